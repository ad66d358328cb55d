"""The methods that the blend weighs. Each projects one measure to the triangle's last age."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, known_median, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.blend.expected_losses import (
    ExpectedLosses,
    developed_by_age,
    from_exposure,
    from_neighbours,
)
from reserving_pipeline.methods.blend.recency import RECORD_DECAY, recency, with_recent_factors
from reserving_pipeline.methods.case_development import case_multiples
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.triangles.chain_ladder import ROUNDING, to_last_age
from reserving_pipeline.triangles.pattern import Pattern

CAPE_COD, LOADED_CASE = "recent_cape_cod", "loaded_case_reserves"
_IBNR_POWER = 3


@dataclass(frozen=True, eq=False)
class Member:
    """One method's projections, as the blend needs them.

    today: (segment, origin), the measure at the last age. NaN where the method gives none.
    by_age: (segment, origin, age), the projection from each earlier cell, with today's factors.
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


def members_of(inputs: Inputs, case_load: float) -> list[Member]:
    """`inputs` has patterns without tails. The first member is the first measure's chain ladder."""
    triangles, members = inputs.triangles, []
    recent = {m: with_recent_factors(inputs.pattern(m)) for m in triangles.measures}
    for measure, pattern in recent.items():
        members += [
            _chain_ladder("chain_ladder", measure, inputs.pattern(measure)),
            _chain_ladder("recent_chain_ladder", measure, pattern),
        ]
        if triangles.exposure is not None:
            losses = from_exposure(inputs, measure, pattern)
            members.append(_on_expected_loss(CAPE_COD, measure, pattern, losses))
    # Of the two measures, incurred says sooner what an origin costs.
    measure = "incurred" if "incurred" in recent else "paid"
    losses = from_neighbours(inputs, measure, recent[measure])
    neighbours = _on_expected_loss("neighbours", measure, recent[measure], losses)
    today = np.where(_is_new(recent[measure]), np.nan, neighbours.today)
    members.append(replace(neighbours, today=today, approximates=True))
    if len(recent) == 2:
        paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
        members += [
            _case_development("case_development", paid, incurred, 1.0),
            _case_development(
                "recent_case_development", recent["paid"], recent["incurred"], recency(paid)
            ),
        ]
        ultimates = [each.today for each in members if each.measure == "incurred"]
        size = np.nan_to_num(known_median(np.stack(ultimates, axis=-1))).clip(min=0.0)
        members += [_pooled_ibnr(inputs, size[..., 0]), _loaded_case(paid, incurred, case_load)]
    return members


def _is_new(pattern: Pattern) -> Mask:
    return np.asarray(~np.nan_to_num(pattern.cumulative).any(axis=(1, 2)))[:, None]


def _is_blind(pattern: Pattern) -> Mask:
    """(segment, origin): at an age, or in a segment, that has never had an amount to multiply."""
    return ((pattern.developed == 0) | _is_new(pattern)) & (pattern.base == 0)


def _chain_ladder(name: str, measure: Measure, pattern: Pattern) -> Member:
    today = np.where(_is_blind(pattern), np.nan, pattern.ultimate)
    by_age = pattern.cumulative * to_last_age(pattern.factors)[:, None]
    return Member(f"{measure}_{name}", measure, today, by_age, multiplies=True)


def _on_expected_loss(
    name: str, measure: Measure, pattern: Pattern, losses: ExpectedLosses
) -> Member:
    today = pattern.latest + (1 - pattern.developed) * losses.today
    by_age = pattern.cumulative + (1 - developed_by_age(pattern))[:, None] * losses.by_age
    return Member(f"{measure}_{name}", measure, today, by_age)


def _case_development(name: str, paid: Pattern, incurred: Pattern, weight: Array | float) -> Member:
    multiples = case_multiples(paid, incurred, weight)[:, None, :, 1]
    by_age = multiples[..., 0] * paid.cumulative + multiples[..., 1] * incurred.cumulative
    today = np.where(_is_blind(incurred) | incurred.thin, np.nan, _today(by_age, incurred))
    today[:, -1] *= incurred.earned[:, -1]
    return Member(name, "incurred", today, by_age, multiplies=True)


def _pooled_ibnr(inputs: Inputs, size: Array) -> Member:
    """Incurred, plus a multiple of (the unpaid share)³ times the origin's `size`.

    One multiple, fitted on every step together, takes the place of a noisy factor for each.
    """
    paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
    shape = size[..., None] * (1 - developed_by_age(paid)).clip(0.0, 1.0)[:, None] ** _IBNR_POWER
    weight = (paid.used & incurred.used) * recency(incurred, RECORD_DECAY)
    if inputs.triangles.unfinished:
        # The first step also brings the year's later accidents.
        weight[..., :1] = 0.0
    seen, expected = (
        np.nansum(np.diff(each) * weight, axis=(1, 2)) for each in (incurred.cumulative, -shape)
    )
    is_told = expected > ROUNDING * size.sum(axis=1)
    multiple = quotient(seen, expected * is_told, np.nan)[:, None]
    ahead = size * np.nan_to_num(1 - paid.developed).clip(0.0, 1.0) ** _IBNR_POWER
    today = incurred.latest + multiple * ahead
    by_age = incurred.cumulative + multiple[..., None] * shape
    return Member("pooled_ibnr", "incurred", today, by_age, approximates=True, has_factors=False)


def _loaded_case(paid: Pattern, incurred: Pattern, load: float) -> Member:
    by_age = incurred.cumulative + load * (incurred.cumulative - paid.cumulative)
    by_age[..., -1] = incurred.cumulative[..., -1]
    today = np.where(_is_blind(incurred), np.nan, _today(by_age, incurred))
    return Member(LOADED_CASE, "incurred", today, by_age, approximates=True, has_factors=False)


def _today(by_age: Array, pattern: Pattern) -> Array:
    return np.take_along_axis(by_age, pattern.latest_age[..., None], axis=-1)[..., 0]
