"""A file of triangles, for those who have no claims extract."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask, carried
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_number
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.book.wording import counted
from reserving_pipeline.ingest.reader import FILE, ROW, Column, RawTable, parse_columns
from reserving_pipeline.ingest.triangle_axes import Axes, month_label, place_on_calendar
from reserving_pipeline.ingest.triangle_cells import (
    TriangleColumns,
    joined,
    read_cells,
)
from reserving_pipeline.ingest.triangle_faults import (
    Amounts,
    require_a_future,
    require_latest_diagonal,
    require_past_diagonals,
    require_sound_amounts,
)
from reserving_pipeline.ingest.triangle_periods import in_longer_periods
from reserving_pipeline.ingest.triangle_rows import read_rows

MOST_ORIGINS = 240
MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class Triangle:
    """Amounts are cumulative, (origin, age), and NaN where unobserved.

    notes: what was filled or cut. premium: by origin, NaN where the file gives none.
    """

    name: str
    origins: tuple[str, ...]
    ages: tuple[int, ...]
    amounts: dict[Measure, Array]
    notes: list[str]
    premium: Array | None = None

    @property
    def cumulative(self) -> Array:
        """The first measure's."""
        return next(iter(self.amounts.values()))


@dataclass(frozen=True)
class Reading:
    """What the user says of a file, beyond the headers of its axes.

    measures: each one's column. None stands for the only value column, or the grid.
    origin_months: the length of an origin period, if it is not to be detected.
    carry: a cumulative amount that is left out has not moved, instead of being unknown.
    """

    measures: Mapping[Measure, str | None] = field(default_factory=lambda: {"paid": None})
    premium: str | None = None
    origin_months: int | None = None
    carry: bool = False


@dataclass(frozen=True)
class TriangleFile:
    """`unusable` gives the reason for each triangle that was left out."""

    triangles: list[Triangle]
    periods_per_year: int
    unusable: dict[str, str]
    detected: dict[str, str]


@dataclass(frozen=True)
class _OneMeasure:
    """A triangle's paid or incurred amounts, with the fields of `Triangle`."""

    origins: tuple[str, ...]
    ages: tuple[int, ...]
    cumulative: Array
    notes: list[str]


