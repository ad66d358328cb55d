"""The methods that the blend weighs. Each projects one measure to the triangle's last age."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.blend.case_reserves import CaseRunOff
from reserving_pipeline.methods.blend.recency import recency, with_recent_factors
from reserving_pipeline.methods.cape_cod import cape_cod_loss_ratio
from reserving_pipeline.methods.estimate import Assumptions, Inputs
from reserving_pipeline.triangles.chain_ladder import quotient, to_last_age
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.triangles import Triangles

LOADED_CASE = "loaded_case_reserves"
# What an origin weighs in the expected loss of the one a year away.
_PREMIUM_DECAY, _NEIGHBOUR_DECAY = 0.75, 0.45
# Without exposure or counts, a volume that differs by more than this is taken to be real.
_NEIGHBOUR_REACH = 2.0
_IBNR_POWER = 3


@dataclass(frozen=True, eq=False)
class Member:
    """today: (segment, origin), the measure at the last age. NaN where the method gives none.

    by_age: (segment, origin, age), what it makes of each earlier cell, with today's parameters.
    multiplies: it grows in proportion to the amount to date.
    approximates: it trades exactness for steadiness, so it is of use only in a noisy triangle.
    has_factors: it takes factors that are chosen by hand.
    """

    name: str
    measure: Measure
    today: Array
    by_age: Array
    multiplies: bool = False
    approximates: bool = False
    has_factors: bool = True


def members_of(inputs: Inputs, run_off: CaseRunOff | None, case_load: float) -> list[Member]:
    """`inputs` has patterns without tails. `run_off` is that of a book with both measures."""
    recent = {measure: with_recent_factors(each) for measure, each in inputs.patterns.items()}
    counts, members = _ultimate_counts(inputs.triangles), []
    for measure, pattern in recent.items():
        members += [
            _chain_ladder("chain_ladder", measure, inputs.patterns[measure]),
            _chain_ladder("recent_chain_ladder", measure, pattern),
            *_on_expected_losses(inputs.triangles, measure, pattern, counts),
        ]
    if run_off is not None:
        members += _on_case_reserves(inputs, run_off, case_load, members)
    return members


def _chain_ladder(name: str, measure: Measure, pattern: Pattern) -> Member:
    # Nothing can be multiplied up at an age, or in a segment, that has never had an amount.
    is_blind = (pattern.developed == 0) | _is_new(pattern)
    return Member(
        f"{measure}_{name}",
        measure,
        np.where(is_blind & (pattern.base == 0), np.nan, pattern.ultimate),
        pattern.cumulative * to_last_age(pattern.factors)[:, None],
        multiplies=True,
    )


def _is_new(pattern: Pattern) -> np.ndarray:
    return ~np.nan_to_num(pattern.cumulative).any(axis=(1, 2))[:, None]


def _on_expected_losses(
    triangles: Triangles, measure: Measure, pattern: Pattern, counts: Array | None
) -> Iterator[Member]:
    """Cape Cod on the exposure, and on the number of claims or else on equal volumes."""

    def expected(exposure: Array, decay: float) -> Array:
        inputs = Inputs(
            replace(triangles, exposure=exposure), {measure: pattern}, Assumptions(decay=decay)
        )
        loss = np.where(exposure == 0, 0.0, exposure * cape_cod_loss_ratio(inputs, measure))
        is_wrong = (exposure < 0) | (exposure == 0) & (pattern.latest != 0)
        return np.where(is_wrong, np.nan, loss)

    def member(name: str, loss: Array, approximates: bool) -> Member:
        undeveloped = 1 - quotient(np.ones(1), to_last_age(pattern.factors), 1.0)
        return Member(
            f"{measure}_{name}",
            measure,
            pattern.latest + (1 - pattern.developed) * loss,
            pattern.cumulative + undeveloped[:, None] * loss[..., None],
            approximates=approximates,
        )

    if triangles.exposure is not None:
        yield member("recent_cape_cod", expected(triangles.exposure, _PREMIUM_DECAY), False)
    if counts is not None:
        loss = expected(counts, _NEIGHBOUR_DECAY)
    else:
        volumes = np.ones(triangles.shape)
        volumes[:, -1] = triangles.ages[0] / triangles.months if triangles.unfinished else 1.0
        own = np.maximum(pattern.ultimate, 0.0)
        loss = expected(volumes * (own > 0), _NEIGHBOUR_DECAY)
        loss = loss.clip(own / _NEIGHBOUR_REACH, own * _NEIGHBOUR_REACH)
    yield member("neighbours", np.where(_is_new(pattern), np.nan, loss), True)


def _ultimate_counts(triangles: Triangles) -> Array | None:
    """(segment, origin): the claims reported so far, developed by a chain ladder."""

    def as_amounts(of: Triangles) -> Triangles:
        early = of.early and as_amounts(of.early)
        return replace(of, paid=of.reported_count, early=early, by_quarter={})

    if triangles.reported_count is None:
        return None
    return select_pattern(as_amounts(triangles), "paid").ultimate


def _on_case_reserves(
    inputs: Inputs, run_off: CaseRunOff, case_load: float, others: list[Member]
) -> list[Member]:
    paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
    known = np.where(_is_new(incurred), np.nan, 1.0)
    developed = run_off.incurred_at_last_age(paid.cumulative, incurred.cumulative)
    # Chosen incurred factors scale it as they scale the chain ladder.
    chosen = to_last_age(quotient(incurred.factors, incurred.averages, 1.0))
    today = _latest(developed * chosen[:, None], incurred)
    today[:, -1] *= incurred.earned[:, -1]
    is_blind = (incurred.developed == 0) & (incurred.latest == 0)
    loaded = incurred.cumulative + case_load * (incurred.cumulative - paid.cumulative)
    loaded[..., -1] = incurred.cumulative[..., -1]
    return [
        Member(
            "case_development",
            "incurred",
            np.where(is_blind, np.nan, today * known),
            developed,
            multiplies=True,
        ),
        _pooled_ibnr(inputs, [each.today for each in others if each.measure == "incurred"]),
        Member(
            LOADED_CASE,
            "incurred",
            _latest(loaded, incurred) * known,
            loaded,
            approximates=True,
            has_factors=False,
        ),
    ]


def _pooled_ibnr(inputs: Inputs, ultimates: list[Array]) -> Member:
    """Incurred, plus a multiple of (the unpaid share)³ times the ultimate.

    One multiple, fitted on every step together, takes the place of a noisy factor for each.
    """
    paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
    size = np.ma.median(np.ma.masked_invalid(ultimates), axis=0).filled(0.0).clip(min=0.0)
    unpaid = (1 - quotient(np.ones(1), to_last_age(paid.factors), 1.0)).clip(0.0, 1.0)
    shape = size[..., None] * unpaid[:, None] ** _IBNR_POWER
    weight = incurred.used * recency(incurred, 0.8)
    if inputs.triangles.unfinished:
        # The first step also brings the year's later accidents.
        weight[..., :1] = 0.0
    seen, expected = (
        np.nansum(np.diff(each) * weight, axis=(1, 2)) for each in (incurred.cumulative, -shape)
    )
    multiple = quotient(seen, expected, np.nan)[:, None]
    ahead = size * np.nan_to_num(1 - paid.developed).clip(0.0, 1.0) ** _IBNR_POWER
    return Member(
        "pooled_ibnr",
        "incurred",
        incurred.latest + multiple * ahead,
        incurred.cumulative + multiple[..., None] * shape,
        approximates=True,
        has_factors=False,
    )


def _latest(by_age: Array, pattern: Pattern) -> Array:
    return np.take_along_axis(by_age, pattern.latest_age[..., None], axis=-1)[..., 0]
