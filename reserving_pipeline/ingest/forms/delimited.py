"""CSV and its relatives.

Arrow splits the rows because it checks the length of every one, even when only some columns are
wanted, and takes a quote inside a cell as text. Polars does neither.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.book.wording import counted, more_rows
from reserving_pipeline.ingest.forms import content, footer, header, limits
from reserving_pipeline.ingest.forms.heading import Heading, read_heading
from reserving_pipeline.ingest.forms.raw import ROW, RawTable, places
from reserving_pipeline.ingest.forms.subtotal_scan import may_hold_subtotals

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
_SAMPLE_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 23
_MOST_UNEVEN_ROWS = 10_000
_FIELDS = "_fields"
_QUOTE_REMEDY = "Close or remove the quote; inside a quoted cell, write it twice."


@dataclass(frozen=True)
class _Body:
    """The rows below the header."""

    name: str
    data: bytes
    start: int
    end: int
    first_row: int
    delimiter: str
    width: int

    def load(self, positions: Collection[int]) -> pl.DataFrame:
        """Columns named by position, with each row's ROW number and its count of _FIELDS."""
        names = [str(k) for k in positions]
        uneven: list[arrow_csv.InvalidRow] = []
        if self.start >= self.end:
            cells = pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        else:
            cells = self._split(names, uneven)
        count = cells.height + len(uneven)
        self._require_closed_quotes(count)
        numbers = pl.int_range(self.first_row, self.first_row + count, dtype=pl.UInt32, eager=True)
        cells = cells.with_columns(pl.lit(self.width, pl.Int32).alias(_FIELDS))
        if not uneven:
            return cells.with_columns(numbers.alias(ROW))
        odd = pl.DataFrame(
            [self._padded(row, positions) for row in uneven],
            schema={**cells.schema, ROW: pl.UInt32},
            orient="row",
        )
        cells = cells.with_columns(numbers.filter(~numbers.is_in(odd[ROW].implode())).alias(ROW))
        return pl.concat([cells, odd]).sort(ROW)

    def _split(self, names: list[str], uneven: list[arrow_csv.InvalidRow]) -> pl.DataFrame:
        def note(row: arrow_csv.InvalidRow) -> str:
            uneven.append(row)
            return "skip" if len(uneven) < _MOST_UNEVEN_ROWS else "error"

        def read(carefully: bool) -> pl.DataFrame:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.data)[self.start : self.end]),
                arrow_csv.ReadOptions(
                    column_names=[str(k) for k in range(self.width)],
                    # Rows have numbers only when one thread reads them.
                    use_threads=not carefully and pl.thread_pool_size() > 1,
                    block_size=_BLOCK_BYTES,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=b'"' in self.data,
                    ignore_empty_lines=False,
                    invalid_row_handler=note if carefully else None,
                ),
                arrow_csv.ConvertOptions(
                    include_columns=names,
                    column_types=dict.fromkeys(names, pa.string()),
                    check_utf8=False,
                ),
            )
            return pl.DataFrame(pl.from_arrow(table, rechunk=False))

        try:
            return read(carefully=False)
        except pa.ArrowInvalid:
            try:
                return read(carefully=True)
            except pa.ArrowInvalid as error:
                if uneven:
                    first = uneven[0]
                    row = self.first_row + first.number - 1
                    raise self.ragged(row, first.actual_columns, len(uneven)) from error
                self._require_closed_quotes(0)
                raise InputError(
                    f"{self.name}: a row is longer than {_BLOCK_BYTES >> 20} MB. Check the file."
                ) from error

    def _padded(self, row: arrow_csv.InvalidRow, positions: Collection[int]) -> list[object]:
        cells = next(_records(row.text[: csv.field_size_limit()], self.delimiter), [])
        padded = [cells[k] if k < len(cells) else "" for k in positions]
        fields = len(cells) if "".join(cells).strip() else self.width
        return [*padded, fields, self.first_row + row.number - 1]

    def _require_closed_quotes(self, records: int) -> None:
        """An open quote swallows the rows after it, and in the last column nothing looks amiss."""
        span = (self.start, self.end)
        if self.data.find(b'"', *span) < 0:
            return
        if (self.data.count(b"\n", *span) or self.data.count(b"\r", *span)) + 1 == records:
            return
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        lines = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        reader = csv.reader(lines, delimiter=self.delimiter, strict=True)
        row, line = self.first_row, 0
        try:
            for cells in reader:
                if reader.line_num > line + 1 and any(map(self._holds_a_row, cells)):
                    raise csv.Error
                row, line = row + 1, reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{self.name}, row {row:,}: a quote is not closed where its cell ends, so it runs "
                f"into the next rows. {_QUOTE_REMEDY}"
            ) from error

    def _holds_a_row(self, cell: str) -> bool:
        later_lines = cell.split("\n")[1:]
        return self.width > 3 and any(
            line.count(self.delimiter) == self.width - 1 for line in later_lines
        )

    def ragged(self, row: int, fields: int, count: int) -> InputError:
        remedy = (
            f'Quote the values that hold "{self.delimiter}", or set delimiter or header_row.'
            if fields > self.width
            else "Complete the row, and check that the file was not cut short."
        )
        return InputError(
            f"{self.name}, row {row:,}: {counted(fields, 'cell')} where the header has "
            f"{self.width}{more_rows(count)}. {remedy}"
        )

    def ends_are_data(self) -> bool:
        """Whether the first and the last row are plainly no totals or notes."""
        first = self.data[self.start : min(self.start + _SAMPLE_BYTES, self.end)].splitlines()[:1]
        last = self.data[max(self.end - _SAMPLE_BYTES, self.start) : self.end].splitlines()[-1:]
        lines = (line[: csv.field_size_limit()].decode(errors="replace") for line in first + last)
        rows = (next(_records(line, self.delimiter), []) for line in lines)
        return not any(map(footer.may_be_footer, rows))


