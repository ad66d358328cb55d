"""Rolland's four duration indicators: when, on average, a claim's money moves."""

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_numbers
from reserving_pipeline.book.settings.book import MEASURES

INDICATORS = ("tf_paid", "tf_incurred", "tf_max_paid", "tf_max_incurred")
_NEGLIGIBLE = 0.1


def duration_indicators(book: Book) -> pl.DataFrame:
    """One row per claim, in years from the start of its origin.

    Null for a measure that the book lacks, and for a claim with an opening balance of unknown age.
    """
    start = book.calendar.first_month(book.grid.first_period)
    starts = start + book.origin_index * book.calendar.months
    claim = book.movements["claim"].to_numpy()
    months = book.movements.select(month_numbers(pl.col("date"))).to_series().to_numpy()
    quarter = np.maximum(months - starts[claim], 0) // 3 + 1
    # Movements are sorted by claim and date, so each claim's quarter is one run of rows.
    runs = np.flatnonzero(np.diff(claim, prepend=-1) | np.diff(quarter, prepend=0))
    claim, years = claim[runs], quarter[runs] / 4
    columns = {name: np.full(len(book), np.nan) for name in INDICATORS}
    for measure in (measure for measure in MEASURES if measure in book.measures):
        amounts = np.add.reduceat(book.movements[measure].to_numpy(), runs)
        weighted = np.bincount(claim, amounts * years, len(book))
        total = np.bincount(claim, amounts, len(book))
        largest = np.zeros(len(book))
        np.maximum.at(largest, claim, amounts)
        for name, scale in ((f"tf_{measure}", total), (f"tf_max_{measure}", largest)):
            columns[name] = np.divide(
                weighted, scale, out=np.zeros(len(book)), where=np.abs(scale) >= _NEGLIGIBLE
            )
    undated = _has_opening_balance(book)
    return pl.DataFrame(
        {name: np.where(undated, np.nan, x) for name, x in columns.items()}, nan_to_null=True
    )


def _has_opening_balance(book: Book) -> np.ndarray:
    """Claims whose first balance built up over periods before the first snapshot."""
    found = np.zeros(len(book), dtype=bool)
    if book.snapshots:
        first = book.snapshots[0]
        found[book.movements.filter(date=first)["claim"].to_numpy()] = True
        found &= book.origin_index + book.grid.first_period < book.calendar.period(first)
    return found
