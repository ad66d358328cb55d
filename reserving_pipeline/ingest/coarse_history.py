"""Finding history that holds one total a year, or a half year, in place of dated movements.

Such a total cannot be split at a date inside its period. A triangle whose diagonals fall there
would take the balance at one age for that of another.
"""

from math import comb, log

import numpy as np

from reserving_pipeline.book.arrays import Codes, Mask

# Of a year's amounts. The rest may be stray corrections.
_SHARE_AT_PERIOD_ENDS = 0.9
# The most that a sparse book, paying on quarter ends at random, may risk being taken for totals.
_COINCIDENCE = 1e-4


def diagonals_inside_totals(
    months: Codes, at_month_end: Mask, valuation: int, step: int, year_end_month: int
) -> list[int]:
    """The past diagonals, `step` months apart, that fall inside a period with a single total.

    `months` has the month number of each amount, and `valuation` that of the latest diagonal.
    """
    found = _inside_years_ending(year_end_month, months, at_month_end, valuation, step)
    # A book that only ever pays in one quarter may just be sparse. One that leaves that rhythm
    # on the valuation date was valued once a year, in a month other than its year end.
    if not found and (months[at_month_end] == valuation).any():
        usual_month = int(np.bincount(months % 12).argmax())
        if (valuation - usual_month) % 12:
            return _inside_years_ending(usual_month + 1, months, at_month_end, valuation, step)
    return found


def _inside_years_ending(
    end_month: int, months: Codes, at_month_end: Mask, valuation: int, step: int
) -> list[int]:
    months_to_end = (end_month - 1 - months) % 12
    year_ends = months + months_to_end
    completed = range(int(year_ends.min(initial=valuation + 1)), valuation + 1, 12)
    inside, years_of_totals, log_chance = [], 0, 0.0
    for end in completed:
        in_year = year_ends == end
        ends_only = months_to_end[in_year & at_month_end]
        if period := _period_of_totals(ends_only, int(in_year.sum())):
            years_of_totals += 1
            log_chance += (ends_only % period == 0).sum() * log(3 / period)
            inside += [
                month
                for month in range(end - 11, end)
                if (valuation - month) % step == 0 and (end - month) % period
            ]
    log_chance += log(comb(len(completed), years_of_totals))
    # One sign alone is ordinary: an opening balance, or a few payments that fell on year ends.
    signs = (years_of_totals > 1, years_of_totals == len(completed), log_chance < log(_COINCIDENCE))
    return inside if sum(map(bool, signs)) > 1 else []


def _period_of_totals(months_to_end: Codes, amounts: int) -> int | None:
    """12 if a year's amounts stand at its end, 6 if at the end of each half, otherwise None."""
    at_end, at_half = (int((months_to_end == months).sum()) for months in (0, 6))
    if not at_end or at_end + at_half < _SHARE_AT_PERIOD_ENDS * amounts:
        return None
    return 12 if at_end >= _SHARE_AT_PERIOD_ENDS * amounts else 6
