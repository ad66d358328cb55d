"""EIOPA's monthly risk-free curves, from its zip or workbook as downloaded."""

import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.ingest.forms import limits
from reserving_pipeline.ingest.forms.files import named_files
from reserving_pipeline.provisions.discounting import HIGHEST_RATE, LOWEST_RATE, YieldCurve

BASIC, ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"
_WORKBOOK = re.compile(r"(^|/)[^./][^/]*term.structures[^/]*\.xlsx$", re.IGNORECASE)
_DATE_IN_ID = re.compile(r"^[A-Z]+_(\d{1,2})_(\d{1,2})_(\d{4})_")
_DAMAGE = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class _Publication:
    name: str
    workbook: fastexcel.ExcelReader

    def curve(self, sheet: str, country: str) -> YieldCurve:
        place = f'{self.name}, sheet "{sheet}"'
        if sheet not in self.workbook.sheet_names:
            raise InputError(
                f'{self.name} has no sheet "{sheet}", so it is not EIOPA\'s Term_Structures '
                "workbook. Name that, or remove country to read a table of terms and rates."
            )
        try:
            loaded = self.workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
        except _DAMAGE as error:
            raise _damaged(self.name) from error
        rows = loaded.to_polars().select(pl.all().str.strip_chars()).fill_null("").rows()
        at = next((k for k, row in enumerate(rows) if any(map(_DATE_IN_ID.match, row))), 0)
        if not at:
            raise InputError(
                f"{place}: no row of curve ids under the countries. Download it again."
            )
        names = {name: k for k, name in enumerate(rows[at - 1]) if _DATE_IN_ID.match(rows[at][k])}
        column = next((k for name, k in names.items() if _key(name) == _key(country)), None)
        if column is None:
            raise InputError(f'{place}: no country "{country}". {suggestion(country, [*names])}')
        cells = {row[min(names.values()) - 1]: row[column] for row in rows[at + 1 :]}
        if sheet == ADJUSTED and cells.get("VA", "").lower() in ("", "n/a"):
            raise InputError(
                f"{place}: EIOPA publishes no volatility adjustment for {country}. Remove "
                "volatility_adjustment under [close.yield_curve]."
            )
        day, month, year = map(int, _DATE_IN_ID.findall(rows[at][column])[0])
        terms = [term for term in cells if term.isdecimal()]
        rates = pl.Series([cells[term] for term in terms], dtype=pl.String)
        numbers = rates.cast(pl.Float64, strict=False)
        is_rate = numbers.is_between(LOWEST_RATE, HIGHEST_RATE).fill_null(False)
        if not terms or not is_rate.all():
            wrong = f" at term {terms[is_rate.arg_min() or 0]}" if terms else ""
            raise InputError(f"{place}: {country} has no usable rate{wrong}. Download it again.")
        return YieldCurve(np.array(terms, dtype=float), numbers.to_numpy(), date(year, month, day))


def read_eiopa(
    path: Path, country: str, volatility_adjustment: bool, as_of: date
) -> tuple[YieldCurve, YieldCurve] | None:
    """The curve to discount on and the basic one, from the latest file up to the valuation date."""
    latest: tuple[date, YieldCurve, _Publication] | None = None
    for name, file in named_files(path).items():
        publication = _opened(file, name)
        basic = publication.curve(BASIC, country)
        if basic.dated is None or basic.dated > as_of or (latest and basic.dated < latest[0]):
            continue
        if latest and basic.dated == latest[0] and not np.array_equal(basic.rates, latest[1].rates):
            raise InputError(
                f"{latest[2].name} and {name} hold different curves for {basic.dated}. Keep one."
            )
        latest = (basic.dated, basic, publication)
    if latest is None:
        return None
    _, basic, publication = latest
    return publication.curve(ADJUSTED, country) if volatility_adjustment else basic, basic


def is_eiopa(file: Path) -> bool:
    if not zipfile.is_zipfile(file):
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
            sheets = (
                archive.open("xl/workbook.xml").read(10**6) if "xl/workbook.xml" in members else b""
            )
    except _DAMAGE as error:
        raise _damaged(file.name) from error
    return BASIC.encode() in sheets or any(map(_WORKBOOK.search, members))


def _opened(file: Path, name: str) -> _Publication:
    try:
        limits.require_size(name, file.stat().st_size)
        content = file.read_bytes()
        with _archive(content, name) as archive:
            if members := [each for each in archive.namelist() if _WORKBOOK.search(each)]:
                if len(members) > 1:
                    raise InputError(f"{name} holds several Term_Structures workbooks. Unpack it.")
                content = archive.read(members[0])
                _archive(content, name).close()
        return _Publication(name, fastexcel.read_excel(content))
    except _DAMAGE as error:
        raise _damaged(name) from error
    except OSError as error:
        raise InputError(f"{name}: cannot read the file ({error.strerror or error}).") from error


def _archive(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.require_expansion(name, len(content), size, limits.FREE_EXPANSION_BYTES)
    return archive


def _key(country: str) -> str:
    return " ".join(country.casefold().split())


def _damaged(name: str) -> InputError:
    return InputError(
        f"{name}: not EIOPA's zip or Term_Structures workbook, or cut short. Download it again, "
        "or remove country to read a table of terms and rates."
    )