def read_delimited(
    file: Path, name: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    """The wanted columns, or all. When all are read, as for a grid, rows may stop early."""
    data, compression = content.unpacked(file, name)
    data, encoding = content.in_utf8(data, name, options.encoding)
    body, heading, sample = _outline(data, name, options, wanted or ())
    positions = heading.locate(wanted, f"{name}, row {heading.first + 1}")
    detected = {
        "format": "delimited text" + (f", {compression}" if compression else ""),
        "encoding": encoding,
        "delimiter": DELIMITERS.get(body.delimiter, body.delimiter),
        **heading.detected(),
    }

    needed = sorted(set(positions.values()))
    has_subtotals = may_hold_subtotals(data, body.start, body.end, body.delimiter, sample)
    table = body.load(needed) if body.ends_are_data() and not has_subtotals else None
    if table is None or not _is_tidy(table, body.width):
        table = body.load(range(body.width))
        keep, left_out = footer.data_rows(table.drop(ROW, _FIELDS), table[ROW], has_subtotals)
        table, detected = table.filter(keep), detected | left_out
        fields = pl.col(_FIELDS)
        ragged = table.filter(fields > body.width if wanted is None else fields != body.width)
        if ragged.height:
            raise body.ragged(ragged[ROW][0], ragged[_FIELDS][0], ragged.height)
    cells = pl.DataFrame({title: table[str(k)] for title, k in positions.items()})
    rows, units = places(name, table[ROW]), heading.units_of(positions)
    return RawTable(cells, rows, options, detected, delimiter=body.delimiter, units=units)


def _is_tidy(table: pl.DataFrame, width: int) -> bool:
    is_even = (table[_FIELDS] == width).all()
    return is_even and not footer.empty_rows(table.drop(ROW, _FIELDS)).any()


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)


def _outline(
    data: bytes, name: str, options: ReadOptions, wanted: Collection[str]
) -> tuple[_Body, Heading, header.Rows]:
    """Where the rows are, their heading, and the first of them."""
    lines = data[:_SAMPLE_BYTES].splitlines(keepends=True)
    if len(data) > _SAMPLE_BYTES and len(lines) > 1:
        lines.pop()
    count = (options.header_row or 0) + header.SAMPLE_ROWS
    declared = re.fullmatch(rb'"?sep=([ -~\t])"?\s*', lines[0]) if lines else None
    given = options.delimiter or (declared[1].decode() if declared else None)
    texts = [line.decode(errors="replace") for line in lines[: 20 * count]]
    if declared:
        texts[0] = "\n"
    samples = {mark: _sample(texts, mark, count) for mark in ([given] if given else DELIMITERS)}
    delimiter = max(samples, key=lambda mark: _fit(samples[mark][0], wanted))
    rows, line_counts = samples[delimiter]
    if not rows and data.strip():
        raise InputError(f"{name}, row 1: this is not a row of headers. Check the file.")
    limits.require_shape(name, max(map(len, rows), default=0))

    heading = read_heading(rows, name, options, wanted)
    at = heading.last
    width = max(_width(titles, rows[at + 1 :]) for titles in rows[heading.first : at + 1])
    start = sum(map(len, lines[: line_counts[at]]))
    tail = data[-_SAMPLE_BYTES:]
    end = len(data) - len(tail) + len(tail.rstrip(b"\r\n\x1a"))
    body = _Body(name, data, start, end, at + 2, delimiter, width)
    return body, heading.fitted(width), rows[at + 1 :]


def _sample(lines: list[str], delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """The first rows, and how many lines have been read after each."""
    reader = csv.reader(lines, delimiter=delimiter)
    rows, line_counts = [], []
    try:
        for row in islice(reader, count):
            rows.append(row)
            line_counts.append(reader.line_num)
    except csv.Error:
        pass  # An endless cell ends the sample. It is reported if this is the delimiter.
    return rows, line_counts


def _fit(rows: list[list[str]], wanted: Collection[str]) -> tuple[int, bool, float, int]:
    """How well a delimiter splits the sample: wanted names, a header, even rows, many columns."""
    rows = [row for row in rows if "".join(row).strip()]
    if not rows:
        return 0, False, 0.0, 0
    named = max(header.matches(row, wanted) for row in rows)
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # Decimal commas split the data rows evenly too, but they leave the header whole.
    widest = max(map(len, rows))
    top = next(row for row in rows if len(row) >= min(max(width, 2), widest))
    is_whole = not any(mark in cell for cell in top for mark in ";\t|")
    return named, len(top) > 1 and is_whole, count / len(rows) if width > 1 else 0.0, widest


def _width(titles: list[str], rows: list[list[str]]) -> int:
    """Allows for a closing delimiter that only the header has, or every row but the header."""
    rows = [row for row in rows if "".join(row).strip()]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(titles)
    if width < len(titles) and not "".join(titles[width:]).strip():
        return width
    if width > len(titles) and not any("".join(row[len(titles) :]).strip() for row in rows):
        return width
    return len(titles)
