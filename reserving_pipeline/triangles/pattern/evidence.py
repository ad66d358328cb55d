"""The factors that the triangles give, before any is chosen by hand."""

from dataclasses import dataclass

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
from reserving_pipeline.triangles.pattern.judgement import QUARTER, UNDEFINED
from reserving_pipeline.triangles.triangles import Triangles


@dataclass(frozen=True)
class Evidence:
    """The averages of one measure's link ratios.

    own, book: of each segment's link ratios, and of the whole book's.
    factors: (segment, step), without a gap: the segment's own, else the book's, else one
        interpolated from other ages, else 1.
    sources: which of these each factor is, as in Pattern.
    """

    steps: Steps
    own: Average
    book: Average
    factors: Array
    sources: np.ndarray


def evidence_of(triangles: Triangles, measure: Measure, choices: PatternChoices) -> Evidence:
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
    return Evidence(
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


def unstarted_steps(steps: Steps) -> Mask:
    """(segment, step): it starts before the first amount that the segment has ever had."""
    is_leading = np.logical_and.accumulate(~steps.before.any(axis=1), axis=-1)
    starts = is_leading & (steps.after.sum(axis=1) > 0)
    return is_leading & starts.any(axis=-1, keepdims=True)


def within_steps(triangles: Triangles, measure: Measure, used: Mask, factors: Array) -> Array:
    """(segment, step, quarter): the multiples reached inside annual steps. Others have none."""
    if triangles.months != 12:
        return np.ones((*factors.shape, 0))
    return within_years(triangles.by_quarter.get(measure), triangles.ages[0], used, factors)
