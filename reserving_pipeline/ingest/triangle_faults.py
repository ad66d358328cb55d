"""The faults that make a triangle unusable, each with its remedy."""

from typing import Literal

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.coarse_history import diagonals_inside_totals
from reserving_pipeline.ingest.reader import ROW
from reserving_pipeline.ingest.triangle_axes import Axes, month_label
from reserving_pipeline.ingest.triangle_cells import place

Amounts = Literal["cumulative", "incremental"]
_LARGEST_AMOUNT = 1e18


def require_sound_amounts(rows: pl.DataFrame, keys: list[str]) -> None:
    """`rows` are in order of the `keys`, which tell one cell from another."""
    start, seen, values = (rows[column].to_numpy() for column in ("start", "seen", "value"))
    repeated = np.append(
        False, np.all([np.diff(rows[key].to_numpy()) == 0 for key in keys], axis=0)
    )
    faults = {
        "this origin and development came before, in row {earlier:,}. Keep one, or give --by if "
        "the file holds several triangles": repeated,
        "the amount is dated before its origin. Correct the origin or the development": seen
        < start,
        "the amount is too large to be money. Correct it": np.abs(values) > _LARGEST_AMOUNT,
    }
    for fault, found in faults.items():
        if found.any():
            at = int(found.argmax())
            cause = fault.format(earlier=rows[ROW][at - 1])
            raise InputError(f"{place(rows.row(at, named=True))}: {cause}.")


def require_past_diagonals(
    file: str, seen: Codes, valuation: int, axes: Axes, amounts: Amounts
) -> None:
    """Stops where the earlier cells are dated between the diagonals, or too far apart for them."""
    step = axes.months
    if amounts == "incremental":
        at_month_end = np.ones(len(seen), dtype=bool)
        unknown = diagonals_inside_totals(seen, at_month_end, valuation, step, axes.year_end_month)
    else:
        dates = np.unique(seen)
        diagonals = dates[(valuation - dates) % step == 0]
        shows_a_step = (np.diff(diagonals) == step).any()
        # Balances that span a whole step, yet never show one, would leave every factor at 1.
        is_unknown = not shows_a_step and dates[0] <= valuation - step and valuation in dates
        unknown = [valuation - step] if is_unknown else []
    if unknown:
        raise InputError(
            f"{file}: valued at {month_label(valuation)}, it needs a diagonal every {step} months "
            f"before that, but the history gives none at {month_label(unknown[-1])}. Add the "
            "amounts at those dates, or use yearly origins and give a year end with --as-of."
        )


def require_a_future(file: str, given: Mask, period: str) -> None:
    """Stops where cells beyond the true valuation date would pass for observations."""
    youngest = np.flatnonzero(given.any(axis=1))
    if given.shape[1] > 1 and given[youngest[-1], -1]:
        raise InputError(
            f"{file}: even the latest origin has an amount at the last age, so nothing is left to "
            "project. Leave future cells blank, not zero, or give the valuation date with --as-of."
        )
    if 2 * (youngest[-1] + 1) < len(given):
        raise InputError(
            f"{file}: its development runs on to {period}, far beyond its last origin. Write the "
            "development in months, or confirm the valuation date with --as-of."
        )


def require_latest_diagonal(
    file: str, given: Mask, diagonal: Array, amounts: Amounts, period: str
) -> None:
    last, youngest = len(given) - 1, np.flatnonzero(given.any(axis=1))
    expected = given.any(axis=1, keepdims=True) & (diagonal == last)
    # Increments may well be sparse, but then not on the latest diagonal alone.
    is_dense = amounts == "cumulative" or given[youngest][diagonal[youngest] < last].all()
    if is_dense and 2 * given[expected].sum() < expected.sum():
        raise InputError(
            f"{file}: only {given[expected].sum()} of {expected.sum()} origins have an amount on "
            f"the latest diagonal, {period}. Complete it, or give the valuation date with --as-of."
        )
