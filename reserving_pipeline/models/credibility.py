"""Segments' factors shrunk towards the whole book's, after Gisler and Wüthrich (2008).

The variances come from the claims, not from the triangles: a segment has thousands of the first
and a handful of link ratios in the second.
"""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.models.development import Development, Step

# A segment this many standard errors from the rest is of another kind, however alike they are.
_DISTINCT = 3.0


@dataclass(frozen=True)
class CredibleFactors:
    """(segment, step): the factors, and the weight that the segment's own claims have in them."""

    values: Array
    weights: Array


def shrunk(actual: Array, expected: Array, segment: Codes, segments: int) -> tuple[Array, Array]:
    """Each segment's multiple of what was expected of its claims, and its credibility."""
    level = float(quotient(actual.sum(), expected.sum(), otherwise=1.0))
    residual = actual - level * expected
    volume = np.maximum(np.bincount(segment, expected, segments), 0.0)
    deviation = quotient(np.bincount(segment, residual, segments), volume)
    squares = np.bincount(segment, residual**2, segments)
    # The worst of three views of a segment's noise. About the book's level, a huge movement shows;
    # about its own, a denominator of few claims; and the lack of either makes it no quieter.
    own = np.bincount(segment, (residual - deviation[segment] * expected) ** 2, segments)
    pooled = quotient(squares.sum(), volume.sum()) * volume
    within = quotient(np.max([squares, own, pooled], axis=0), volume**2)
    # Weighted by money, so that a tiny segment cannot vouch for its own wild factor.
    between = max(float(quotient(volume @ (deviation**2 - within), volume.sum())), 0.0)
    spread = np.maximum(between, deviation**2 - _DISTINCT**2 * within)
    credibility = quotient(spread, spread + within) * (volume > 0)
    return level + credibility * deviation, credibility


def credible_step(
    development: Development, step: Step, prior: Array, segment: Codes
) -> tuple[Array, Array]:
    """One step's factors and credibilities.

    `prior` is each segment's expected multiple of the rate; `segment` is for the step's claims.
    """
    floor, rate = development.floor[step.index], development.rate[step.index]
    count = len(prior)
    expected = rate * prior[segment] * step.before
    multiple, credibility = shrunk(step.after - floor * step.before, expected, segment, count)
    multiple = multiple * prior
    # What is taken from one segment goes to the others: the book's movement is kept.
    reached = np.bincount(segment, step.before, count) @ multiple
    multiple = multiple * quotient(development.volume[step.index], reached, otherwise=1.0)
    return floor + rate * multiple, credibility


def credible_factors(development: Development, segment: Codes, segments: int) -> CredibleFactors:
    """Shrinks twice: a stage towards the book, then each of its steps towards the stage.

    A segment that is slow in every late step thus stays slow, though no one step would prove it.
    """
    staged = development.staged
    stages = [
        shrunk(actual, expected, segment, segments)
        for actual, expected in zip(staged.actual.T, staged.expected.T, strict=True)
    ]
    values, weights = np.ones((2, segments, development.book.grid.size - 1))
    for step in development.steps():
        stage = development.stage_of[step.index]
        prior, first = stages[stage]
        if (development.stage_of == stage).sum() == 1:
            prior, first = np.ones(segments), np.zeros(segments)
        values[:, step.index], second = credible_step(
            development, step, prior, segment[step.claims]
        )
        weights[:, step.index] = 1 - (1 - first) * (1 - second)
    return CredibleFactors(values, weights)
