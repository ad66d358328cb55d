"""Origins and development, however they were typed, as month numbers."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.periods import Calendar, month_end, month_numbers
from reserving_pipeline.ingest.triangle_cells import Cells

_FIRST_YEAR = 1800
_UNITS = {12: "years", 6: "half years", 3: "quarters", 1: "months"}


@dataclass(frozen=True)
class Axes:
    """`frame` gains `start`, the origin's first month, and `seen`, the month of the amount."""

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


def place_on_calendar(cells: Cells, year_end_month: int) -> Axes:
    """One reading serves the whole file, so a sparse triangle takes its cue from the others."""
    frame = cells.frame
    start, months = _origin_starts(frame["origin"], cells.precision.get("origin"), year_end_month)
    frame = frame.with_columns(start=start)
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
    detected = {"origins": _UNITS[months], "development": reading}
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


def _origin_starts(
    origins: pl.Series, precision: str | None, year_end_month: int
) -> tuple[pl.Series, int]:
    if precision is None:
        if (origins.min(), origins.max()) == (0, 99) and 50 not in origins:
            origins += 1900 + 100 * (origins < 50).cast(pl.Int64)
        return origins * 12 + year_end_month - 12, 12
    month = _months(origins)
    months = {"year": 12, "quarter": 3}.get(precision) or _spacing(month, 12)
    months = months if months in _UNITS else 1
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
    return (counts - first + 1) * unit, f"{_UNITS[unit]}, counted from {first}"


def _counted_unit(frame: pl.DataFrame, months: int) -> int:
    """The months in one counted period: the origins' own length, unless only a shorter one fits.

    A shorter one shows in more periods than there are origins, and in rows whose ends it lines up.
    """
    if frame["development"].n_unique() <= frame["start"].n_unique():
        return months
    ends = frame.group_by("triangle", "start").agg(pl.col("development").max())
    is_developing = pl.col("development") < pl.col("development").max().over("triangle")
    for unit in (unit for unit in _UNITS if months % unit == 0):
        seen = pl.col("start") + pl.col("development") * unit
        on_diagonal = (seen == seen.max().over("triangle")).filter(is_developing)
        lined_up, rows = ends.select(on_diagonal.sum(), rows=on_diagonal.len()).row(0)
        if lined_up >= 0.75 * rows:
            return unit
    return months
