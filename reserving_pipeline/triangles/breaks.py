"""Pattern breaks: each link ratio, diagonal and origin tested against the rest of its triangle.

Leave a link ratio out, refit its step, and a normal bootstrap of the rest predicts it by a
Student t. That closed form is used here, so the smallest p-values carry no simulation error. A
diagonal or an origin has one ratio in each step, and their scores are independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.exclusions import NO_ORIGIN, Exclusions
from reserving_pipeline.triangles.triangles import Triangles

# Where all other ratios of a step agree exactly, this stands in for their standard deviation.
_FLAT_TOLERANCE = 1e-3
# In a diagonal or an origin no cell counts for more, so that one outlier cannot flag the group.
_LARGEST_SCORE = 3.0
# The part of a group's significance spent on a shift; the remainder goes to extra variance.
_SHIFT_SHARE = 0.8


@dataclass(frozen=True)
class Tests:
    """(segment, test). A p-value is not yet adjusted, and NaN where nothing can be tested.

    score: a standard normal without a break; positive when development was higher than expected.
    reserve_impact: the reserve without these link ratios, less the reserve with them.
    """

    present: Mask
    score: Array
    p_value: Array
    reserve_impact: Array


@dataclass(frozen=True)
class BreakTests:
    """Cells are numbered as (origin, step) flattened, and diagonals as origin + step."""

    cell: Tests
    calendar: Tests
    origin: Tests
    factor_without: Array

    @property
    def kinds(self) -> dict[str, Tests]:
        return {"cell": self.cell, "calendar": self.calendar, "origin": self.origin}

    def adjusted(self, kind: str, triangles: int = 1) -> Array:
        """Bonferroni's: shared equally by triangles, then by kinds, then by a kind's tests."""
        p_value = self.kinds[kind].p_value
        count = (~np.isnan(p_value)).sum(axis=-1, keepdims=True)
        return np.minimum(p_value * count * len(self.kinds) * triangles, 1.0)


def break_tests(triangles: Triangles, measure: Measure, pattern: Pattern) -> BreakTests:
    """Tests each link ratio, diagonal and origin for a break in the development pattern.

    `pattern` is that of the measure without selections.
    """
    paired, (segments, origins, steps) = pattern.used, pattern.used.shape
    before = np.where(paired, pattern.cumulative[..., :-1], 0.0)
    after = np.where(paired, pattern.cumulative[..., 1:], 0.0)
    score, cautious, freedom = _scores(before, after)

    exclusions, step = Exclusions(triangles, measure, pattern), np.arange(steps)
    impact, (in_origin, in_step) = np.zeros(paired.shape), np.nonzero(paired.any(axis=0))
    left_out = np.where(in_step[:, None] == step, in_origin[:, None], NO_ORIGIN)
    impact[:, in_origin, in_step] = exclusions.reserve_changes(left_out)
    by_cell = (cautious, 2 * special.ndtr(-np.abs(cautious)), impact)
    cells = Tests(
        paired.reshape(segments, -1), *(values.reshape(segments, -1) for values in by_cell)
    )

    def by_diagonal(values: Array, empty: float) -> Array:
        shifted = np.full((segments, origins + steps, steps), empty)
        shifted[:, np.arange(origins)[:, None] + step, step] = values
        return shifted

    rows, empty = (paired * 1.0, score, cautious, freedom), (0.0, np.nan, np.nan, 0.0)
    on_diagonal = np.arange(origins + steps)[:, None] - step
    on_diagonal[(on_diagonal < 0) | (on_diagonal >= origins)] = NO_ORIGIN
    diagonals = _group_tests(
        exclusions.reserve_changes(on_diagonal), *map(by_diagonal, rows, empty)
    )
    by_origin = _group_tests(exclusions.reserve_changes(np.indices((origins, steps))[0]), *rows)
    return BreakTests(cells, diagonals, by_origin, exclusions.factors[:, :-1])


def _scores(before: Array, after: Array) -> tuple[Array, Array, Array]:
    """Each ratio's normal score, a more cautious one, and the degrees of freedom behind them."""
    size = before.clip(min=0.0)
    movement = quotient(after - before, size)
    freedom = np.where(size > 0, (size > 0).sum(axis=1, keepdims=True) - 2.0, 0.0).clip(min=0.0)
    surprise, variance, expected = _against_rest(movement, size, freedom)

    # Others that did not move say nothing of how large a movement is; earlier steps do.
    flat = variance <= ROUNDING**2 * size.sum(axis=1, keepdims=True)
    still = flat & (np.abs(expected) <= ROUNDING)
    stand_in = np.maximum(_FLAT_TOLERANCE**2 * size, still * _earlier(variance, freedom))
    t = quotient(surprise, np.sqrt(np.where(flat, stand_in, variance)))

    # Payments are skewed, and a gamma's cube root is nearly normal (Wilson and Hilferty).
    surprise, variance, _ = _against_rest(np.cbrt(movement), size, freedom)
    skewed = np.where(flat, t, quotient(surprise, np.sqrt(variance)))
    cautious = np.sign(t) * np.minimum(np.abs(t), np.abs(skewed))
    return _normal_score(t, freedom), _normal_score(cautious, freedom), freedom


