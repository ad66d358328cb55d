"""Spreadsheets: xlsx, xlsm, xlsb, xls and ods."""

import re
import zipfile
import zlib
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Literal

import fastexcel
import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import content, footer, header, limits
from reserving_pipeline.ingest.forms.currency_formats import shown_currencies
from reserving_pipeline.ingest.forms.heading import read_heading
from reserving_pipeline.ingest.forms.raw import EXCEL_DAY_ZERO, RawTable, places

_MAC_DAY_ZERO = date(1904, 1, 1)
_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?", "Null": "#NULL!"}
_LAST_ROW = 1_048_576


def is_workbook(file: Path, name: str) -> bool:
    start = content.first_bytes(file)
    if not start.startswith(b"PK\x03\x04"):
        return start.startswith(b"\xd0\xcf\x11\xe0")
    try:
        with zipfile.ZipFile(file) as archive:
            return any(re.match(r"xl/|content\.xml", member) for member in archive.namelist())
    except zipfile.BadZipFile as error:
        raise _damaged(name) from error


def read_workbook(
    file: Path, name: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    try:
        day_zero = _inspect(file, name)
        return _read(file, name, options, wanted, day_zero)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise _damaged(name) from error


def sheet_names(file: Path, name: str) -> list[str]:
    """The visible sheets that may hold a table."""
    try:
        _inspect(file, name)
        return _filled_sheets(fastexcel.read_excel(file.read_bytes()))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise _damaged(name) from error


def _read(
    file: Path,
    name: str,
    options: ReadOptions,
    wanted: Collection[str] | None,
    day_zero: date,
) -> RawTable:
    book = fastexcel.read_excel(file.read_bytes())
    sheet = _chosen(book, name, options.sheet)
    text = _text(book, sheet, name)
    if text.height == _LAST_ROW:
        raise InputError(
            f"{name}: the sheet is full to its last row, {_LAST_ROW:,}, so later rows were "
            "probably lost when it was saved. Export the data as CSV or Parquet."
        )
    sample = text.head((options.header_row or 0) + header.SAMPLE_ROWS).fill_null("").rows()
    heading = read_heading(sample, name, options, wanted or ())
    positions = heading.locate(wanted, f'{name}, sheet "{sheet}", row {heading.first + 1}')
    at = heading.last

    numbers = pl.int_range(at + 2, text.height + 1, eager=True)
    keep, left_out = footer.data_rows(text.slice(at + 1), numbers)
    stored = _true_numbers(book, sheet)

    def wanted_part(frame: pl.DataFrame) -> pl.DataFrame:
        columns = {title: frame.to_series(k) for title, k in positions.items()}
        return pl.DataFrame(columns).slice(at + 1)

    detected = {"format": "workbook", "sheet": sheet, **heading.detected(), **left_out}
    table = RawTable(
        wanted_part(text),
        places(name, numbers),
        options,
        detected,
        stored=wanted_part(stored),
        day_zero=day_zero,
        currencies=shown_currencies(file, sheet, positions, numbers),
        units=heading.units_of(positions),
    )
    return table.filter(keep)


def _filled_sheets(book: fastexcel.ExcelReader) -> list[str]:
    if len(book.sheet_names) == 1:
        return book.sheet_names
    sheets = (
        book.load_sheet(sheet, header_row=None, dtypes="string") for sheet in book.sheet_names
    )
    widths = {sheet.name: sheet.width for sheet in sheets if sheet.visible == "visible"}
    # A single column beside a table is a page of notes.
    least = 2 if max(widths.values(), default=0) > 1 else 1
    return [sheet for sheet, width in widths.items() if width >= least]


def _chosen(book: fastexcel.ExcelReader, name: str, given: str | None) -> str:
    if given is not None:
        for sheet in book.sheet_names:
            if header.key(sheet) == header.key(given):
                return sheet
        raise InputError(f'{name}: no sheet "{given}". {suggestion(given, book.sheet_names)}')
    filled = _filled_sheets(book) or book.sheet_names[:1]
    if len(filled) > 1:
        listed = ", ".join(f'"{sheet}"' for sheet in filled[:20])
        raise InputError(
            f"{name}: the workbook has several sheets ({listed}). "
            f'Name the one to read, such as sheet = "{filled[0]}".'
        )
    return filled[0]


def _load(
    book: fastexcel.ExcelReader, sheet: str, kind: Literal["string", "float", "boolean"]
) -> fastexcel.ExcelSheet:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)


def _text(book: fastexcel.ExcelReader, sheet: str, name: str) -> pl.DataFrame:
    """Every cell as text. A failed formula shows its error, and so cannot pass for a blank."""
    loaded = _load(book, sheet, "string")
    limits.require_shape(name, loaded.width)
    if not loaded.width:
        return pl.DataFrame()
    batch, errors = loaded.to_arrow_with_errors()
    failed: dict[int, dict[int, str]] = {}
    for error in errors.errors if errors else ():
        row, column = error.position
        kind = re.sub(r".*Error\((\w+)\).*", r"\1", error.detail)
        failed.setdefault(column, {})[row] = _ERRORS.get(kind, f"#{kind.upper()}!")
    columns = pl.DataFrame(batch).get_columns()
    for k, cells in failed.items():
        columns[k] = columns[k].scatter(list(cells), list(cells.values()))
    return pl.DataFrame(columns).select(pl.all().str.replace(r"^([\d-]{10}) 00:00:00$", "$1"))


def _true_numbers(book: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    """As text, a number is rounded, and 1.234 looks like the thousands that someone typed."""
    values = _load(book, sheet, "float").to_polars()
    # Text that looks like a number is read as a float too, but never as a boolean.
    is_number = _load(book, sheet, "boolean").to_polars()
    return values.select(
        pl.when(is_number[column].is_not_null()).then(column).alias(column)
        for column in values.columns
    )


def _inspect(file: Path, name: str) -> date:
    """Refuses a workbook too large to load, and returns the day from which it counts dates."""
    if not content.first_bytes(file).startswith(b"PK"):
        return EXCEL_DAY_ZERO
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.require_expansion(name, file.stat().st_size, size, limits.MOST_WORKBOOK_BYTES)
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                _require_compact(archive, member, name)
        if "xl/workbook.xml" in archive.namelist():
            is_mac = re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml"))
            return _MAC_DAY_ZERO if is_mac else EXCEL_DAY_ZERO
    return EXCEL_DAY_ZERO


def _require_compact(archive: zipfile.ZipFile, member: str, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can exhaust memory."""

    def area(references: list[tuple[bytes, bytes]]) -> int:
        letters = max((column for column, _ in references), key=lambda c: (len(c), c), default=b"")
        columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
        return columns * max((int(row) for _, row in references), default=0)

    with archive.open(member) as stream:
        stated = re.findall(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
    if stated and area(stated) <= limits.MOST_SHEET_CELLS:
        return
    filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[^/]', archive.read(member))
    if area(filled) > limits.MOST_SHEET_CELLS:
        raise InputError(
            f"{name}: a sheet spans {area(filled):,} cells, over the limit of "
            f"{limits.MOST_SHEET_CELLS:,}. Delete the stray cells far from the table."
        )


def _damaged(name: str) -> InputError:
    return InputError(
        f"{name}: cannot open this workbook or archive. It is cut short, damaged or has a "
        "password. Save it again, without one."
    )
