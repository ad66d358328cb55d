"""Development between the ages of a triangle, as the book's own quarter ends show it."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.pattern.averages import weights_implied_by

_FLAT = 1e-9


def ending_at(factor: Array, midway: Array, end: Array, even: Array) -> Array:
    """Multiples on the way to a `factor`, from those seen `midway` on the way to an `end`.

    The gap between factor and end is spread as the development was. Where none was seen (NaN),
    development is taken to be `even`: that share of it has happened at each point.
    """
    is_seen = ~np.isnan(midway + end)
    midway, end = np.where(is_seen, midway, 1.0), np.where(is_seen, end, 1.0)
    has_moved = np.abs(end - 1) > _FLAT
    share = np.where(has_moved, (midway - 1) / np.where(has_moved, end - 1, 1.0), even).clip(0, 1)
    multiples = midway + (factor - end) * share
    # Later factors divide by these multiples, so they must stay positive.
    fallback = 1 + (np.where(factor > 0, factor, 1.0) - 1) * even
    return np.where(multiples > _FLAT, multiples, fallback)


def within_years(by_quarter: Array | None, first_age: int, used: Mask, factors: Array) -> Array:
    """(segment, step, 3): the multiple reached 3, 6 and 9 months into each annual step.

    It is measured on the origins whose link ratios are `used`; in a segment without any amount
    there, on the whole book's.
    """
    even, unseen = np.arange(1, 4) / 4, np.full((*factors.shape, 3), np.nan)
    if by_quarter is None:
        return ending_at(factors[..., None], unseen, unseen, even)
    starts = first_age // 3 - 1 + 4 * np.arange(factors.shape[-1])
    cells = by_quarter[:, :, starts[:, None] + np.arange(5)]
    start, midway, end = cells[..., :1], cells[..., 1:4], cells[..., 4:]
    is_seen = used[..., None] & ~np.isnan(start + midway + end)
    own = np.array([np.where(is_seen, each, 0.0).sum(axis=1) for each in (start, midway, end)])
    start, midway, end = np.where(own[0] > 0, own, own.sum(axis=1, keepdims=True))
    seen = (quotient(each, start, np.nan) for each in (midway, end))
    return ending_at(factors[..., None], next(seen), next(seen), even)


def path_to(factor: float, balances: Array | None, otherwise: Array) -> Array:
    """The multiple at each quarter end on the way to a factor chosen by hand, itself included.

    balances: (origin, quarter) from the factor's first age to its last, where the book has them.
    otherwise: the multiples that the pattern had before, for want of such origins.
    """
    seen = otherwise
    if balances is not None:
        known = balances[~np.isnan(balances).any(axis=1)]
        sums = weights_implied_by(factor, known[:, 0], known[:, -1]) @ known
        seen = sums[1:] / sums[0] if sums[0] > 0 else otherwise
    even = np.arange(1, len(seen) + 1) / len(seen)
    return np.append(ending_at(np.array(factor), seen, seen[-1:], even)[:-1], factor)


def gaps_filled(balances: Array, known_ages: Array, ages: Array) -> Array:
    """(segment, origin, age): balances at `ages`, between valuations at other ones.

    A monotone cubic joins each origin's valuations. Nothing is put before the first or after the
    last.
    """
    from scipy.interpolate import PchipInterpolator

    filled = np.full((*balances.shape[:2], len(ages)), np.nan)
    for segment, origin in np.ndindex(*balances.shape[:2]):
        row = balances[segment, origin]
        if (known := ~np.isnan(row)).sum() > 1:
            curve = PchipInterpolator(known_ages[known], row[known], extrapolate=False)
            filled[segment, origin] = curve(ages)
    return filled
