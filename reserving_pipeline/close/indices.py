"""The indices that a selection names: prices by date, and premium rates by origin."""

import calendar
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_number
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.input_rows import refuse_first, require_values
from reserving_pipeline.ingest.reader import Column, Kind, SourceTable, read_table

_MONTHS_COVERED = {"year": 12, "quarter": 3, "month": 1}
# No claims cost doubles or halves from one row to the next, but a column of rates often does.
_MOST_MOVE = 2.0


@dataclass(frozen=True)
class Indices:
    """As read from the files, and as a close stores them.

    prices: by the last day, in ISO form, of a period of `price_months` months.
    premium_rates: by the label of an origin.
    """

    prices: dict[str, float] = field(default_factory=dict)
    price_months: int = 0
    premium_rates: dict[str, float] = field(default_factory=dict)

    def prices_known_at(self, as_of: date) -> dict[float, float]:
        """By the months from that date to the middle of each period that has ended by then."""
        days = {date.fromisoformat(day): level for day, level in self.prices.items()}
        return {
            _in_months(day) - _in_months(as_of) - self.price_months / 2: level
            for day, level in sorted(days.items())
            if day <= as_of
        }


def read_indices(selection: Selection, as_of: date) -> Indices:
    prices, months, rates = {}, 0, {}
    if isinstance(selection.inflation, FileSection):
        source = _read(selection.inflation, "date", "period")
        rows = source.frame.filter(pl.col("date") <= as_of).sort("date")
        _require_levels(rows, "date", _MOST_MOVE)
        prices = {day.isoformat(): level for day, level in rows.select("date", "index").rows()}
        months = _MONTHS_COVERED.get(source.precision["date"], 0)
    if selection.premium_index:
        rows = _read(selection.premium_index, "origin", "text").frame
        rows = rows.with_columns(pl.col("origin").str.to_uppercase().str.replace_all(r"[ -]", ""))
        _require_levels(rows.sort("origin"), "origin", np.inf)
        rates = dict(rows.select("origin", "index").sort("origin").rows())
    return Indices(prices, months, rates)


def on_level(exposure: Array, origins: list[str], rates: dict[str, float], place: str) -> Array:
    """(segment, origin): premium at the latest origin's rates. A year stands for its quarters."""
    levels = np.array([rates.get(each, rates.get(each[:4], np.nan)) for each in origins])
    is_needed = np.append(np.nan_to_num(exposure[:, :-1]).any(axis=0), True)
    for position in np.flatnonzero(is_needed & np.isnan(levels))[:1]:
        raise InputError(
            f"{place}: the premium_index has no row for origin {origins[position]}. Give one for "
            "the latest origin and for each that has premium."
        )
    return exposure * np.nan_to_num(levels[-1] / levels, nan=1.0)


def _in_months(day: date) -> float:
    return month_number(day) + day.day / calendar.monthrange(day.year, day.month)[1]


def _read(file: FileSection, key: str, kind: Kind) -> SourceTable:
    source = read_table(
        file.path, {key: Column(key, kind), "index": Column("index", "number")}, file
    )
    if source.frame.is_empty():
        raise InputError(f"{file.path.name}: the index has no rows. Add one per {key}.")
    require_values(source.frame, {key: key})
    return source


def _require_levels(rows: pl.DataFrame, key: str, most_move: float) -> None:
    require_values(rows, {"index": "index"})
    level = pl.col("index")
    move = pl.max_horizontal(level / level.shift(), level.shift() / level)
    for wrong, remedy in (
        (~pl.col(key).is_first_distinct(), f"is a second level for its {key}. Keep one."),
        (level <= 0, "is not a level. Give levels such as 100 and 104, not changes."),
        (
            move >= most_move,
            "is twice or half the level before. Give levels on one base, not rates.",
        ),
    ):
        refuse_first(rows, wrong, "index", "index", remedy)
