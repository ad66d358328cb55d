"""S.19.01, non-life insurance claims: the cells of one sheet, by financial year."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.provisions.year_ends import YearEnds

YEARS = 15
BLOCKS = ("paid", "best_estimate", "rbns")
# For each side: the number of its row "Prior", and of each block's column for development year 0.
SIDES = {
    "gross": (100, (10, 200, 400)),
    "ceded": (300, (600, 800, 1000)),
    "net": (500, (1200, 1400, 1600)),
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


def column_code(block: str, position: int, side: str = "gross") -> str:
    """Positions 0 to 14 are development years, 15 is "15 and over", and summaries follow."""
    return f"C{SIDES[side][1][BLOCKS.index(block)] + 10 * position:04d}"


def row_codes(side: str = "gross") -> list[str]:
    """Prior, the fifteen years with the latest last, and the total."""
    return [f"R{SIDES[side][0] + 10 * k:04d}" for k in range(YEARS + 2)]


@dataclass(frozen=True)
class SideAmounts:
    """One side of a sheet. NaN is unknown.

    balances, undiscounted: (origin year, calendar year). The latter is the best estimate.
    best_estimate, rbns: (origin year), today's, for the summary columns.
    """

    balances: dict[Measure, Array]
    undiscounted: Array
    best_estimate: Array
    rbns: Array

    def less(self, other: Self) -> Self:
        return type(self)(
            {measure: each - other.balances[measure] for measure, each in self.balances.items()},
            self.undiscounted - other.undiscounted,
            self.best_estimate - other.best_estimate,
            self.rbns - other.rbns,
        )


def by_close(years: YearEnds, closes: Mapping[date, pl.DataFrame], column: str) -> Array:
    """(origin year, calendar year): a column of each close's provisions, and NaN in other years."""
    amounts = np.full((years.size, years.size), np.nan)
    for day, table in closes.items():
        if (year := years.calendar.period(day) - years.first) >= 0:
            amounts[:, year] = years.by_origin_year(table, column)
    return amounts


def whole_book_template(
    years: YearEnds, closes: Mapping[date, pl.DataFrame], provisions: pl.DataFrame
) -> pl.DataFrame:
    """Gross, with RBNS undiscounted throughout. `closes` ends with today's `provisions`."""
    balances = {measure: each.sum(axis=0) for measure, each in years.gross.items()}
    figures = SideAmounts(
        balances,
        by_close(years, closes, "undiscounted"),
        years.by_origin_year(provisions, "best_estimate"),
        (balances.get("incurred", np.nan) - balances.get("paid", np.full((1, 1), np.nan)))[:, -1],
    )
    return template_cells(figures, "gross", years.last)


def template_cells(figures: SideAmounts, side: str, year: int) -> pl.DataFrame:
    """One row per cell that we can fill."""
    cells = []
    if (paid := figures.balances.get("paid")) is not None:
        size, yearly = len(paid), np.diff(paid, axis=1, prepend=0.0)
        all_years = np.where(np.arange(size) < size - YEARS, yearly[:, -1], paid[:, -1])
        cells += _cells(side, "paid", yearly, [yearly[:, -1], all_years], year)
        cells += _cells(side, "best_estimate", figures.undiscounted, [figures.best_estimate], year)
        if "incurred" in figures.balances:
            rbns = figures.balances["incurred"] - paid
            cells += _cells(side, "rbns", rbns, [figures.rbns], year)
    return pl.DataFrame(cells, SCHEMA, orient="row").filter(pl.col("amount").is_not_nan())


def _cells(
    side: str, block: str, by_year: Array, summaries: list[Array], last: int
) -> list[tuple[object, ...]]:
    size = len(by_year)
    prior = max(size - YEARS, 0)
    prior_row, *year_rows, total_row = row_codes(side)
    cells: list[tuple[object, ...]] = []

    def put(row: str, position: int, origin: str, amount: float) -> None:
        age = position if position <= YEARS else None
        cells.append((block, row, column_code(block, position, side), origin, age, amount))

    def summarise(code: str, origin: str, rows: slice) -> None:
        for position, amounts in enumerate(summaries, YEARS + 1):
            put(code, position, origin, amounts[rows].sum())

    if prior:
        put(prior_row, YEARS, "prior", by_year[:prior, -1].sum())
        summarise(prior_row, "prior", slice(prior))
    for row in range(prior, size):
        code, origin = year_rows[row - size], str(last - size + 1 + row)
        for age, amount in enumerate(by_year[row, row:]):
            put(code, age, origin, amount)
        summarise(code, origin, slice(row, row + 1))
    summarise(total_row, "total", slice(None))
    return cells
