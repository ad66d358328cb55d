"""From triangles and choices to a Pattern."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.pattern.averages import (
    Average,
    Steps,
    diagonals_back,
    selected_average,
)
from reserving_pipeline.triangles.pattern.choices import PatternChoices
from reserving_pipeline.triangles.pattern.interpolation import gaps_filled, within_years
from reserving_pipeline.triangles.pattern.judgement import QUARTER, UNDEFINED, QuarterlyFactors
from reserving_pipeline.triangles.pattern.pattern import Pattern
from reserving_pipeline.triangles.pattern.thin import multiplied_amounts, thin_steps
from reserving_pipeline.triangles.pattern.unfinished import (
    early_factor,
    earned_shares,
    evenly_earned,
)
from reserving_pipeline.triangles.triangles import Triangles

CHOSEN = ("manual", "benchmark", "tail")


@dataclass(frozen=True)
class _Evidence:
    """What the triangles say before any factor is chosen. `factors` has no gap."""

    steps: Steps
    own: Average
    book: Average
    factors: Array
    sources: np.ndarray


def select_pattern(
    triangles: Triangles, measure: Measure, choices: PatternChoices | None = None
) -> Pattern:
    """Without choices: the volume-weighted chain ladder, with no tail."""
    choices = choices or PatternChoices.none(triangles)
    cumulative, count = triangles.amounts(measure), len(triangles.ages) - 1
    evidence = _evidence(triangles, measure, choices)
    steps, used = evidence.steps, evidence.own.used
    all_factors, within, sources, starts_chosen = _with_judgement(
        triangles, measure, choices, evidence
    )
    factors, is_chosen = all_factors[:, :count], np.isin(sources, CHOSEN)
    earned, early_within = _unfinished(
        triangles, measure, choices, evidence, factors, is_chosen, within
    )
    if triangles.unfinished and not count:
        earned = _earned_of_only_origin(triangles, choices, all_factors)

    has_ratios = (Steps.of(cumulative, np.zeros_like(used)).before > 0).any(axis=1)
    is_thin = np.isin(sources, ("own", "widened")) & triangles.one_book
    is_thin &= thin_steps(steps, used, factors, np.nan_to_num(evidence.book.factors, nan=1.0))
    base, thin = multiplied_amounts(cumulative, steps, used, is_thin)
    return Pattern(
        cumulative=cumulative,
        ages=triangles.ages,
        months=triangles.months,
        used=used,
        factors=factors,
        tail=all_factors[:, count:],
        averages=evidence.factors,
        sources=sources,
        emptied=has_ratios & ~(steps.before > 0).any(axis=1) & ~is_chosen,
        unstarted=np.pad(_unstarted(steps) & ~starts_chosen, ((0, 0), (0, 1))),
        within=within,
        earned=earned,
        early_within=early_within,
        base=base,
        thin=thin,
    )


def with_factors(
    pattern: Pattern, triangles: Triangles, factors: Array, early: Array | None
) -> Pattern:
    """An unselected pattern of one book, with the (segment, step) factors that a model estimated.

    `early` are those of an unfinished origin's months, where dates of loss tell them apart. The
    result serves whole periods only: the multiples within a step are not revised.
    """
    earned = np.ones_like(pattern.earned)
    if triangles.unfinished:
        whole_year, passed = factors.cumprod(axis=-1), triangles.ages[0] / triangles.months
        to_date = evenly_earned(whole_year, passed) if early is None else early.cumprod(axis=-1)
        earned = earned_shares(to_date, whole_year)
    steps, used = Steps.of(pattern.cumulative, np.zeros_like(pattern.used)), pattern.used
    of_book = np.nan_to_num(steps.pooled().average(used, np.array("volume")), nan=1.0)
    is_thin = (pattern.sources == "own") & thin_steps(steps, used, factors, of_book)
    base, thin = multiplied_amounts(pattern.cumulative, steps, used, is_thin)
    return replace(pattern, factors=factors, earned=earned, base=base, thin=thin)


def _evidence(triangles: Triangles, measure: Measure, choices: PatternChoices) -> _Evidence:
    cumulative = triangles.amounts(measure)
    steps, back = Steps.of(cumulative, choices.excluded), diagonals_back(cumulative)

    def averaged(of: Steps) -> tuple[Average, Average]:
        own = selected_average(of, back, choices)
        return own, selected_average(of.pooled(), back, choices) if triangles.one_book else own

    own, book = averaged(steps)
    candidates = [
        (np.where(own.widened, "widened", "own"), own.factors),
        (np.array("borrowed"), book.factors),
    ]
    is_unseen = np.isnan(cumulative[..., :-1] + cumulative[..., 1:]).all(axis=1)
    if is_unseen.any():
        for average in averaged(Steps.of(_interpolated(triangles, measure), choices.excluded)):
            factors = np.where(is_unseen, average.factors, np.nan)
            candidates.append((np.array("interpolated"), factors))
    known = [~np.isnan(factors) for _, factors in candidates]
    return _Evidence(
        steps,
        own,
        book,
        np.select(known, [factors for _, factors in candidates], 1.0),
        np.select(known, [source for source, _ in candidates], UNDEFINED).astype("U12"),
    )


def _interpolated(triangles: Triangles, measure: Measure) -> Array:
    ages = np.array(triangles.ages, dtype=float)
    if (by_quarter := triangles.by_quarter.get(measure)) is None:
        return gaps_filled(triangles.amounts(measure), ages, ages)
    return gaps_filled(by_quarter, QUARTER * np.arange(1.0, by_quarter.shape[-1] + 1), ages)


def _unstarted(steps: Steps) -> Mask:
    """(segment, step): it starts before the first amount that the segment has ever had."""
    is_leading = np.logical_and.accumulate(~steps.before.any(axis=1), axis=-1)
    starts = is_leading & (steps.after.sum(axis=1) > 0)
    return is_leading & starts.any(axis=-1, keepdims=True)


def _within(triangles: Triangles, measure: Measure, used: Mask, factors: Array) -> Array:
    if triangles.months != 12:
        return np.ones((*factors.shape, 0))
    return within_years(triangles.by_quarter.get(measure), triangles.ages[0], used, factors)


def _with_judgement(
    triangles: Triangles, measure: Measure, choices: PatternChoices, evidence: _Evidence
) -> tuple[Array, Array, np.ndarray, Mask]:
    """The factors, tail included, and the multiples within their steps.

    Then the factors' sources, and the steps that a choice covers from their very start.
    """
    within = _within(triangles, measure, evidence.own.used, evidence.factors)
    multiples = np.concatenate([within, evidence.factors[..., None]], axis=-1)
    count, per_step = multiples.shape[1:]
    judged = {}
    for segment in sorted(choices.spans.keys() | choices.tails.keys()):
        starts = np.pad(within[segment], ((0, 0), (1, 0)), constant_values=1.0)
        quarters = QuarterlyFactors(
            triangles.ages[0],
            triangles.months,
            (multiples[segment] / starts).ravel(),
            evidence.sources[segment].repeat(per_step),
            _kept_balances(triangles, measure, choices, segment),
        )
        for span in choices.spans.get(segment, ()):
            quarters.set_span(span)
        if tail := choices.tails.get(segment):
            name = triangles.segments[segment]
            quarters.set_tail(tail, f'the {measure} triangle of segment "{name}"')
        judged[segment] = quarters

    length = max([count, *(-(-len(each.factors) // per_step) for each in judged.values())])
    multiples = np.pad(multiples, ((0, 0), (0, length - count), (0, 0)), constant_values=1.0)
    sources, starts_chosen = evidence.sources.copy(), np.zeros(evidence.sources.shape, dtype=bool)
    for segment, quarters in judged.items():
        spare = (0, length * per_step - len(quarters.factors))
        factors = np.pad(quarters.factors, spare, constant_values=1.0).reshape(length, per_step)
        origin = np.pad(quarters.sources, spare, constant_values="tail").reshape(length, per_step)
        is_chosen = np.isin(origin, CHOSEN)
        touched = is_chosen.sum(axis=1) > 0
        # Rounded, so that a factor typed as 1.2 is 1.2 again after its quarters are multiplied.
        multiples[segment, touched] = factors.cumprod(axis=1).round(13)[touched]
        first = origin[np.arange(length), is_chosen.argmax(axis=1)]
        sources[segment] = np.where(touched[:count], first[:count], sources[segment])
        starts_chosen[segment] = is_chosen[:count, 0]
    return multiples[..., -1], multiples[..., :-1], sources, starts_chosen


def _kept_balances(
    triangles: Triangles, measure: Measure, choices: PatternChoices, segment: int
) -> Array | None:
    """(origin, quarter), with a gap in every step whose link ratio is excluded."""
    is_annual = triangles.months == 12
    balances = triangles.by_quarter.get(measure) if is_annual else triangles.amounts(measure)
    if balances is None:
        return None
    kept, per_step = balances[segment].copy(), triangles.months // QUARTER
    for origin, step in np.argwhere(choices.excluded[segment]):
        start = triangles.ages[step] // QUARTER
        kept[origin, start : start + max(per_step - 1, 1)] = np.nan
    return kept


def _unfinished(
    triangles: Triangles,
    measure: Measure,
    choices: PatternChoices,
    evidence: _Evidence,
    factors: Array,
    is_chosen: Mask,
    within: Array,
) -> tuple[Array, Array]:
    """Pattern.earned and Pattern.early_within."""
    earned: Array = np.ones((len(factors), len(triangles.ages)))
    if not triangles.unfinished or not factors.size:
        return earned, within
    whole_year, passed = factors.cumprod(axis=-1), triangles.ages[0] / triangles.months
    if triangles.early is None:
        to_date = evenly_earned(whole_year, passed)
        early = np.divide(
            to_date,
            starts := np.pad(to_date[:, :-1], ((0, 0), (1, 0)), constant_values=1.0),
            out=np.ones_like(to_date),
            where=starts != 0,
        )
        rise = np.divide(early - 1, factors - 1, out=np.ones_like(early), where=factors != 1)
        inside = 1 + (within[:, : early.shape[1]] - 1) * rise[..., None]
    else:
        steps = Steps.of(triangles.early.amounts(measure), choices.excluded)
        early = _early_factors(steps, choices, evidence, factors, is_chosen, passed)
        to_date = early.cumprod(axis=-1)
        inside = _within(triangles.early, measure, evidence.own.used, early)
    earned = earned_shares(to_date, whole_year)
    return earned, np.concatenate([inside, within[:, early.shape[1] :]], axis=1)


def _earned_of_only_origin(triangles: Triangles, choices: PatternChoices, factors: Array) -> Array:
    """With no earlier origin, only a factor chosen for the first year brings later accidents."""
    whole_year = np.pad(factors, ((0, 0), (1, 0)), constant_values=1.0).cumprod(axis=-1)
    earned = evenly_earned(whole_year, triangles.ages[0] / triangles.months) / whole_year
    spans = (choices.spans.get(segment, ()) for segment in range(len(factors)))
    brings_accidents = [any(span.start < triangles.months for span in own) for own in spans]
    return np.where(np.array(brings_accidents)[:, None], earned, 1.0)


def _early_factors(
    steps: Steps,
    choices: PatternChoices,
    evidence: _Evidence,
    factors: Array,
    is_chosen: Mask,
    passed: float,
) -> Array:
    """(segment, step): the factors of the early months, from the same link ratios as `factors`."""
    is_own = ~np.isnan(evidence.own.factors)
    of_own = (evidence.steps, steps, evidence.own.used)
    of_book = (evidence.steps.pooled(), steps.pooled(), evidence.book.used)
    own, book = (early.average(used, choices.average) for _, early, used in (of_own, of_book))
    early = np.where(is_own, own, book)
    for segment, step in np.argwhere(is_chosen).tolist():
        whole, part, used = of_own if is_own[segment, step] else of_book
        chosen = early_factor(float(factors[segment, step]), whole, part, used, (segment, step))
        early[segment, step] = np.nan if chosen is None else chosen
    # Where the early months show nothing, they develop as the whole year was seen to.
    fallback = np.column_stack([evenly_earned(factors[:, 0], passed), factors[:, 1:]])
    return np.where(np.isnan(early), fallback, early)
