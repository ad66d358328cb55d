"""A book that is known by its triangles alone."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask, carried
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import Grid, month_number, months_after
from reserving_pipeline.book.settings.book import MEASURES


@dataclass(frozen=True, eq=False)
class TriangleBook(Book):
    """Where a Book has a row per claim, this has one per segment and origin, in that order.

    So all that adds claims up serves both. Whatever reads them one by one asks `has_claims` first.

    history: each amount and count as (segment, origin, quarter end), from the first origin's first
        quarter to `as_of`. Cumulative, 0 before the origin begins, and NaN where it is not known.
    """

    has_claims: ClassVar[bool] = False

    segments: tuple[str, ...] = ()
    history: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, grid: Grid, segments: tuple[str, ...], history: dict[str, Array], accident_basis: bool
    ) -> Self:
        measures = tuple(measure for measure in MEASURES if measure in history)
        days = pl.Series(quarter_ends(grid), dtype=pl.Date)
        segment, origin = np.divmod(np.arange(len(segments) * grid.size), grid.size)
        ends = [grid.calendar.end(grid.first_period + k) for k in range(grid.size)]
        versions = pl.select(
            claim=pl.int_range(len(origin), dtype=pl.UInt32),
            since=days.gather(origin * (grid.calendar.months // 3)),
            # In the order of the rows, and the same at every valuation date.
            claim_id=pl.Series(
                [f"{k:06d} {o}" for k in range(len(segments)) for o in grid.origins],
                dtype=pl.String,
            ),
            origin_date=pl.Series(ends, dtype=pl.Date).gather(origin),
            reported=pl.lit(None, pl.Date),
            closed=pl.lit(None, pl.Date),
            is_closed=pl.lit(None, pl.Boolean),
            incumbent=pl.Series(segments, dtype=pl.String).gather(segment),
        )
        moves = {m: np.diff(np.nan_to_num(carried(history[m])), prepend=0.0) for m in measures}
        moved = np.flatnonzero(np.any([each != 0 for each in moves.values()], axis=0))
        row, day = np.divmod(moved, max(len(days), 1))
        movements = pl.DataFrame(
            {"claim": row.astype(np.uint32), "date": days.gather(day)}
            | {measure: each.ravel()[moved] for measure, each in moves.items()}
        )
        is_whole = ~np.isnan(np.sum([history[m] for m in measures], axis=(0, 1, 2)))
        return cls(
            grid.as_of,
            grid.calendar,
            measures,
            versions,
            movements,
            first_period=grid.first_period,
            accident_basis=accident_basis,
            snapshots=tuple(days.filter(pl.Series(is_whole))),
            origin_is_dated=False,
            status_is_dated=False,
            segments=segments,
            history=history,
        )

    def by_age(self, name: str, ages: list[int]) -> Array:
        """(segment, origin, age): an amount or count at ages in months. NaN in the future."""
        known = self.history[name]
        origins = np.arange(self.grid.size)[:, None]
        quarter = (origins * self.calendar.months + np.array(ages)) // 3 - 1
        is_past = quarter < known.shape[-1]
        return np.where(is_past, known[:, origins, quarter * is_past], np.nan)

    @cached_property
    def observed(self) -> Mask:
        """(origin, age): the cells that some segment knows."""
        known = ~np.isnan([self.by_age(measure, self.grid.ages) for measure in self.measures])
        return np.asarray(known.any(axis=(0, 1)))

    def is_known_at(self, day: date) -> bool:
        """Whether every origin has its amounts at a date, as a valuation needs."""
        return day in self.snapshots or month_number(day) < self._first_month

    def at(self, cutoff: date) -> Self:
        if cutoff >= self.as_of:
            return super().at(cutoff)
        first = min(self.grid.first_period, self.calendar.period(cutoff) + 1)
        grid = Grid(self.calendar, first, cutoff)
        quarters = len(quarter_ends(grid))
        history = {name: each[:, : grid.size, :quarters] for name, each in self.history.items()}
        return self.of(grid, self.segments, history, self.accident_basis)

    @property
    def _first_month(self) -> int:
        return self.calendar.first_month(self.grid.first_period)


def quarter_ends(grid: Grid) -> list[date]:
    """From the first origin's first to the valuation date."""
    count = (month_number(grid.as_of) + 1 - grid.calendar.first_month(grid.first_period)) // 3
    return [months_after(grid.as_of, -3 * back) for back in reversed(range(count))]
