"""Origins and development, however they were typed, as month numbers."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Calendar, month_end, month_numbers
from reserving_pipeline.ingest.reader import FILE
from reserving_pipeline.ingest.triangle_cells import Cells

_FIRST_YEAR = 1800
_WEEKEND_DAYS = 3
UNITS = {12: "years", 6: "half years", 3: "quarters", 1: "months"}


@dataclass(frozen=True)
class Axes:
    """`frame` gains `start`, the origin's first month, and `seen`, the month of the amount.

    Where the file gives dates of loss, several share a `start`, and `begun` is each one's month.
    """

    frame: pl.DataFrame
    months: int
    year_end_month: int
    detected: dict[str, str]

    def label(self, start: int) -> str:
        """The name of the period that starts in a month."""
        end = start + self.months - 1
        if self.months == 12:
            return str(end // 12)
        if self.months == 3 and (end + 1 - self.year_end_month) % 3 == 0:
            quarters = Calendar("quarter", self.year_end_month)
            return quarters.label(quarters.period(month_end(end)))
        return month_label(end)


def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def period_start(month: pl.Expr, months: int, year_end_month: int) -> pl.Expr:
    """The first month of the financial period, so many months long, that holds a month."""
    return month - (month - year_end_month) % months


def place_on_calendar(cells: Cells, year_end_month: int, period: int | None = None) -> Axes:
    """One reading serves the whole file, so a sparse triangle takes its cue from the others.

    `period` is the months in the origins that are wanted. The file's own may be shorter.
    """
    frame, precision = cells.frame, cells.precision.get("origin")
    are_losses = precision == "day" and _are_dates_of_loss(frame["origin"])
    if are_losses:
        begun, months = _months(frame["origin"]), period or _loss_period(cells, year_end_month)
        start = pl.select(period_start(pl.lit(begun), months, year_end_month)).to_series()
    else:
        start, months = _origin_starts(frame["origin"], precision, year_end_month, period)
        begun = start
    if period and period % months:
        raise InputError(
            f"{frame[FILE][0]}: its origins are {UNITS[months]}, which cannot be split into "
            f"{UNITS[period]}. Give the triangles by that period, or choose a longer one."
        )
    frame = frame.with_columns(start=start, begun=begun)
    development = frame["development"]
    if "development" in cells.precision:
        seen, reading = _months(development), "calendar periods"
        if cells.precision["development"] == "day" and (development.dt.day() == 1).all():
            seen += _spacing(seen, months) - 1
    elif development.median() >= _FIRST_YEAR:  # type: ignore[operator]
        seen, reading = development * 12 + year_end_month - 1, "calendar years"
    else:
        ages, reading = _ages(frame, months)
        seen = start + ages - 1
    origins = UNITS[months] + ", from dates of loss" * are_losses
    detected = {"origins": origins, "development": reading}
    # A grid by calendar period, or one that starts at age 0, has zeros before each origin began.
    is_padding = (pl.col("seen") < pl.col("start")) & (pl.col("value") == 0)
    is_padding &= ~is_padding.all().over("triangle")
    frame = frame.with_columns(seen=seen).filter(~is_padding)
    return Axes(frame, months, year_end_month, detected)


def _months(days: pl.Series) -> pl.Series:
    return pl.select(month_numbers(pl.lit(days))).to_series().cast(pl.Int64)


def _spacing(values: pl.Series, divides: int) -> int:
    """The longest step between the values that also `divides` a period; 0 sets no condition."""
    return int(np.gcd.reduce(np.diff(values.unique().to_numpy()), initial=divides))


def _are_dates_of_loss(days: pl.Series) -> bool:
    """Dates that only label periods lie at an end of their months, or are evenly spaced."""
    is_near_end = (days.dt.month_end() - days).dt.total_days() <= _WEEKEND_DAYS
    is_near_start = days.dt.day() <= 1 + _WEEKEND_DAYS
    months = _months(days.unique().sort())
    is_even = days.dt.day().n_unique() == 1 and months.diff().median() in (
        None,
        _spacing(months, 12),
    )
    return not (is_even or is_near_end.all() or is_near_start.all())


def _loss_period(cells: Cells, year_end_month: int) -> int:
    """The step between the valuations, or else the longest period that keeps the dates apart."""
    if "development" in cells.precision:
        step = _spacing(_months(cells.frame["development"]), 12)
        return step if step in UNITS else 1
    if cells.frame["development"].median() >= _FIRST_YEAR:  # type: ignore[operator]
        return 12
    dates = cells.frame.select("triangle", "origin").unique()
    for months in UNITS:
        start = period_start(month_numbers(pl.col("origin")), months, year_end_month)
        if dates.select("triangle", start).is_unique().all():
            return months
    raise InputError(
        f"{cells.frame[FILE][0]}: the origins are dates of loss, and nothing shows the period "
        "that the development is counted from. Give --origin-period."
    )


def _origin_starts(
    origins: pl.Series, precision: str | None, year_end_month: int, period: int | None
) -> tuple[pl.Series, int]:
    if precision is None:
        if (origins.min(), origins.max()) == (0, 99) and 50 not in origins:
            origins += 1900 + 100 * (origins < 50).cast(pl.Int64)
        return origins * 12 + year_end_month - 12, 12
    month = _months(origins)
    months = {"year": 12, "quarter": 3}.get(precision) or _spacing(month, period or 12)
    months = months if months in UNITS else 1
    if precision == "month":
        is_start = ((month - year_end_month) % months == 0).all()
    else:
        is_start = (origins.dt.day() == 1).all()
    return (month if is_start else month - months + 1), months


def _ages(frame: pl.DataFrame, months: int) -> tuple[pl.Series, str]:
    """Months from the origin's start, and how the numbers were understood."""
    counts = frame["development"]
    least = int(counts.to_numpy().min())
    distinct = counts.unique().sort()
    # The commonest gap, so that one mistyped age does not change how all the others are read.
    step = int(distinct.diff().drop_nulls().mode().sort()[0]) if len(distinct) > 1 else least
    if months > 1 and step > 0 and step % 3 == 0 and (step % months == 0 or least % 3 == 0):
        # Amounts at age 0 show that each age is the start of its period, not the end.
        is_start = (frame["value"].filter(counts == 0) != 0).any()
        return counts + step * is_start, "months"

    first, unit = min(least, 1), _counted_unit(frame, months)
    return (counts - first + 1) * unit, f"{UNITS[unit]}, counted from {first}"


def _counted_unit(frame: pl.DataFrame, months: int) -> int:
    """The months in one counted period: the origins' own length, unless only a shorter one fits.

    A shorter one shows in more periods than there are origins, and in rows whose ends it lines up.
    """
    if frame["development"].n_unique() <= frame["start"].n_unique():
        return months
    ends = frame.group_by("triangle", "start").agg(pl.col("development").max())
    is_developing = pl.col("development") < pl.col("development").max().over("triangle")
    for unit in (unit for unit in UNITS if months % unit == 0):
        seen = pl.col("start") + pl.col("development") * unit
        on_diagonal = (seen == seen.max().over("triangle")).filter(is_developing)
        lined_up, rows = ends.select(on_diagonal.sum(), rows=on_diagonal.len()).row(0)
        if lined_up >= 0.75 * rows:
            return unit
    return months
