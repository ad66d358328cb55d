"""Gross and ceded amounts at each financial year end, and at the valuation date."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import Calendar, month_number
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.provisions.reinsurance.cession import claim_cells, recoveries_on
from reserving_pipeline.provisions.reinsurance.net_triangles import ceded_at, with_net_triangles
from reserving_pipeline.provisions.reinsurance.programme import Programme, sums_by


@dataclass(frozen=True)
class YearEnds:
    """Balances as (segment, origin year, calendar year). NaN where no snapshot was taken then.

    ceded_as_latest: paid, as if each origin had had the cover of the latest.
    """

    calendar: Calendar
    first: int
    last: int
    gross: dict[Measure, Array]
    ceded: dict[Measure, Array]
    ceded_as_latest: Array

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def by_origin_year(self, table: pl.DataFrame, column: str) -> Array:
        """The sums of a table's column. NaN where an amount is unknown."""
        row = table["origin"].str.slice(0, 4).cast(pl.Int64).to_numpy() - self.first
        amounts = table[column].cast(pl.Float64).fill_null(np.nan).to_numpy()
        return np.bincount(row[row >= 0], amounts[row >= 0], self.size).astype(float)


def year_ends(book: Book, booked: Booked, programme: Programme) -> YearEnds:
    years = Calendar("year", book.calendar.year_end_month)
    last = years.period(book.as_of)
    first = last - int(programme.years[-1])
    size, cell = last - first + 1, claim_cells(book, booked)
    claim = book.movements["claim"].to_numpy()
    moved = book.movements.select(years.periods(pl.col("date"))).to_series().to_numpy() - first
    moved = np.maximum(moved, programme.years[book.origin_index][claim])

    shape = (*programme.cells.shape[1:], size)
    gross = {m: _cumulated(book, m, cell[claim] * size + moved, shape) for m in book.measures}
    ceded, as_latest = {m: np.zeros(shape) for m in book.measures}, np.zeros(shape)
    balances = {measure: np.zeros(len(book)) for measure in book.measures}
    net = with_net_triangles(book, programme)
    for year in range(size if programme.treaties else 0):
        rows = np.flatnonzero(moved == year)
        for measure, amount in balances.items():
            amount += np.bincount(claim[rows], book.movements[measure].to_numpy()[rows], len(book))
        day = min(years.end(first + year), book.as_of)
        given = ceded_at(net, day, cell, shape[:2]) if net else None
        for measure, each in recoveries_on(programme, cell, balances, given).items():
            ceded[measure][..., year] = each.ceded.sum(axis=0)
        if "paid" in balances:
            again = recoveries_on(programme.as_latest(), cell, {"paid": balances["paid"]}, given)
            as_latest[..., year] = again["paid"].ceded.sum(axis=0)

    ends = [month_number(years.end(first + k)) for k in range(size - 1)]
    held = np.isin(ends, [month_number(day) for day in book.snapshots]) | (not book.snapshots)
    known = np.append(held, True) | np.tri(size, k=-1, dtype=bool)
    starts = np.searchsorted(programme.years, np.arange(size))

    def yearly(amounts: Array) -> Array:
        return np.where(known, np.add.reduceat(amounts, starts, axis=1), np.nan)

    return YearEnds(
        years,
        first,
        last,
        {measure: yearly(each) for measure, each in gross.items()},
        {measure: yearly(each) for measure, each in ceded.items()},
        yearly(as_latest),
    )


def _cumulated(book: Book, measure: Measure, place: Codes, shape: tuple[int, ...]) -> Array:
    amounts = sums_by(place, book.movements[measure].to_numpy(), shape)
    return amounts.cumsum(axis=-1)
