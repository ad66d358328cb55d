"""A column of days, months, quarters or years to the last day of each."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from reserving_pipeline.book.periods import month_ends
from reserving_pipeline.book.settings.files import SAS_FORMAT, SERIAL_FORMAT
from reserving_pipeline.ingest.forms import date_spellings as spellings
from reserving_pipeline.ingest.forms.cells import ask, blanks_note, means_blank, refuse, spread

Precision = Literal["day", "month", "quarter", "year"]

_PARTS = ("year", "month", "day", "quarter", "first", "second")
_GIVEN, SERIAL = "date_format", "spreadsheet day number"
_SAS_DAY_ZERO = date(1960, 1, 1)
# SAS counts days from 1960, so its dates up to 2029 would pass for a spreadsheet's before 1970.
_FIRST_LIKELY_SERIAL = 25569
_LAST_SHORT_YEAR = 2049

_text, _clean = pl.col("text"), pl.col("clean")


@dataclass(frozen=True)
class Periods:
    ends: pl.Series
    precision: Precision
    notes: list[str]


def parse_periods(
    text: pl.Series, date_format: str | None, year_end_month: int, day_zero: date
) -> Periods:
    """Each distinct text is read once. A `date_format` leaves other clear spellings readable."""
    table = _cleaned(text.unique().drop_nulls())
    is_blank = means_blank(_text) | _clean.str.contains(spellings.NO_DATE)
    blanks, table = table.filter(is_blank)["text"], table.filter(~is_blank)
    if table.is_empty():
        return Periods(spread(text, table["text"], _no_dates()), "day", blanks_note(text, blanks))

    parts = _parts(table, date_format, year_end_month, day_zero)
    parts = _with_day_and_month(parts, spellings.is_day_first(date_format))
    parts = parts.with_columns(precision=_precision(), end=_end(year_end_month))
    expected = f' written as "{date_format}"' if date_format else ""
    refuse(parts.filter(pl.col("end").is_null())["text"], "cannot read {} as a date" + expected)
    precision = _commonest(parts["precision"])
    refuse(
        parts.filter(pl.col("precision") != precision)["text"],
        f"{{}} is not a {precision}, as the column's other values are",
    )
    notes = [", or ".join(parts["spelling"].unique().sort())]
    if date_format:
        notes = [notes[0].replace(_GIVEN, date_format)]
        if parts["short"].count():
            notes.append(f"years taken as {_LAST_SHORT_YEAR - 99} to {_LAST_SHORT_YEAR}")
    else:
        _require_no_lookalike(parts)
    ends = spread(text, parts["text"], parts["end"])
    return Periods(ends, precision, notes + blanks_note(text, blanks))  # type: ignore[arg-type]


def _no_dates() -> pl.Series:
    return pl.Series(dtype=pl.Date)


def _commonest(values: pl.Series) -> str:
    return str(values.mode().sort()[0])


def _cleaned(distinct: pl.Series) -> pl.DataFrame:
    clean = (
        _text.str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.replace(spellings.TIME_OF_DAY, "")
        .str.replace(spellings.WEEKDAY, "")
        # Years and day numbers that were formatted as amounts: 2019.0, 2 019, 43,831.
        .str.replace(r"^(\d{4,8})[.,]00?$", "$1")
        .str.replace(r"^(\d\d?)[ ,.'](\d{3})(?:[.,]00)?$", "$1$2")
    )
    return distinct.to_frame("text").with_columns(clean=clean)


def _parts(
    table: pl.DataFrame, date_format: str | None, year_end_month: int, day_zero: date
) -> pl.DataFrame:
    """The numbers in each text, by the first spelling that fits it."""
    patterns, found = dict(spellings.SPELLINGS), []
    if date_format == SAS_FORMAT:
        date_format = None
        is_number = table["clean"].str.contains(spellings.SAS_NUMBER)
        if is_number.any() and not table["clean"].str.contains(spellings.PLAIN_YEAR).all():
            found.append(_sas_days(table.filter(is_number)))
            table = table.filter(~is_number)
    if date_format != SERIAL_FORMAT and table["clean"].str.contains(spellings.YYYYQ).all():
        patterns = {"yyyyq": spellings.pattern_of("%Y%q")}
    if date_format and date_format != SERIAL_FORMAT:
        patterns = {_GIVEN: spellings.pattern_of(date_format), **patterns}
    is_given = _GIVEN in patterns and table["clean"].str.contains(f"^{patterns[_GIVEN]}$").any()
    if not is_given and (split := _split_years(table, year_end_month)) is not None:
        return _complete([*found, split])

    for spelling, pattern in patterns.items():
        fits = table["clean"].str.contains(f"^{pattern}$")
        if fits.any():
            groups = _clean.str.extract_groups(f"^{pattern}$").struct.unnest()
            found.append(table.filter(fits).select("text", groups, spelling=pl.lit(spelling)))
            table = table.filter(~fits)
    if table.height:
        _require_centuries(table)
        found.append(_serials(table, date_format == SERIAL_FORMAT, day_zero))
    return _complete(found)


def _complete(found: list[pl.DataFrame]) -> pl.DataFrame:
    schema = dict.fromkeys((*_PARTS, "name", "short"), pl.String)
    parts = pl.concat([pl.DataFrame(schema=schema), *found], how="diagonal_relaxed")
    parts = parts.with_columns(pl.col(*_PARTS, "short").cast(pl.Int32, strict=False))
    named = pl.col("name").replace_strict(spellings.MONTH_NUMBERS, default=0, return_dtype=pl.Int32)
    return parts.with_columns(
        year=pl.coalesce("year", _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - pl.col("short")) % 100),
        month=pl.when(pl.col("name").is_not_null()).then(named).otherwise("month"),
    )


def _split_years(table: pl.DataFrame, year_end_month: int) -> pl.DataFrame | None:
    """Financial years written 2018/19, which are named by the year in which they end."""
    years = table["clean"].str.extract_groups(spellings.SPLIT_YEAR).struct.unnest()
    if years.is_empty() or years["from"].has_nulls():
        return None
    start, end = (years[part].cast(pl.Int32) for part in ("from", "to"))
    could_be_one_month = len(end) == 1 and 1 <= end[0] <= 12
    if could_be_one_month or not ((end - start) % 100 == 1).all():
        return None
    if year_end_month == 12:
        refuse(
            table["text"],
            "{} spans two calendar years, but the year is set to end in December",
            'Set year_end_month, or date_format = "%Y/%m" if these are months.',
        )
    return table.select("text", year=start + 1, spelling=pl.lit("financial year"))


def _require_centuries(table: pl.DataFrame) -> None:
    for pattern, formats in spellings.SHORT_YEARS.items():
        ask(
            table.filter(_clean.str.contains(pattern))["text"],
            "{} has no four-digit year, so its parts could be read in several ways",
            "date_format",
            *formats,
        )


def _serials(table: pl.DataFrame, is_given: bool, day_zero: date) -> pl.DataFrame:
    """Day numbers. Any other text gets no parts, and so no date."""
    number = table["clean"].str.extract(spellings.SERIAL).cast(pl.Int32)
    if not is_given and not (number >= _FIRST_LIKELY_SERIAL).any():
        ask(
            table["text"].filter(number > 2),
            "{} is a day number of SAS, which counts from 1960, unless it is a spreadsheet's for "
            "a day before 1970",
            "date_format",
            SAS_FORMAT,
            SERIAL_FORMAT,
        )
        number = number.clear(len(number))
    return _days_since(day_zero, table, number, SERIAL)


def _sas_days(table: pl.DataFrame) -> pl.DataFrame:
    """SAS counts a date in days, and a date with a time in seconds."""
    number = table["clean"].str.extract(spellings.SAS_NUMBER).cast(pl.Int64)
    days = number.zip_with(number < 10**8, number // 86_400)
    return _days_since(_SAS_DAY_ZERO, table, days, "SAS day number")


def _days_since(zero: date, table: pl.DataFrame, days: pl.Series, spelling: str) -> pl.DataFrame:
    day = (days + (zero - date(1970, 1, 1)).days).cast(pl.Date)
    return table.select(
        "text",
        year=day.dt.year(),
        month=day.dt.month(),
        day=day.dt.day(),
        spelling=pl.lit(spelling),
    )


def _with_day_and_month(parts: pl.DataFrame, day_first: bool | None) -> pl.DataFrame:
    first, second = pl.col("first"), pl.col("second")
    is_open = first.is_not_null()
    if day_first is None:
        by_day = parts.filter(first.is_between(13, 31), second <= 12)["text"]
        by_month = parts.filter(second.is_between(13, 31), first <= 12)["text"]
        day_first = len(by_day) >= len(by_month)
        most, rest = (by_day, by_month) if day_first else (by_month, by_day)
        if most.is_empty():
            ask(
                parts.filter(first != second, first <= 12, second <= 12)["text"],
                "{} may have the day or the month first, and no day above 12 tells which",
                "date_format",
                "%d/%m/%Y",
                "%m/%d/%Y",
            )
        else:
            refuse(
                rest,
                f'{{}} has day and month in the opposite order to "{most.min()!s}"',
                "Write the whole column one way.",
            )
    day, month = (first, second) if day_first else (second, first)
    order = pl.lit("day/month/year" if day_first else "month/day/year")
    return parts.with_columns(
        day=pl.coalesce("day", day),
        month=pl.coalesce("month", month),
        spelling=pl.when(is_open).then(order).otherwise("spelling"),
    )


def _precision() -> pl.Expr:
    finest = ("day", "month", "quarter", "year")
    return pl.coalesce(pl.when(pl.col(part).is_not_null()).then(pl.lit(part)) for part in finest)


def _end(year_end_month: int) -> pl.Expr:
    year, month, day, quarter = (pl.col(part) for part in _PARTS[:4])
    year_end = year * 12 + year_end_month - 1
    last_month = pl.coalesce(year * 12 + month - 1, year_end - 3 * (4 - quarter), year_end)
    is_valid = (year > 0) & month.is_between(1, 12).fill_null(True)
    is_valid &= quarter.is_between(1, 4).fill_null(True)
    end = month_ends(pl.when(is_valid).then(last_month))
    on_the_day = end - pl.duration(days=end.dt.day() - day)
    return pl.when(day.is_null()).then(end).when(day.is_between(1, end.dt.day())).then(on_the_day)


def _require_no_lookalike(parts: pl.DataFrame) -> None:
    """Stops at columns in which every value is a valid date, but probably not the one meant."""
    for spelling, formats in spellings.MONTH_OR_QUARTER.items():
        numbered = parts.filter(pl.col("spelling") == spelling)
        if set(numbered["month"]) == {1, 2, 3, 4} and numbered["year"].n_unique() > 1:
            cause = "{} may be a month (%m) or a quarter (%q), since no year goes past 4"
            ask(numbered["text"], cause, "date_format", *formats)
    # A spreadsheet in the wrong locale swaps day and month where it can, and leaves the rest.
    typed = parts.filter(pl.col("first").is_not_null())
    converted = parts.filter(pl.col("spelling").is_in(["year-month-day", SERIAL]))
    swappable = converted.filter(pl.col("day") != pl.col("month")).height
    if swappable >= 4 and (converted["day"] <= 12).all() and (typed["day"] > 12).all():
        refuse(
            typed["text"],
            "{} was left as text while every date with a day up to 12 was converted, so a "
            "spreadsheet has probably swapped their days and months",
            "Export the file again. If the dates are right, set date_format to the text's format.",
        )
