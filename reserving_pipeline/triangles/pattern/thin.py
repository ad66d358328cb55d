"""Factors that rest on almost nothing.

A segment that has paid a ten-thousandth of its cost by some age has a factor to match. The factor
may be right on average, but the amount that it multiplies is chance: three small payments, or none.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.chain_ladder import latest_ages, latest_diagonal, to_last_age
from reserving_pipeline.triangles.pattern.averages import Steps

# Under a twentieth developed.
HIGH_MULTIPLE = 20.0
_TIMES_THE_BOOK = 3.0
_ERRATIC = 0.5


def thin_steps(steps: Steps, used: Mask, factors: Array, book_factors: Array) -> Mask:
    """(segment, step): the amount at the start of the step is too small and erratic to multiply.

    The factor to the last age is high (`is_high`), and the link ratios vary widely (`is_erratic`).
    """
    multiple, of_book = (to_last_age(each)[:, :-1] for each in (factors, book_factors))
    high = is_high(multiple, of_book)
    return high & is_erratic(steps, used) if high.any() else high


def is_high(multiple: Array, of_book: Array) -> Mask:
    """Whether a factor to the last age is above 20, and above three times the whole book's."""
    return (multiple > HIGH_MULTIPLE) & (multiple > _TIMES_THE_BOOK * of_book)


def is_erratic(steps: Steps, used: Mask) -> Mask:
    """(segment, step): the amount before the step is an unsteady share of the amount after it.

    Over the origins, that share's weighted standard deviation exceeds half of its mean.
    """
    before, after = steps.before * used, np.maximum(steps.after * used, 0.0)
    mean = quotient(before.sum(axis=1), after.sum(axis=1))
    squares = (after * (quotient(before, after) - mean[:, None]) ** 2).sum(axis=1)
    return np.sqrt(quotient(squares, after.sum(axis=1))) > _ERRATIC * mean


def usual_shares(steps: Steps, used: Mask) -> Array:
    """(segment, step): the segment's part of the whole book's amount at the start of a step."""
    return quotient((steps.before * used).sum(axis=1), (steps.pooled().before * used).sum(axis=1))


def multiplied_amounts(
    cumulative: Array, steps: Steps, used: Mask, is_thin: Mask
) -> tuple[Array, Mask]:
    """The (segment, origin) amounts that the chain ladder multiplies, and which cells are thin.

    Each is the latest amount, unless the origin's next step `is_thin`. It is then the segment's
    usual share, at that age, of the whole book's latest amount for the origin.
    """
    age, latest = latest_ages(cumulative), latest_diagonal(cumulative)
    to_last = ((0, 0), (0, 1))
    usual_share = np.take_along_axis(np.pad(usual_shares(steps, used), to_last), age, axis=1)
    thin = np.take_along_axis(np.pad(is_thin, to_last), age, axis=1) & (latest.sum(axis=0) > 0)
    return np.where(thin, usual_share * latest.sum(axis=0), latest), thin
