"""The one reader behind every input: a user's file to typed columns.

`read_table` does it in one step. `read_raw` and then `parse_columns` do it in two, for a caller
that must see the headers before it knows what to ask for.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import (
    Unreadable,
    as_text,
    blanked,
    parse_text,
    quoted,
    refuse,
)
from reserving_pipeline.ingest.forms.dates import Periods, Precision, parse_periods
from reserving_pipeline.ingest.forms.files import merged, read_files
from reserving_pipeline.ingest.forms.numbers import NumberColumn, distinct_currencies
from reserving_pipeline.ingest.forms.raw import FILE, ROW, RawTable, counted
from reserving_pipeline.ingest.forms.selection import selected
from reserving_pipeline.ingest.forms.units import require_one_unit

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

Kind = Literal["text", "id", "number", "money", "amount", "count", "period"]
_NUMERIC, _MONEY = ("number", "money", "amount", "count"), ("money", "amount")
# Prefixes of the columns that a table holds beside those asked for.
OTHER, SHOWN_IN = "other:", "currency of:"


@dataclass(frozen=True)
class Column:
    """A column to read, by its header in the file.

    Text comes back as String, a number as Float64. A period (a date, month, quarter or year)
    comes back as the Date of its last day; years and quarters are financial ones.
    An id is text and a count is a number, except that the file's general placeholders do not
    blank a claim 9999 or a count of 0, and that an accountant's dash is a count of zero.
    Money is a number, and an amount a count, that the `scale` setting multiplies.

    Cells that show several currencies are refused, unless `any_currency` is set. Each cell's is
    then in a column named SHOWN_IN + the column's name, if any shows one.
    """

    header: str
    kind: Kind
    any_currency: bool = False


@dataclass(frozen=True)
class SourceTable:
    """A file as read. `frame` also holds each row's FILE name and its ROW number there.

    left_out: the rows that the `where` setting excludes, blank where they cannot be read.
    """

    frame: pl.DataFrame
    precision: dict[str, Precision] = field(default_factory=dict)
    detected: dict[str, str] = field(default_factory=dict)
    left_out: pl.DataFrame = field(default_factory=pl.DataFrame)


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
    if options.scale != 1 and not any(column.kind in _MONEY for column in columns.values()):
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
    require_one_unit(raws, [column.header for column in columns.values() if column.kind in _MONEY])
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


def parse_columns(
    raw: RawTable, columns: Mapping[str, Column], year_end_month: int = 12
) -> SourceTable:
    """Gives columns their types, or raises an InputError that names file, row and column."""
    files = raw.places[FILE].unique(maintain_order=True)
    place = files[0] if len(files) else "The file"
    positions = header.locate(raw.headers, [column.header for column in columns.values()], place)
    titles = {name: raw.headers[positions[column.header]] for name, column in columns.items()}
    raw = _with_placeholders(raw, {titles[name]: column.kind for name, column in columns.items()})
    numeric = [titles[name] for name in columns if columns[name].kind in _NUMERIC]
    numbers = _Numbers(raw, numeric)

    typed: dict[str, pl.Series] = {}
    precision: dict[str, Precision] = {}
    detected = {**raw.detected, "rows": f"{raw.cells.height:,}"}
    if len(files) > 1:
        detected["files"] = f"{len(files):,}, from {files[0]} to {files[-1]}"
    for name, column in columns.items():
        title = titles[name]
        with _placed(raw, title):
            if column.kind in ("text", "id"):
                typed[name], notes = parse_text(_text(raw, title)), list[str]()
            elif column.kind in _NUMERIC:
                typed[name], notes = numbers.parse(title, column.kind in ("amount", "count"))
                if column.kind in _MONEY and raw.options.scale != 1:
                    typed[name] *= raw.options.scale
                    notes.append(f"multiplied by {raw.options.scale:,.12g}")
                if (shown := numbers.currencies(title, typed[name], column)) is not None:
                    notes.append(f"amounts in {', '.join(distinct_currencies(shown))}")
                    if column.any_currency:
                        typed[SHOWN_IN + name] = shown
            else:
                periods = _periods(raw, title, year_end_month)
                typed[name], precision[name], notes = periods.ends, periods.precision, periods.notes
        if notes:
            detected[f'column "{title}"'] = "; ".join(notes)
    return SourceTable(pl.DataFrame({**typed, **raw.places.to_dict()}), precision, detected)


def _with_placeholders(raw: RawTable, kinds: Mapping[str, Kind]) -> RawTable:
    """Settles `missing_values` column by column."""
    listed = raw.options.missing_values
    if isinstance(listed, dict):
        by_key = {header.key(name): values for name, values in listed.items()}
        own = {title: by_key.get(header.key(title), []) for title in kinds}
    else:
        words = pl.Series(listed, dtype=pl.String)
        words = words.filter(words.cast(pl.Float64, strict=False).is_null())
        narrowed: dict[Kind, list[str]] = {
            "id": [],
            "amount": words.to_list(),
            "count": words.to_list(),
        }
        own = {title: narrowed.get(kind, listed) for title, kind in kinds.items()}
    return replace(raw, placeholders=own)


def _text(raw: RawTable, title: str) -> pl.Series:
    return as_text(raw.column(title), raw.placeholders[title])


class _Numbers:
    """The number columns of a table. One that does not show its decimal mark takes the others'."""

    def __init__(self, raw: RawTable, titles: list[str]) -> None:
        self._raw = raw
        self._typed = {
            title: NumberColumn(self._typed_text(title))
            for title in titles
            if not raw.column(title).dtype.is_numeric()
        }

    def _typed_text(self, title: str) -> pl.Series:
        if self._raw.column(title).dtype == pl.Boolean:
            return self._raw.column(title).cast(pl.UInt8).cast(pl.String)
        text = _text(self._raw, title)
        stored = self._raw.stored
        return blanked(text, stored[title].alias("cells").is_not_null()) if stored.width else text

    def parse(self, title: str, dash_is_zero: bool) -> tuple[pl.Series, list[str]]:
        values, notes = self._values(title, dash_is_zero)
        # A spreadsheet may have saved the placeholder 9999 as 9,999 or 9999.0.
        listed = pl.Series(self._raw.placeholders[title], dtype=pl.String)
        if len(listed):
            values = blanked(values, values.is_in(listed.cast(pl.Float64, strict=False).implode()))
        return values, notes

    def currencies(self, title: str, values: pl.Series, column: Column) -> pl.Series | None:
        """The currency that each cell shows, in its text or its format. A zero has none."""
        raw = self._raw
        shown = self._typed[title].currencies() if title in self._typed else None
        if column.kind in _MONEY and title in raw.currencies.columns:
            formats = raw.currencies[title].alias("cells")
            shown = formats if shown is None else shown.fill_null(formats)
        if shown is None or not (shown := blanked(shown, values.fill_null(0) == 0)).count():
            return None
        main, *others = distinct_currencies(shown)
        if others and not column.any_currency:
            rows = shown.is_in(others).arg_true()
            raise InputError(
                f'{raw.place(rows[0])}, column "{title}": {quoted(_text(raw, title)[rows[0]])} is '
                f"in another currency than the amounts in {main}{_more(rows)}.\n"
                "Convert the column to one currency."
            )
        return shown

    def _values(self, title: str, dash_is_zero: bool) -> tuple[pl.Series, list[str]]:
        raw = self._raw
        if title not in self._typed:
            return self._from_stored(raw.column(title)), []
        column = self._typed[title]
        mark = raw.options.decimal or column.evident_mark
        if mark is None:
            marks = {other.evident_mark for other in self._typed.values()} - {None}
            mark = marks.pop() if len(marks) == 1 else None
        values, notes = column.parse(mark, raw.delimiter == ",", dash_is_zero)
        if raw.stored.width:
            values = values.fill_null(self._from_stored(raw.stored[title].alias("cells")))
        return values, notes

    def _from_stored(self, stored: pl.Series) -> pl.Series:
        # Widening a 32-bit 0.1 directly would give 0.10000000149.
        exact = stored.cast(pl.String) if stored.dtype == pl.Float32 else stored
        values = exact.cast(pl.Float64).fill_nan(None)
        refuse(as_text(values.filter(values.is_infinite())), "cannot use {} as a number")
        return values


