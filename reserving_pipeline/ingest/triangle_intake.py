"""From the cells of a triangle file to a book at a valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask, carried
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Grid, month_ends, month_number
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.triangles import COUNTS, TrianglesSettings
from reserving_pipeline.book.triangle_book import TriangleBook, quarter_ends
from reserving_pipeline.ingest.reader import FILE, ROW, SourceTable
from reserving_pipeline.ingest.triangle_axes import Axes, month_label, place_on_calendar
from reserving_pipeline.ingest.triangle_cells import Cells, place
from reserving_pipeline.ingest.triangle_faults import require_sound_amounts
from reserving_pipeline.ingest.triangle_file import MOST_ORIGINS
from reserving_pipeline.ingest.triangle_sources import in_project_terms

_ORIGIN = ("triangle", "origin")


@dataclass(frozen=True)
class TriangleIntake:
    """The book, and what its checks need to know of the file.

    origins: a row per segment and origin of the file, with `segment`, `origin` and `last_given`.
        `start`: its first month. `months`: its length.
        `is_stale`: it lacks an amount at the valuation date, so its last one stands in.
        `is_past_last_age`: it is older than its triangle is wide, and is taken not to have moved.
        `starts_late`: it ended before the first date of the file.
    before_first_origin: the count of cells that `first_origin` leaves out.
    """

    book: TriangleBook
    origins: pl.DataFrame
    before_first_origin: int
    detected: dict[str, dict[str, str]]


def take_in_triangles(project: Project, source: SourceTable, as_of: date) -> TriangleIntake:
    settings, calendar = project.triangles, project.book.calendar
    assert settings is not None
    calendar.require_quarter_end(as_of)
    cells = Cells(source.frame, source.precision, {}, {})
    try:
        axes = place_on_calendar(cells, calendar.year_end_month, calendar.months)
        # Later cells are left unexamined, so that they cannot change an earlier close.
        known = _known_at(axes, as_of, settings).sort("part", *_ORIGIN, "seen", ROW)
        series = pl.struct("part", *_ORIGIN).rle_id().cast(pl.Int64)
        require_sound_amounts(known.with_columns(series=series), ["series", "seen"])
    except InputError as error:
        raise in_project_terms(error) from error
    period = calendar.periods(month_ends(pl.col("start")))
    first = project.book.first_origin
    rows = known.filter(period >= calendar.parse(first)) if first else known
    if rows.is_empty():
        raise InputError(f"{known[FILE][0]} has no origin from {first} on. Correct first_origin.")
    grid = Grid(
        calendar, calendar.parse(first) if first else rows.select(period.min()).item(), as_of
    )
    if grid.size > MOST_ORIGINS:
        raise InputError(
            f"{rows[FILE][0]}: origins from {grid.origins[0]} to {as_of} are over the limit of "
            f"{MOST_ORIGINS}. Look for a mistyped origin, or set first_origin under [book]."
        )
    history = _History(rows.with_columns(row=period - grid.first_period), grid, settings)
    detected = source.detected | axes.detected
    if later := axes.frame.height - known.height:
        detected["cells after the valuation date"] = f"{later:,} left out"
    if settings.scale != 1:
        detected["amounts"] = f"multiplied by {settings.scale:,.12g}"
    book = TriangleBook.of(
        grid, history.segments, history.by_origin, project.book.origin_basis == "accident"
    )
    return TriangleIntake(
        book,
        history.findings.with_columns(months=axes.months),
        known.height - rows.height,
        {"triangles": detected},
    )


def _known_at(axes: Axes, as_of: date, settings: TrianglesSettings) -> pl.DataFrame:
    frame, month, year_end = axes.frame, month_number(as_of), axes.year_end_month
    if (is_astride := (frame["start"] - year_end) % axes.months != 0).any():
        raise InputError(
            f"{place(frame.row(is_astride.arg_true()[0], named=True))}: the origin is no period of "
            f"a year that ends in month {year_end}. Set year_end_month under [book]."
        )
    known, dates = frame.filter(pl.col("seen") <= month), frame["seen"].unique().sort()
    # Monthly increments need not have a row in the quarter's last month.
    is_sparse = settings.amounts == "incremental" and _months_between(dates.to_numpy()) == 3
    if known.is_empty() or not (month in dates or (is_sparse and dates[-1] > month)):
        nearest = min(dates, key=lambda each: abs(each - month))
        raise InputError(
            f"{frame[FILE][0]}: no cell is dated {month_label(month)}; the nearest is dated "
            f"{month_label(nearest)}. Add that diagonal, or correct --as-of or year_end_month."
        )
    return known


def _months_between(dates: Codes) -> int:
    """The step at which increments are dated: a year, a half year, or a quarter and less."""
    gaps = np.diff(np.unique(dates)).astype(float)
    usual = np.median(gaps) if len(gaps) else 12
    return 12 if usual >= 12 else 6 if usual >= 6 else 3


class _History:
    """Each of the file's origins as a series of balances, one at every quarter end."""

    def __init__(self, rows: pl.DataFrame, grid: Grid, settings: TrianglesSettings) -> None:
        self._grid, self._settings = grid, settings
        self._months = np.array([month_number(day) for day in quarter_ends(grid)])
        self._rows = rows.sort(*_ORIGIN, "seen", ROW).with_columns(
            series=pl.struct(_ORIGIN).rle_id()
        )
        self._series = self._rows.group_by("series", maintain_order=True).agg(
            pl.col("triangle", "row", "start", "begun").first(), last_given=pl.col("seen").max()
        )
        self.segments = tuple(self._series["triangle"].unique(maintain_order=True))
        self._segment = self._series["triangle"].rle_id().to_numpy()
        self._has_begun = self._months >= self._series["begun"].to_numpy()[:, None]
        self._is_past_last_age = self._past_last_age()
        balances = {key: self._balances(key) for key in settings.parts}
        amounts = [each for key, each in balances.items() if key not in COUNTS]
        self._is_stale = np.isnan(np.sum(amounts, axis=0)[:, -1])
        for each in amounts:
            each[:, -1] = np.nan_to_num(carried(each)[:, -1])
        self.by_origin = {key: self._added_up(each) for key, each in balances.items()}

    @property
    def findings(self) -> pl.DataFrame:
        first_date = self._rows["seen"].min()
        return self._series.select(
            "start",
            segment="triangle",
            origin=pl.lit(pl.Series(self._grid.origins)).gather(pl.col("row")),
            last_given=month_ends(pl.col("last_given")),
            is_stale=pl.Series(self._is_stale),
            is_past_last_age=pl.Series(self._is_past_last_age),
            starts_late=pl.col("start") + self._grid.calendar.months <= first_date,
        )

    def _past_last_age(self) -> Mask:
        """A trapezoid's older origins all stop at one age, which no origin has gone beyond."""
        age = pl.col("last_given") - pl.col("start")
        stops = (age == age.max().over("triangle")) & (pl.col("last_given") < self._months[-1])
        # A segment that stops altogether is more likely misspelt, or out of date.
        stops &= pl.col("last_given").max().over("triangle") == self._months[-1]
        return self._series.select(stops).to_series().to_numpy()

    def _balances(self, key: str) -> Array:
        """(series, quarter end). A part of a sum counts as nothing until its first figure."""
        names, signs = zip(*self._settings.parts[key], strict=True)
        parts = np.array([self._part(name) for name in names])
        is_to_come = np.isnan(carried(parts)) & ~np.isnan(parts).all(axis=0)
        parts = np.where(is_to_come, 0.0, parts)
        total = np.tensordot(signs, parts, axes=1)
        total[np.abs(total) <= 1e-12 * np.abs(parts).sum(axis=0)] = 0.0
        scale = 1.0 if key in COUNTS else self._settings.scale
        return np.where(self._has_begun, total * scale, 0.0)

    def _part(self, name: str) -> Array:
        rows = self._rows.filter(part=name)
        series, seen, values = (rows[column].to_numpy() for column in ("series", "seen", "value"))
        quarter = np.searchsorted(self._months, seen)
        if self._settings.amounts == "incremental":
            sums = np.zeros((2, *self._has_begun.shape))
            for total, added in zip(sums, (values, np.abs(values)), strict=True):
                np.add.at(total, (series, quarter), added)
            balances, turnover = sums.cumsum(axis=-1)
            # Amounts that cancel leave a rounding error, which would give a huge factor.
            balances[np.abs(balances) <= 1e-12 * turnover] = 0.0
            is_given = np.isin(self._segment, self._segment[series])
            return np.where(self._is_valued & is_given[:, None], balances, np.nan)
        balances, is_at_end = np.full(self._has_begun.shape, np.nan), self._months[quarter] == seen
        balances[series[is_at_end], quarter[is_at_end]] = values[is_at_end]
        if self._settings.absent == "carry":
            # A balance between quarter ends holds at the next one. Rows are in order of date.
            is_last = np.diff(series * len(self._months) + quarter, append=-1) != 0
            balances[series[is_last], quarter[is_last]] = values[is_last]
            return np.where(self._is_valued, carried(balances), np.nan)
        last_given = self._series["last_given"].to_numpy()[:, None]
        is_beyond = self._is_past_last_age[:, None] & (self._months > last_given)
        at_last = np.where(self._months == last_given, balances, np.nan)
        return np.where(is_beyond & self._is_valued, carried(at_last), balances)

    @property
    def _is_valued(self) -> Mask:
        """The quarter ends at which the file values the book. It says nothing of the others."""
        dates = self._rows["seen"].unique().to_numpy()
        if _months_between(dates) == 3 and len(dates) > 2:
            return self._months >= dates.min()
        return np.isin(self._months, [*dates, self._months[-1]])

    def _added_up(self, balances: Array) -> Array:
        """(segment, origin, quarter end). An origin that has no row has no amounts."""
        sums = np.zeros((len(self.segments), self._grid.size, len(self._months)))
        np.add.at(sums, (self._segment, self._series["row"].to_numpy()), balances)
        # Else its zeros would pass for a valuation at a date that the file does not have.
        is_dated = (~np.isnan(balances) & self._has_begun).any(axis=0)
        quarters_before = np.arange(self._grid.size) * (self._grid.calendar.months // 3)
        has_begun = np.arange(len(self._months)) >= quarters_before[:, None]
        return np.where(has_begun & ~is_dated, np.nan, sums)
