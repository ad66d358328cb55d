"""The unfinished accident year of an interim close.

A September triangle's first factor includes the accidents of October to December. The reserve must
not: they have yet to happen. With dates of loss, the latest origin is developed like the same
months of earlier origins, so seasons count. Without, accidents are taken to be spread evenly.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.pattern.averages import Steps, weights_implied_by
from reserving_pipeline.triangles.pattern.choices import PatternChoices
from reserving_pipeline.triangles.pattern.evidence import Evidence, within_steps
from reserving_pipeline.triangles.triangles import Triangles


def evenly_earned(multiples: Array, passed: float) -> Array:
    """Cuts a whole year's cumulative factors down to the accidents that have happened so far.

    `passed` is the share of the year that is over. In September a factor of 2.0 becomes 1.5.
    """
    # An assumption about exposure must not be what makes a reserve negative.
    return np.maximum(multiples * passed, np.minimum(multiples, 1.0))


def earned_shares(to_date: Array, whole_year: Array) -> Array:
    """(segment, age): the share of the latest origin's amount that is from accidents to date.

    Both arguments are (segment, step) cumulative factors: for those accidents, and for all.
    """
    shares = np.divide(to_date, whole_year, out=np.ones_like(to_date), where=whole_year != 0)
    return np.pad(shares, ((0, 0), (1, 0)), constant_values=1.0)


def early_factor(
    factor: float, whole: Steps, early: Steps, used: Mask, cell: tuple[int, int]
) -> float | None:
    """What a factor chosen for whole origins means for their early months, at (segment, step).

    None where no link ratio shows how the two relate.
    """
    segment, step = cell
    ends = (whole.before, whole.after, early.before, early.after)
    amounts = np.array([each[segment, :, step] for each in ends]) * used[segment, :, step]
    before, after, early_before, early_after = amounts @ weights_implied_by(factor, *amounts[:2])
    if min(before, after, early_before) <= 0:
        return None
    seen, seen_early = after / before, early_after / early_before
    if step == 0:
        # The first step also brings the year's later accidents, in their usual proportion.
        return float(max(factor * seen_early / seen, min(factor, seen_early, 1.0)))
    # The early months keep their usual gap to the whole year, as far as the factor agrees with
    # what was seen. A factor that rejects the evidence holds as it is.
    chosen_rise, seen_rise = factor - 1, seen - 1
    if abs(chosen_rise - seen_rise) < 1e-9:
        return float(seen_early)
    if chosen_rise * seen_rise <= 0:
        return factor
    return float(factor + (seen_early - seen) * min(chosen_rise / seen_rise, 1.0) ** 2)


def accidents_to_date(
    triangles: Triangles,
    measure: Measure,
    choices: PatternChoices,
    evidence: Evidence,
    factors: Array,
    is_chosen: Mask,
    within: Array,
) -> tuple[Array, Array]:
    """How the latest origin's accidents to date develop: Pattern's earned and early_within."""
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
        inside = within_steps(triangles.early, measure, evidence.own.used, early)
    earned = earned_shares(to_date, whole_year)
    return earned, np.concatenate([inside, within[:, early.shape[1] :]], axis=1)


def earned_of_only_origin(triangles: Triangles, choices: PatternChoices, factors: Array) -> Array:
    """With no earlier origin, only a factor chosen for the first year brings later accidents."""
    whole_year = np.pad(factors, ((0, 0), (1, 0)), constant_values=1.0).cumprod(axis=-1)
    earned = evenly_earned(whole_year, triangles.ages[0] / triangles.months) / whole_year
    spans = (choices.spans.get(segment, ()) for segment in range(len(factors)))
    brings_accidents = [any(span.start < triangles.months for span in own) for own in spans]
    return np.where(np.array(brings_accidents)[:, None], earned, 1.0)


def _early_factors(
    steps: Steps,
    choices: PatternChoices,
    evidence: Evidence,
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