def _periods(raw: RawTable, title: str, year_end_month: int) -> Periods:
    cells, formats = raw.column(title), raw.options.date_format
    if cells.dtype.is_temporal():
        days = cells.dt.date()
        listed = pl.Series(raw.placeholders[title], dtype=pl.String)
        missing = listed.str.to_date("%Y-%m-%d", strict=False).drop_nulls()
        return Periods(blanked(days, days.is_in(missing.implode())), "day", [])
    if isinstance(formats, dict):
        formats = {header.key(name): form for name, form in formats.items()}.get(header.key(title))
    return parse_periods(_text(raw, title), formats, year_end_month, raw.day_zero)


@contextmanager
def _placed(raw: RawTable, title: str) -> Iterator[None]:
    """Turns a parser's complaint about some values into a message about their first row."""
    try:
        yield
    except Unreadable as problem:
        text = _text(raw, title)
        rows = text.is_in(problem.values.implode()).arg_true()
        cause = problem.cause.replace("{}", quoted(text[rows[0]]), 1)
        raise InputError(
            f'{raw.place(rows[0])}, column "{title}": {cause}{_more(rows)}.\n{problem.remedy}'
        ) from problem


def _more(rows: pl.Series) -> str:
    return f" ({counted(len(rows) - 1, 'more row')} like it)" if len(rows) > 1 else ""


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
