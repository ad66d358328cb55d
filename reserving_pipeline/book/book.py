"""The Book: claims and their movements, as known at a valuation date."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import polars as pl
from scipy import sparse

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.periods import Calendar, Grid, month_numbers
from reserving_pipeline.book.settings.book import Measure

CLAIM_COLUMNS = ("claim_id", "origin_date", "reported", "closed", "is_closed", "incumbent")
# A snapshot of a month's last working day stands for its end; one of the month before does not.
SNAPSHOT_SLACK_DAYS = 15
# A difference between two amounts of less than this is rounding.
HALF_A_CENT = 0.005


@dataclass(frozen=True, eq=False)
class Book:
    """Nothing in a Book is dated after `as_of`, so nothing fitted on it can look ahead.

    versions: one row per state of a claim's attributes, sorted by `claim` and `since`.
        `claim` numbers the claims from 0 in the order of their ids, and a claim is known from its
        first `since`. Then come CLAIM_COLUMNS, null where the extract does not say, and the
        struct `attributes`, which holds the user's own columns under their own names.
    movements: `claim`, `date` and one incremental amount per measure, sorted by claim and date.
    snapshots: the evaluation dates, when the extract holds balances. Empty for other layouts.
    origin_is_dated: whether `origin_date` is the day or month of loss, not just its period's end.
    status_is_dated: False when the extract gives today's status only, so no earlier one is known.
    exchange_rates: the rate at which each foreign currency's whole history was converted. An
        earlier book made by `at` keeps them, so that it differs by no exchange movement.
    quoted_rates: every rate of [exchange_rates] at the valuation date, the book's own 1 included.
        Premium may be in a currency that no claim is in.
    foreign: the part of `movements` that arose in those currencies, with its `currency`.
    """

    has_claims: ClassVar[bool] = True

    as_of: date
    calendar: Calendar
    measures: tuple[Measure, ...]
    versions: pl.DataFrame
    movements: pl.DataFrame
    categorical: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    first_period: int | None = None
    accident_basis: bool = True
    snapshots: tuple[date, ...] = ()
    origin_is_dated: bool = True
    status_is_dated: bool = True
    exchange_rates: dict[str, float] = field(default_factory=dict)
    quoted_rates: dict[str, float] = field(default_factory=dict)
    foreign: pl.DataFrame | None = None

    @cached_property
    def _latest(self) -> pl.DataFrame:
        return self.versions.filter(pl.col("claim").ne_missing(pl.col("claim").shift(-1)))

    @property
    def fullest_measure(self) -> Measure:
        """Incurred, or paid in a book without case reserves."""
        return "incurred" if "incurred" in self.measures else "paid"

    def __len__(self) -> int:
        return self._latest.height

    @cached_property
    def claims(self) -> pl.DataFrame:
        """One row per claim: CLAIM_COLUMNS, `known_from` and the label of its `origin`."""
        labels = pl.Series("origin", self.grid.origins, dtype=pl.String)
        first = self.versions.filter(pl.col("claim").ne_missing(pl.col("claim").shift(1)))
        return self._latest.select(
            *CLAIM_COLUMNS, labels.gather(self.origin_index), known_from=first["since"]
        ).with_columns(is_closed=self.closed_at(self.as_of))

    @cached_property
    def attributes(self) -> pl.DataFrame:
        """One row per claim: the user's own columns. Text is an Enum of the values present.

        It has no rows when the project file names no such column.
        """
        if "attributes" not in self.versions.columns:
            return pl.DataFrame()
        columns = self._latest["attributes"].struct.unnest()
        return pl.DataFrame([_own_categories(column) for column in columns])

    @property
    def features(self) -> pl.DataFrame:
        """The attributes that the project file lists as features, gaps included."""
        return self.attributes.select(*self.categorical, *self.numeric)

    @property
    def has_features(self) -> bool:
        return self.has_claims and bool(self.categorical or self.numeric)

    @cached_property
    def _periods(self) -> Codes:
        return (
            self._latest.select(self.calendar.periods(pl.col("origin_date"))).to_series().to_numpy()
        )

    @cached_property
    def grid(self) -> Grid:
        oldest = int(self._periods.min(initial=self.calendar.period(self.as_of)))
        first = oldest if self.first_period is None else min(self.first_period, oldest)
        return Grid(self.calendar, first, self.as_of)

    @cached_property
    def origin_index(self) -> Codes:
        """Each claim's row in the grid."""
        return self._periods.astype(np.int64) - self.grid.first_period

    @cached_property
    def claim_counts(self) -> Codes:
        """Per origin: its number of claims."""
        return np.bincount(self.origin_index, minlength=self.grid.size)

    @property
    def age_index(self) -> Codes:
        """Each claim's column on the latest diagonal."""
        return self.grid.size - 1 - self.origin_index

    @cached_property
    def observed(self) -> Mask:
        """(origin, age): the cells whose balance is known. Those between snapshots are not."""
        size = self.grid.size
        known = np.append(self.has_balances_at(self.grid.diagonals), np.zeros(size - 1, dtype=bool))
        return known[np.add.outer(np.arange(size), np.arange(size))]

    def has_balances_at(self, days: list[date]) -> Mask:
        """For evenly spaced days up to the valuation date: whether each has a snapshot."""
        if not self.snapshots:
            return np.ones(len(days), dtype=bool)
        taken, due = (np.array([day.toordinal() for day in of]) for of in (self.snapshots, days))
        last = np.searchsorted(taken, due, side="right") - 1
        lag = due - taken[last]
        # A balance staler than the latest diagonal's would be that of a younger age.
        is_fresh = (np.diff(last, prepend=-1) > 0) & (lag <= lag[-1] + SNAPSHOT_SLACK_DAYS)
        return np.append(is_fresh[:-1], True)

    @property
    def has_unfinished_origin(self) -> bool:
        """Whether part of the latest origin's accidents have yet to happen."""
        return self.accident_basis and self.grid.first_age < self.calendar.months

    @cached_property
    def occurred_early(self) -> Mask:
        """Per claim: whether its loss fell in the part of the year that the latest origin has had.

        At a September close of calendar years, those are the losses of January to September.
        """
        day = pl.col("origin_date")
        month = month_numbers(day) - self.calendar.first_months(self.calendar.periods(day))
        return self._latest.select(month < self.grid.first_age).to_series().to_numpy()

    @cached_property
    def _increments(self) -> dict[Measure, sparse.csr_array]:
        claim = self.movements["claim"].to_numpy()
        # A movement dated before its origin keeps its money, in the first cell.
        age = np.maximum(self.movement_diagonals - self.origin_index.astype(np.int16)[claim], 0)
        # Movements are sorted by claim and date, so each cell is one run of rows.
        opens_cell = np.ones(len(claim), dtype=bool)
        opens_cell[1:] = (claim[1:] != claim[:-1]) | (age[1:] != age[:-1])
        cell, ages = opens_cell.cumsum() - 1, age.compress(opens_cell).astype(np.int32)
        starts = np.zeros(len(self) + 1, dtype=np.int32)
        starts[1:] = np.bincount(claim.compress(opens_cell), minlength=len(self)).cumsum()
        cells = {}
        for measure in self.measures:
            sums = np.bincount(cell, self.movements[measure].to_numpy()).astype(float, copy=False)
            parts = self.without_rounding_error(sums), ages, starts
            cells[measure] = sparse.csr_array(parts, (len(self), self.grid.size))
        return cells

    @cached_property
    def movement_diagonals(self) -> Codes:
        """Per movement: the diagonal of the grid on which it falls."""
        diagonals = self.grid.diagonal_of(pl.col("date")).cast(pl.Int16)
        return self.movements.select(diagonals).to_series().to_numpy()

    @cached_property
    def _rounding_error(self) -> float:
        amounts = (self.movements[measure].to_numpy() for measure in self.measures)
        return 1e-12 * max(
            float(max(each.max(initial=0), -each.min(initial=0))) for each in amounts
        )

    def without_rounding_error(self, sums: Array) -> Array:
        """Amounts that cancel leave rounding error, which as a denominator gives a huge factor."""
        return np.where(np.abs(sums) <= self._rounding_error, 0.0, sums)

    def increments(self, measure: Measure) -> sparse.csr_array:
        """(claim, age): each period's movement.

        After a cell that is not `observed`, the amount covers several periods: use balances.
        """
        return self._increments[measure]

    def balance(self, measure: Measure, age: int | None = None) -> Array:
        """Each claim's cumulative amount at an age of the grid, by default its latest."""
        if age is None:
            return self._latest_balances[measure].copy()
        so_far = (np.arange(self.grid.size) <= age).astype(float)
        return self.without_rounding_error(self.increments(measure) @ so_far)

    @cached_property
    def _latest_balances(self) -> dict[Measure, Array]:
        return {measure: self.balance(measure, self.grid.size - 1) for measure in self.measures}

    def closed_at(self, day: date) -> pl.Series:
        """Per claim: whether it stood closed on a day. Null where that was not known then."""
        if day < self.as_of and not self.status_is_dated:
            return pl.repeat(None, len(self), dtype=pl.Boolean, eager=True)
        then = self.versions.select("claim", "since", "closed", "is_closed")
        then = then.filter(pl.col("since") <= day)
        then = then.filter(pl.col("claim").ne_missing(pl.col("claim").shift(-1)))
        state = then.select(closed_by(day)).to_series()
        unknown = pl.repeat(None, len(self), dtype=pl.Boolean, eager=True)
        return unknown.scatter(then["claim"], state)

    def at(self, cutoff: date) -> Self:
        """The book as it was known at an earlier date."""
        if cutoff > self.as_of:
            raise ValueError(f"A book at {self.as_of} knows nothing of {cutoff}.")
        if cutoff == self.as_of:
            return self
        earlier = self._keeping(self.known_at(cutoff), cutoff)
        versions = earlier.versions.with_columns(
            is_closed=closed_by(cutoff) if self.status_is_dated else pl.lit(None, pl.Boolean),
            closed=pl.when(pl.col("closed") <= cutoff).then("closed"),
            reported=pl.when(pl.col("reported") <= cutoff).then("reported"),
        )
        snapshots = tuple(day for day in self.snapshots if day <= cutoff)
        return replace(earlier, as_of=cutoff, versions=versions, snapshots=snapshots)

    def known_at(self, cutoff: date) -> Mask:
        """Per claim: whether the book at an earlier date holds it."""
        then = self.versions.select("claim", "since", "origin_date")
        then = then.filter(pl.col("since") <= cutoff)
        then = then.filter(
            pl.col("claim").ne_missing(pl.col("claim").shift(-1)),
            # A claim dated in a later origin has no row in the earlier grid.
            self.calendar.periods(pl.col("origin_date")) <= self.calendar.period(cutoff),
        )
        known = np.zeros(len(self), dtype=bool)
        known[then["claim"].to_numpy()] = True
        return known

    def at_rates(self, rates: Mapping[str, float]) -> Self:
        """The same history at other exchange rates. A currency that is not given keeps its rate."""
        new = {name: rates.get(name, rate) for name, rate in self.exchange_rates.items()}
        if self.foreign is None or new == self.exchange_rates:
            return self
        ratios = {name: new[name] / rate for name, rate in self.exchange_rates.items()}
        ratio, amounts = pl.col("currency").replace_strict(ratios), pl.col(self.measures)
        change = self.foreign.select("claim", "date", amounts * (ratio - 1))
        days = pl.concat([self.movements, change]).group_by("claim", "date").agg(amounts.sum())
        return replace(
            self,
            movements=days.sort("claim", "date"),
            foreign=self.foreign.with_columns(amounts * ratio),
            exchange_rates=new,
        )

    def subset(self, keep: Mask) -> Self:
        """Some of the claims, on the same grid."""
        return replace(self, first_period=self.grid.first_period)._keeping(keep)

    def positions_in(self, later: "Book") -> Codes:
        """Each claim's row in a later or larger book that holds them all."""
        ids = later._latest["claim_id"]
        return ids.search_sorted(self._latest["claim_id"]).to_numpy().astype(np.int64)

    def _keeping(self, keep: Mask, until: date | None = None) -> Self:
        """These claims, numbered anew, and without their rows dated after `until`."""
        numbers = (np.cumsum(keep) - 1).astype(np.uint32)

        def renumbered(frame: pl.DataFrame, day: str) -> pl.DataFrame:
            rows = pl.Series(keep.take(frame["claim"].to_numpy()))
            kept = frame.filter(rows & (frame[day] <= until) if until else rows)
            return kept.with_columns(claim=numbers.take(kept["claim"].to_numpy()))

        return replace(
            self,
            versions=renumbered(self.versions, "since"),
            movements=renumbered(self.movements, "date"),
            foreign=None if self.foreign is None else renumbered(self.foreign, "date"),
        )


def closed_by(day: date | pl.Expr) -> pl.Expr:
    """Of a version: whether it is closed, and was so by a day."""
    return pl.col("is_closed") & (pl.col("closed") <= day).fill_null(True)


def _own_categories(column: pl.Series) -> pl.Series:
    """Leaves no trace of the categories that only later or other claims have."""
    if not isinstance(column.dtype, pl.Enum | pl.String):
        return column
    present = column.unique().drop_nulls().cast(pl.String).sort()
    own = pl.Enum(present)
    return column if column.dtype == own else column.cast(pl.String).cast(own)
