"""From triangles and choices to a Pattern."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.pattern.averages import Steps
from reserving_pipeline.triangles.pattern.choices import PatternChoices
from reserving_pipeline.triangles.pattern.evidence import (
    Evidence,
    evidence_of,
    unstarted_steps,
    within_steps,
)
from reserving_pipeline.triangles.pattern.judgement import QUARTER, QuarterlyFactors
from reserving_pipeline.triangles.pattern.pattern import Pattern
from reserving_pipeline.triangles.pattern.thin import multiplied_amounts, thin_steps
from reserving_pipeline.triangles.pattern.unfinished import (
    accidents_to_date,
    earned_of_only_origin,
    earned_shares,
    evenly_earned,
)
from reserving_pipeline.triangles.triangles import Triangles

CHOSEN = ("manual", "benchmark", "tail")


def select_pattern(
    triangles: Triangles, measure: Measure, choices: PatternChoices | None = None
) -> Pattern:
    """Without choices: the volume-weighted chain ladder, with no tail."""
    choices = choices or PatternChoices.none(triangles)
    cumulative, count = triangles.amounts(measure), len(triangles.ages) - 1
    evidence = evidence_of(triangles, measure, choices)
    steps, used = evidence.steps, evidence.own.used
    all_factors, within, sources, starts_chosen = _with_judgement(
        triangles, measure, choices, evidence
    )
    factors, is_chosen = all_factors[:, :count], np.isin(sources, CHOSEN)
    earned, early_within = accidents_to_date(
        triangles, measure, choices, evidence, factors, is_chosen, within
    )
    if triangles.unfinished and not count:
        earned = earned_of_only_origin(triangles, choices, all_factors)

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
        unstarted=np.pad(unstarted_steps(steps) & ~starts_chosen, ((0, 0), (0, 1))),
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


def _with_judgement(
    triangles: Triangles, measure: Measure, choices: PatternChoices, evidence: Evidence
) -> tuple[Array, Array, np.ndarray, Mask]:
    """Lays the manual factors, benchmarks and tails over the averages.

    Returns the factors, tail included; the multiples within their steps; each factor's source; and
    the steps that a choice covers from their very start.
    """
    within = within_steps(triangles, measure, evidence.own.used, evidence.factors)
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