def _against_rest(values: Array, size: Array, freedom: Array) -> tuple[Array, Array, Array]:
    """Compares each origin's value with the other origins' at the same step.

    Returns its deviation from their mean, scaled to have variance sigma²; their estimate of sigma²;
    and their mean.
    """
    rest = _others(size)
    expected = quotient(_others(size * values), rest)
    # Summed directly: the total less a cell's own part would be all rounding error for an outlier.
    squares = np.zeros_like(values)
    for other in range(values.shape[1]):
        part = size[:, other, None] * (values[:, other, None] - expected) ** 2
        part[:, other] = 0.0
        squares += part
    surprise = (values - expected) * np.sqrt(quotient(size * rest, size + rest))
    return surprise, quotient(squares, freedom), expected


def _earlier(variance: Array, freedom: Array) -> Array:
    """(segment, 1, step): the mean variance of the nearest earlier step that had any."""
    own = quotient(variance.sum(axis=1), (freedom > 0).sum(axis=1) * 1.0)
    earlier = np.zeros_like(own)
    for step in range(1, own.shape[-1]):
        earlier[:, step] = np.where(own[:, step - 1] > 0, own[:, step - 1], earlier[:, step - 1])
    return earlier[:, None]


def _normal_score(t: Array, freedom: Array) -> Array:
    tail = special.stdtr(np.where(freedom > 0, freedom, np.nan), -np.abs(t))
    return -np.sign(t) * special.ndtri(np.maximum(tail, 1e-300))


def _group_tests(
    impact: Array, paired: Array, score: Array, cautious: Array, freedom: Array
) -> Tests:
    """From (segment, group, step): Stouffer's test for a shift, and chi-square for variance."""
    count = (freedom > 0).sum(axis=-1)
    score, cautious = (
        np.nan_to_num(values).clip(-_LARGEST_SCORE, _LARGEST_SCORE) for values in (score, cautious)
    )
    # A sigma from few ratios gives a score with little power, so it weighs less.
    weight = np.sqrt(freedom / (freedom + 4))
    shift = quotient((weight * score).sum(axis=-1), np.linalg.norm(weight, axis=-1))
    shift[count < 2] = np.nan
    p_shift = 2 * special.ndtr(-np.abs(shift))
    p_variance = special.chdtrc(np.maximum(count, 1), (cautious**2).sum(axis=-1))
    p_value = np.minimum(p_shift / _SHIFT_SHARE, p_variance / (1 - _SHIFT_SHARE)).clip(max=1.0)
    return Tests(paired.sum(axis=-1) > 0, shift, p_value, impact)


def _others(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True) - values
