"""The three gross blocks of S.19.01, non-life insurance claims, by financial year."""

from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import Calendar, month_number
from reserving_pipeline.book.settings.book import Measure

YEARS = 15
PRIOR_ROW, TOTAL_ROW = "R0100", "R0260"
YEAR_ROWS = [f"R{110 + 10 * k:04d}" for k in range(YEARS)]
# The number of the column for development year 0, and the headings of the summary columns.
BLOCKS = {
    "paid": (10, ("This year", "All years")),
    "best_estimate": (200, ("Discounted",)),
    "rbns": (400, ("Latest",)),
}
SCHEMA = pl.Schema(
    {
        "block": pl.String,
        "row": pl.String,
        "column": pl.String,
        "origin": pl.String,
        "development": pl.Int64,
        "amount": pl.Float64,
    }
)


def column_code(block: str, position: int) -> str:
    """Positions 0 to 14 are development years, 15 is "15 and over", and summaries follow."""
    return f"C{BLOCKS[block][0] + 10 * position:04d}"


def claims_template(
    book: Book, provisions: pl.DataFrame, history: dict[date, pl.DataFrame]
) -> tuple[pl.DataFrame, int]:
    """One row per cell that we can fill, and the reporting year.

    `provisions` and those of earlier year ends in `history` have a row per segment and origin.
    """
    years = Calendar("year", book.calendar.year_end_month)
    last = years.period(book.as_of)
    first = book.grid.first_period // book.calendar.periods_per_year
    size, cells = last - first + 1, []

    def by_origin_year(table: pl.DataFrame, column: str) -> Array:
        amounts = np.zeros(size)
        for origin, amount in table.select("origin", column).iter_rows():
            if (row := int(origin[:4]) - first) >= 0:
                amounts[row] += np.nan if amount is None else amount
        return amounts

    # From here on, arrays are (origin year, calendar year).
    balances = {m: _balances(book, m, years, first, size) for m in book.measures}
    if "paid" in balances:
        paid = balances["paid"]
        yearly = np.diff(paid, axis=1, prepend=0.0)
        all_years = np.where(np.arange(size) < size - YEARS, yearly[:, -1], paid[:, -1])
        cells += _cells("paid", yearly, [yearly[:, -1], all_years], last)
        estimates = np.full((size, size), np.nan)
        for day, table in {**history, book.as_of: provisions}.items():
            if years.period(day) >= first:
                estimates[:, years.period(day) - first] = by_origin_year(table, "undiscounted")
        cells += _cells(
            "best_estimate", estimates, [by_origin_year(provisions, "best_estimate")], last
        )
    if len(balances) == 2:
        rbns = balances["incurred"] - balances["paid"]
        cells += _cells("rbns", rbns, [rbns[:, -1]], last)
    return pl.DataFrame(cells, SCHEMA, orient="row").filter(pl.col("amount").is_not_nan()), last


def _balances(book: Book, measure: Measure, years: Calendar, first: int, size: int) -> Array:
    """At each year end and at the valuation date. NaN where no snapshot was taken then."""
    origin = (book.origin_index + book.grid.first_period) // book.calendar.periods_per_year - first
    row = origin[book.movements["claim"].to_numpy()]
    moved = book.movements.select(years.periods(pl.col("date"))).to_series().to_numpy() - first
    cell = row * size + np.maximum(moved, row)
    amounts = np.bincount(cell, book.movements[measure].to_numpy(), size * size)
    before_origin = np.tri(size, k=-1, dtype=bool)
    known = _year_ends_held(book, years, first, size) | before_origin
    return np.where(known, amounts.reshape(size, size).cumsum(axis=1), np.nan)


def _year_ends_held(book: Book, years: Calendar, first: int, size: int) -> Mask:
    ends = [month_number(years.end(first + k)) for k in range(size - 1)]
    held = np.isin(ends, [month_number(day) for day in book.snapshots]) | (not book.snapshots)
    return np.append(held, True)


def _cells(
    block: str, by_year: Array, summaries: list[Array], last: int
) -> list[tuple[object, ...]]:
    size = len(by_year)
    prior = max(size - YEARS, 0)
    cells: list[tuple[object, ...]] = []

    def summarise(code: str, origin: str, rows: slice) -> None:
        for position, amounts in enumerate(summaries, YEARS + 1):
            cells.append(
                (block, code, column_code(block, position), origin, None, amounts[rows].sum())
            )

    if prior:
        amount = by_year[:prior, -1].sum()
        cells.append((block, PRIOR_ROW, column_code(block, YEARS), "prior", YEARS, amount))
        summarise(PRIOR_ROW, "prior", slice(prior))
    for row in range(prior, size):
        code, origin = YEAR_ROWS[row - size], str(last - size + 1 + row)
        for age, amount in enumerate(by_year[row, row:]):
            cells.append((block, code, column_code(block, age), origin, age, amount))
        summarise(code, origin, slice(row, row + 1))
    summarise(TOTAL_ROW, "total", slice(None))
    return cells
