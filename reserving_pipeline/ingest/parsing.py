"""Gives a raw table's columns their types, or says which cell cannot be read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.wording import more_rows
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
from reserving_pipeline.ingest.forms.numbers import NumberColumn, distinct_currencies
from reserving_pipeline.ingest.forms.raw import FILE, RawTable

Kind = Literal["text", "id", "number", "money", "amount", "count", "period"]
_NUMERIC, MONEY_KINDS = ("number", "money", "amount", "count"), ("money", "amount")
# The prefix of a column that holds the currency shown in each cell of another.
SHOWN_IN = "currency of:"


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
        with _naming_the_row(raw, title):
            if column.kind in ("text", "id"):
                typed[name], notes = parse_text(_text(raw, title)), list[str]()
            elif column.kind in _NUMERIC:
                typed[name], notes = numbers.parse(title, column.kind in ("amount", "count"))
                if column.kind in MONEY_KINDS and raw.options.scale != 1:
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
        if column.kind in MONEY_KINDS and title in raw.currencies.columns:
            formats = raw.currencies[title].alias("cells")
            shown = formats if shown is None else shown.fill_null(formats)
        if shown is None or not (shown := blanked(shown, values.fill_null(0) == 0)).count():
            return None
        main, *others = distinct_currencies(shown)
        if others and not column.any_currency:
            rows = shown.is_in(others).arg_true()
            raise InputError(
                f'{raw.place(rows[0])}, column "{title}": {quoted(_text(raw, title)[rows[0]])} is '
                f"in another currency than the amounts in {main}{more_rows(len(rows))}.\n"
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
def _naming_the_row(raw: RawTable, title: str) -> Iterator[None]:
    """Turns a parser's complaint about some values into a message about their first row."""
    try:
        yield
    except Unreadable as problem:
        text = _text(raw, title)
        rows = text.is_in(problem.values.implode()).arg_true()
        cause = problem.cause.replace("{}", quoted(text[rows[0]]), 1)
        place = f'{raw.place(rows[0])}, column "{title}"'
        raise InputError(f"{place}: {cause}{more_rows(len(rows))}.\n{problem.remedy}") from problem