def read_triangles(
    path: Path,
    amounts: Amounts,
    columns: TriangleColumns,
    options: ReadOptions,
    as_of: date | None = None,
    year_end_month: int = 12,
    reading: Reading | None = None,
) -> TriangleFile:
    """Without `as_of`, each triangle is valued at its latest cell, even if that holds a zero."""
    reading, raw = reading or Reading(), read_rows(path, options)
    named = {
        str(measure): replace(columns, value=title or columns.value)
        for measure, title in reading.measures.items()
    }
    cells = joined({name: read_cells(raw, each, year_end_month) for name, each in named.items()})
    triangles, unusable = [], dict(cells.unusable)
    if cells.frame.is_empty():
        raise _none_usable(unusable)
    cells = replace(cells, frame=_with_premium(cells.frame, raw, reading.premium))
    axes = place_on_calendar(cells, year_end_month, reading.origin_months)
    axes = in_longer_periods(axes, reading.origin_months, amounts == "cumulative", reading.carry)
    frame, latest = axes.frame, int(axes.frame["seen"].to_numpy().max())
    valuation = None if as_of is None else month_number(as_of)
    detected = cells.detected | axes.detected
    if valuation is not None:
        if not (frame["seen"] == valuation).any():
            raise InputError(
                f"{path.name}: no cell is dated {month_label(valuation)}; the latest is dated "
                f"{month_label(latest)}. Correct --as-of, or give --year-end-month."
            )
        detected["cells after --as-of"] = f"{(frame['seen'] > valuation).sum():,} left out"

    parts = frame.sort("triangle", "start", "seen", ROW).partition_by("triangle", as_dict=True)
    cell_count = 0
    for (name,), rows in parts.items():
        try:
            triangles.append(_all_measures(name, rows, axes, amounts, valuation, latest, reading))
        except InputError as error:
            unusable[name] = str(error)
            continue
        if (cell_count := cell_count + triangles[-1].cumulative.size) > MOST_CELLS:
            raise InputError(
                f"{path.name}: the triangles span over {MOST_CELLS:,} cells. Split the file."
            )
    if not triangles:
        raise _none_usable(unusable)
    return TriangleFile(triangles, 12 // axes.months, dict(sorted(unusable.items())), detected)


def _with_premium(frame: pl.DataFrame, raw: RawTable, title: str | None) -> pl.DataFrame:
    if title is None:
        return frame.with_columns(premium=pl.lit(None, pl.Float64))
    premium = parse_columns(raw, {"premium": Column(title, "money")}).frame
    return frame.join(premium, on=[FILE, ROW], how="left", maintain_order="left")


def _none_usable(unusable: dict[str, str]) -> InputError:
    name, reason = min(unusable.items())
    lead = f'None of the {len(unusable):,} triangles can be used. The first is "{name}": '
    return InputError(lead + reason if len(unusable) > 1 else reason)


def _all_measures(
    name: str,
    rows: pl.DataFrame,
    axes: Axes,
    amounts: Amounts,
    as_of: int | None,
    latest: int,
    reading: Reading,
) -> Triangle:
    """One triangle in all its measures, which must cover the same cells."""
    is_several, parts = len(reading.measures) > 1, {}
    for measure in reading.measures:
        own = rows.filter(rows["part"] == measure) if is_several else rows
        try:
            parts[measure] = _one_measure(own, axes, amounts, as_of, latest, reading.carry)
        except InputError as error:
            raise InputError(f"In {measure}: " * is_several + str(error)) from None
    first, *others = parts.values()
    if any((other.origins, other.ages) != (first.origins, first.ages) for other in others):
        spans = (
            f"{measure} has origins {part.origins[0]} to {part.origins[-1]} and ages "
            f"{part.ages[0]} to {part.ages[-1]}"
            for measure, part in parts.items()
        )
        raise InputError(f"{rows[FILE][0]}: {', but '.join(spans)}. Complete the shorter one.")
    shared = [note for note in first.notes if all(note in other.notes for other in others)]
    notes = shared + [
        f"In {measure}: {note}"
        for measure, part in parts.items()
        for note in part.notes
        if note not in shared
    ]
    premium = None
    if reading.premium:
        premium, remarks = _premium(rows, len(first.origins), axes.months, as_of)
        notes += remarks
    cumulative = {measure: part.cumulative for measure, part in parts.items()}
    return Triangle(name, first.origins, first.ages, cumulative, notes, premium)


def _premium(
    rows: pl.DataFrame, size: int, months: int, as_of: int | None
) -> tuple[Array, list[str]]:
    """By origin, from its latest row that has one. `rows` are in order of origin and date."""
    start, seen, values = (rows[column].to_numpy() for column in ("start", "seen", "premium"))
    kept = ~np.isnan(values) & (seen <= (seen.max() if as_of is None else as_of))
    origin, values = ((start - start[0]) // months)[kept], values[kept]
    premium, is_last = np.full(size, np.nan), np.diff(origin, append=size) > 0
    premium[origin[is_last]] = values[is_last]
    varies = bool((premium[origin] != values).any())
    return premium, ["Premium changes within an origin, so its latest figure is used."] * varies


def _one_measure(
    rows: pl.DataFrame, axes: Axes, amounts: Amounts, as_of: int | None, latest: int, carry: bool
) -> _OneMeasure:
    """`as_of` and `latest`, the date of the file's last cell, are month numbers."""
    if rows.is_empty():
        raise InputError("no date has an amount for all of an origin. Give --absent carry.")
    file, months = rows[FILE][0], axes.months
    if as_of is not None:
        rows = rows.filter(pl.col("seen") <= as_of)
        if rows.is_empty():
            raise InputError(f"{file}: it has no amounts by {month_label(as_of)}.")
    require_sound_amounts(rows, ["start", "seen"])
    start, seen, values = (rows[column].to_numpy() for column in ("start", "seen", "value"))
    valuation = int(seen.max()) if as_of is None else as_of
    origin, size = (start - start[0]) // months, (valuation - int(start[0])) // months + 1
    if size > MOST_ORIGINS:
        raise InputError(
            f"{file}: its cells run from {month_label(start[0])} to {month_label(valuation)}, "
            f"over the limit of {MOST_ORIGINS} periods. Look for a mistyped origin or "
            "development. A grid has its origins down the side and its ages across the top."
        )
    require_past_diagonals(file, seen, valuation, axes, amounts)
    age = size - 1 - (valuation - seen) // months - origin
    on_diagonal = (valuation - seen) % months == 0
    kept = on_diagonal | (amounts == "incremental")
    width = int(age[kept].max(initial=0)) + 1
    shape = (size, size if carry else width)
    given, sums = np.zeros(shape, dtype=bool), np.zeros((2, *shape))
    given[origin[kept], age[kept]] = True
    for total, added in zip(sums, (values, np.abs(values)), strict=True):
        np.add.at(total, (origin[kept], age[kept]), added[kept])

    first_age = (valuation - int(start[0])) % months + 1
    origins = tuple(axes.label(int(start[0]) + k * months) for k in range(size))
    ages = tuple(range(first_age, first_age + shape[1] * months, months))
    diagonal = np.add.outer(np.arange(size), np.arange(shape[1]))
    if as_of is None:
        require_a_future(file, given[:, :width], origins[-1])
    if not carry and (as_of is None or amounts == "cumulative"):
        require_latest_diagonal(file, given, diagonal, amounts, origins[-1])
    if len(np.unique(diagonal[given])) < 2:
        raise InputError(
            f"{file}: all its amounts are on one diagonal, so there is no link ratio to project "
            "with. Add the amounts at earlier dates."
        )
    if amounts == "cumulative":
        cumulative, notes = _balances(sums[0], given, diagonal < size, origins, ages, carry)
    else:
        cumulative, notes = _cumulated(sums, given, diagonal < size)
    if dashes := int(rows["is_dash"].sum()):
        notes.append(
            f"Taken as zero: {counted(dashes, 'dashed cell')}. Leave an unknown amount blank."
        )
    if valuation < latest and as_of is None:
        notes.append(
            f"It is valued at its own latest cell, in {origins[-1]}, though the file goes on "
            "later. --as-of sets one date for all."
        )
    if not on_diagonal.all():
        notes.append(
            "Development is finer than the origins, so it is taken in steps of one origin."
        )
    if first_age < months:
        notes.append(
            f"Origin {origins[-1]} is {first_age} months old and is projected in full, so its "
            "reserve includes claims that have yet to happen."
        )
    return _OneMeasure(origins, ages, cumulative, notes)


def _cumulated(sums: Array, given: Mask, past: Mask) -> tuple[Array, list[str]]:
    cumulative, turnover = sums.cumsum(axis=-1)
    # Amounts that cancel leave a rounding error. As a denominator it would give a huge factor.
    cumulative[np.abs(cumulative) <= 1e-12 * turnover] = 0.0
    absent = int((past & ~given).sum())
    notes = [f"Taken as no movement: {counted(absent, 'cell')} without an amount."] * (absent > 0)
    return np.where(past, cumulative, np.nan), notes


def _balances(
    values: Array,
    given: Mask,
    past: Mask,
    origins: tuple[str, ...],
    ages: tuple[int, ...],
    carry: bool,
) -> tuple[Array, list[str]]:
    cumulative, notes = np.where(given, values, np.nan), []
    if carry:
        cumulative = carried(cumulative)
        if count := int((past & ~given & ~np.isnan(cumulative)).sum()):
            notes.append(f"Taken as no movement: {counted(count, 'cell')} without an amount.")
        given = past & ~np.isnan(cumulative)
    empty = ~given.any(axis=1)
    if empty.any():
        cumulative[empty] = 0.0
        names = ", ".join(np.array(origins)[empty])
        notes.append(f"Origins without any amount are taken to have no claims: {names}.")
    still = [age for age in np.flatnonzero(~given.any(axis=0)) if age > given.any(axis=0).argmax()]
    for age in still:
        cumulative[:, age] = cumulative[:, age - 1]
    if still:
        names = ", ".join(str(ages[age]) for age in still)
        notes.append(f"Ages without any amount are taken to have had no movement: {names}.")
    if unknown := int((np.isnan(cumulative) & past).sum()):
        notes.append(
            f"Unknown, not zero: {counted(unknown, 'past cell')} without an amount. Each origin is "
            "projected from its last known one. If rows are left out where nothing moved, give "
            "--absent carry."
        )
    return np.where(past, cumulative, np.nan), notes
