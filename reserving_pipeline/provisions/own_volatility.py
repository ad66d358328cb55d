"""A line's undertaking-specific reserve volatility: method 2 of Annex XVII."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.provisions.standard_formula import LEAST_YEARS, LINES, credibility
from reserving_pipeline.triangles.mack import mack_of
from reserving_pipeline.triangles.prediction_error import prediction_error

_STILL_PAYING = 1.01


@dataclass(frozen=True)
class OwnVolatility:
    """measured: the one-year error over the chain ladder's reserve.

    specific: its blend with the standard one. note: why there is none, or why to doubt it.
    """

    measured: float | None = None
    credibility: float | None = None
    specific: float | None = None
    note: str | None = None


def own_volatility(line: int, paid: Array) -> OwnVolatility:
    """`paid` is cumulative, as (origin year, calendar year) for whole years."""
    has_paid = np.flatnonzero(np.nan_to_num(paid).any(axis=1))
    first = has_paid[0] if len(has_paid) else len(paid)
    paid, years = paid[first:, first:], len(paid) - first
    if years < LEAST_YEARS:
        return OwnVolatility(note=f"It needs {LEAST_YEARS} whole years, and the line has {years}.")
    if np.isnan(paid).any():
        return OwnVolatility(note="The payments of some year ends are not held.")
    triangle = np.full((years, years), np.nan)
    for origin in range(years):
        triangle[origin, : years - origin] = paid[origin, origin:]
    model = mack_of(triangle[None])
    reserve, error = model.reserves.sum(), prediction_error(model, periods=1).total[0, -1]
    if not (reserve > 0 and np.isfinite(error)):
        return OwnVolatility(note="The chain ladder gives no positive reserve with an error.")
    measured, weight = float(error / reserve), credibility(line, int(years))
    is_paying = model.factors[0, -1] > _STILL_PAYING
    return OwnVolatility(
        measured,
        weight,
        weight * measured + (1 - weight) * LINES[line].volatility,
        "The oldest year is still paying, which the method does not allow." if is_paying else None,
    )
