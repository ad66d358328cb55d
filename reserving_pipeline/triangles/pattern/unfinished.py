"""The unfinished accident year of an interim close.

A September triangle's first factor includes the accidents of October to December. The reserve must
not: they have yet to happen. With dates of loss, the latest origin is developed like the same
months of earlier origins, so seasons count. Without, accidents are taken to be spread evenly.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.triangles.pattern.averages import Steps, weights_implied_by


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
