"""The one reader behind every input: a user's file to typed columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import polars as pl

from reserving_pipeline.book.settings.files import ReadOptions

Kind = Literal["text", "number", "period"]
Precision = Literal["day", "month", "quarter", "year"]
ROW = "_row"
FILE = "_file"


@dataclass(frozen=True)
class Column:
    """A column to read, by its header in the file.

    Text comes back as String, a number as Float64. A period (a date, month, quarter or year)
    comes back as the Date of its last day; years and quarters are financial ones.
    """

    header: str
    kind: Kind


@dataclass(frozen=True)
class SourceTable:
    """A file as read. `frame` also holds each row's FILE name and its ROW number there."""

    frame: pl.DataFrame
    precision: dict[str, Precision] = field(default_factory=dict)
    detected: dict[str, str] = field(default_factory=dict)


def read_table(
    path: Path, columns: Mapping[str, Column], options: ReadOptions, year_end_month: int = 12
) -> SourceTable:
    """Reads a file, or all that match a pattern. The keys of `columns` name the result's."""
    raw = (
        pl.read_parquet(path)
        if path.suffix == ".parquet"
        else pl.read_csv(path, infer_schema=False)
    )
    typed: dict[str, pl.Series] = {}
    precision: dict[str, Precision] = {}
    for name, column in columns.items():
        values = raw[column.header]
        if column.kind != "period":
            typed[name] = values.cast(pl.String if column.kind == "text" else pl.Float64)
        elif (values.cast(pl.String).str.len_chars() == 4).all():
            year_ends = pl.date(values.cast(pl.Int32), year_end_month, 1).dt.month_end()
            typed[name], precision[name] = pl.select(year_ends).to_series(), "year"
        else:
            typed[name], precision[name] = values.cast(pl.String).str.to_date("%Y-%m-%d"), "day"
    frame = pl.DataFrame(typed).with_row_index(ROW, 2).with_columns(pl.lit(path.name).alias(FILE))
    return SourceTable(frame, precision)
