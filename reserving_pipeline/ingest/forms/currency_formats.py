"""The currency that a sheet shows beside a number. It is in the cell's format, not its value."""

import re
import zipfile
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import polars as pl

from reserving_pipeline.ingest.forms.numbers import CURRENCY, SAME_CURRENCY
from reserving_pipeline.ingest.forms.raw import ROW

_SCHEMA = pl.Schema({ROW: pl.UInt32, "position": pl.Int64, "currency": pl.String})
_CELL = r"<(?:\w+:)?c [^>]*[^/>]><(?:\w+:)?(?:f|v|is)\b"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def shown_currencies(
    file: Path, sheet: str, positions: dict[str, int], rows: pl.Series
) -> pl.DataFrame:
    """Each cell's currency, for those of the columns that show one. Only xlsx and ods tell.

    `positions` count from the sheet's first column that is not empty, and `rows` from 1.
    """
    if not zipfile.is_zipfile(file):
        return pl.DataFrame()
    with zipfile.ZipFile(file) as archive:
        read = _ods_cells if "content.xml" in archive.namelist() else _xlsx_cells
        cells = read(archive, sheet)
    first = cells.select(pl.col("position").min()).item()
    cells = cells.drop_nulls().with_columns(pl.col("currency").replace(SAME_CURRENCY))
    columns = {}
    for title, position in positions.items() if cells.height else ():
        own = cells.filter(position=first + position)
        if own.height:
            columns[title] = rows.replace_strict(own[ROW], own["currency"], default=None)
    return pl.DataFrame(columns)


def _xlsx_cells(archive: zipfile.ZipFile, sheet: str) -> pl.DataFrame:
    styles = _currency_styles(archive)
    if not styles:
        return pl.DataFrame(schema=_SCHEMA)
    content = pl.Series("tag", [archive.read(_sheet_member(archive, sheet)).decode()])
    tag = pl.col("tag")
    cells = content.str.extract_all(_CELL)[0].to_frame("tag")
    cells = cells.select(
        tag.str.extract(r' r="[A-Z]+(\d+)"').cast(pl.UInt32).alias(ROW),
        position=tag.str.extract(r' r="([A-Z]+)'),
        currency=tag.str.extract(r' s="(\d+)"').replace_strict(styles, default=None),
    ).drop_nulls("position")
    numbers = {
        letters: sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters)))
        for letters in cells["position"].unique()
    }
    return cells.with_columns(pl.col("position").replace_strict(numbers, return_dtype=pl.Int64))


def _currency_styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the number that cells give their style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {
        each.get("numFmtId"): _currency_in(each.get("formatCode", ""))
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    styles = (formats.get(each.get("numFmtId")) for each in root.iterfind("{*}cellXfs/{*}xf"))
    return {str(number): currency for number, currency in enumerate(styles) if currency}


def _currency_in(number_format: str) -> str | None:
    if tagged := re.search(r"\[\$([^\]-]+)", number_format):
        return tagged[1].strip()
    # Brackets hold colours and locales; after _ or * comes a character that only pads.
    literal = re.sub(r'\[[^\]]*\]|[_*].|["\\]', "", number_format)
    return pl.Series([literal]).str.extract(CURRENCY, 0)[0]


def _sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = next(each for each in book.iterfind("{*}sheets/{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return str(PurePosixPath("/xl", target)).lstrip("/")


def _ods_cells(archive: zipfile.ZipFile, sheet: str) -> pl.DataFrame:
    content = archive.read("content.xml")
    if b"office:currency=" not in content:
        return pl.DataFrame(schema=_SCHEMA)
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    table = next(each for each in tables if each.get(f"{_TABLE}name") == sheet)
    cells, top = [], 1
    for row in table.iter(f"{_TABLE}table-row"):
        height, left = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in row:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if cell.get(f"{_OFFICE}value-type"):
                cells += [
                    (top + down, left + across, cell.get(f"{_OFFICE}currency"))
                    for down in range(height)
                    for across in range(width)
                ]
            left += width
        top += height
    return pl.DataFrame(cells, schema=_SCHEMA, orient="row")
