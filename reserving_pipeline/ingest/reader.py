"""The one reader behind every input: a user's file to typed columns.

`read_table` does it in one step. `read_raw` and then `parse_columns` do it in two, for a caller
that must see the headers before it knows what to ask for.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import as_text
from reserving_pipeline.ingest.forms.dates import Precision
from reserving_pipeline.ingest.forms.files import merged, read_files
from reserving_pipeline.ingest.forms.raw import FILE, ROW, RawTable
from reserving_pipeline.ingest.forms.selection import selected
from reserving_pipeline.ingest.forms.units import require_one_unit
from reserving_pipeline.ingest.parsing import (
    MONEY_KINDS,
    SHOWN_IN,
    Column,
    Kind,
    SourceTable,
    parse_columns,
)

__all__ = [
    "FILE",
    "OTHER",
    "ROW",
    "SHOWN_IN",
    "Column",
    "Kind",
    "Precision",
    "RawTable",
    "SourceTable",
    "parse_columns",
    "read_raw",
    "read_table",
]

# The prefix of the columns that come along because their headers match `others_like`.
OTHER = "other:"


def read_table(
    path: Path,
    columns: Mapping[str, Column],
    options: ReadOptions,
    year_end_month: int = 12,
    others_like: str | None = None,
) -> SourceTable:
    """Reads a file, all that match a pattern, or the database table that `options` name.

    The keys of `columns` name the result's. Further columns whose headers match the pattern
    `others_like` come along as text, named OTHER + header.
    """
    if options.scale != 1 and not any(column.kind in MONEY_KINDS for column in columns.values()):
        raise InputError(
            f"{path.name}: scale multiplies amounts of money, and none is read here. Remove it, "
            "or move it to the table that names the amounts."
        )
    headers = list(dict.fromkeys(column.header for column in columns.values()))
    wanted = list(dict.fromkeys([*headers, *options.where]))
    if others_like:
        wanted.append(header.AnyLike(others_like))
    tables, left_out = [], []
    raws = read_files(path, options, wanted)
    require_one_unit(
        raws, [column.header for column in columns.values() if column.kind in MONEY_KINDS]
    )
    for raw, excluded in selected(raws):
        table = parse_columns(raw, columns, year_end_month)
        others = {
            OTHER + title: as_text(raw.column(title))
            for title in raw.headers
            if others_like and title not in headers and re.fullmatch(others_like, header.key(title))
        }
        tables.append(replace(table, frame=table.frame.with_columns(**others)))
        if excluded and excluded.cells.height:
            left_out.append(_readable_part(excluded, columns, year_end_month, table.frame.schema))
    filled = [table for table in tables if table.frame.height] or tables[:1]
    table = filled[0] if len(filled) == 1 else _joined(filled, columns)
    return replace(table, left_out=pl.concat(left_out, how="diagonal")) if left_out else table


def _readable_part(
    raw: RawTable, columns: Mapping[str, Column], year_end_month: int, schema: pl.Schema
) -> pl.DataFrame:
    """Rows may be left out because they are junk, so here a bad value is only blank."""

    def parsed(name: str, column: Column) -> pl.DataFrame:
        part, unread = raw, list[str]()
        for _ in range(3):
            try:
                return parse_columns(part, {name: column}, year_end_month).frame.drop(FILE, ROW)
            except InputError as error:
                unread += list(getattr(error.__cause__, "values", ()))
                blanks = {"missing_values": {column.header: unread}}
                part = replace(raw, options=raw.options.model_copy(update=blanks))
        return pl.repeat(None, raw.cells.height, dtype=schema[name], eager=True).to_frame(name)

    parts = (parsed(name, column) for name, column in columns.items())
    return raw.places.hstack([column for part in parts for column in part])


def read_raw(path: Path, options: ReadOptions) -> RawTable:
    """Every column, untyped. A blank header becomes "column 1", and rows may stop early."""
    first, *others = read_files(path, options, None)
    if others:
        raise InputError(
            f"{path.name}: the files that match are saved in different forms. Save them alike, "
            "or name one."
        )
    return selected([first])[0][0]


def _joined(tables: list[SourceTable], columns: Mapping[str, Column]) -> SourceTable:
    """Files that were saved in different forms, and so were parsed apart."""
    named = {table.frame[FILE][0]: table for table in tables}
    precision: dict[str, Precision] = {}
    for name in tables[0].precision:
        found = {t.precision[name]: file for file, t in named.items() if t.frame[name].count()}
        if len(found) > 1:
            holds = " and ".join(f"{file} holds {kind}s" for kind, file in found.items())
            raise InputError(f'Column "{columns[name].header}": {holds}. Export them alike.')
        precision[name] = next(iter(found), "day")
    frame = pl.concat((table.frame for table in tables), how="diagonal")
    detected = merged({file: table.detected for file, table in named.items()})
    return SourceTable(frame, precision, {**detected, "rows": f"{frame.height:,}"})
