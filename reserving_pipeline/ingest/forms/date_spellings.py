"""The ways to write a day, month, quarter or year, as patterns over lower-case text.

Groups: `year`, `month` or `name`, `day`, `quarter`; `first` and `second` where the order of day
and month is open; `short` for a year without its century.
"""

import re

_MONTHS = (
    "january janvier januar jänner enero gennaio januari janeiro ene gen janv jän",
    "february février fevrier februar febrero febbraio februari fevereiro févr fevr",
    "march mars märz maerz marzo maart março mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho juil",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro sept",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december décembre decembre dezember diciembre dicembre dezembro",
)
MONTH_NUMBERS = {
    spelling: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"  # juin or juillet
}

TIME_OF_DAY = (
    r"(?:t|,?\s+|:)\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?"
    r"(?:\s*(?:z|utc|gmt|ces?t)?(?:[+-]\d\d(?::?\d\d)?)?)$"
)
WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+"
NO_DATE = r"^(?:0+|0+[-/.]0+[-/.]0+|00[/.]01[/.]1900|1/0/1900)$"
SERIAL = r"^([0-9]{5}|[12]|2958465)(?:[.,]\d+)?$"
# 2936547 is 31 December 9999.
SAS_NUMBER = r"^(-?[0-9]{1,5}|2936547|[0-9]{9,10})(?:[.,]\d+)?$"
PLAIN_YEAR = r"^(?:(?:19|20)\d\d|9999)$"
YYYYQ = r"^(19|20)\d\d[1-4]$"
SPLIT_YEAR = r"^(?:[a-z]y ?)?(?<from>\d{4}) ?[-/] ?(?<to>\d\d|\d{4})$"

_YEAR, _DAY, _NAME = r"(?<year>\d{4})", r"(?<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?<name>\p{L}{3,})"
_MONTH, _SHORT = r"(?<month>\d\d?)", r"'?(?<short>\d\d)"
_MARK, _GAP = r"(?:[-/.] ?| )", r"(?: de |[-/., ]*)"
_OPEN_ORDER = rf"(?<first>\d\d?){_MARK}(?<second>\d\d?){_MARK}"
_CENTURY = r"(?<year>(?:19|20|21)\d\d|9999)"
_TWO_DIGIT_MONTH = "(?<month>0[1-9]|1[0-2])"

SPELLINGS = {
    "year-month-day": rf"{_YEAR}{_MARK}{_MONTH}{_MARK}{_DAY}\.?",
    "day and month": rf"{_OPEN_ORDER}{_YEAR}\.?",
    "year": rf"(?:[a-z]{{1,2}}y ?)?{_YEAR}",
    "yyyymmdd": rf"{_CENTURY}{_TWO_DIGIT_MONTH}(?<day>\d\d)(?:t?\d{{6}})?",
    "day and month, unseparated": rf"(?<first>\d\d?)(?<second>\d\d){_CENTURY}",
    "yyyymm": rf"{_CENTURY}{_TWO_DIGIT_MONTH}",
    "year-month": rf"{_YEAR}(?:[-/ ]| ?m){_MONTH}",
    "year.month": rf"{_YEAR}\.(?<month>\d\d)",
    "month-year": rf"{_MONTH}{_MARK}{_YEAR}",
    "year and quarter": rf"(?:[a-z]y ?)?{_YEAR}{_GAP}[qtk](?<quarter>\d)",
    "quarter and year": rf"[qtk](?<quarter>\d){_GAP}{_YEAR}",
    "numbered quarter and year": rf"(?<quarter>\d)[qt]{_GAP}{_YEAR}",
    "day, month name, year": rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
    "month name, day, year": rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
    "year, month name, day": rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    "month name and year": rf"{_NAME}{_GAP}{_YEAR}",
    "year and month name": rf"{_YEAR}{_GAP}{_NAME}",
}
MONTH_OR_QUARTER = {
    "yyyymm": ("%Y%m", "%Y%q"),
    "year-month": ("%Y-%m", "%Y-%q"),
    "month-year": ("%m/%Y", "%q/%Y"),
}
# These are recognised only to say which date_format would read them.
SHORT_YEARS = {
    r"^\d\d?[-/.]\d\d?[-/.]\d\d$": ("%d/%m/%y", "%m/%d/%y"),
    r"^\d\d?[-/ ]?\p{L}{3,}[-/ .]*\d\d$": ("%d-%b-%y",),
    r"^\p{L}{3,}[-/ .]*\d\d$": ("%b-%y",),
    r"^\dq\d\d$": ("%qQ%y",),
    r"^q\d[-/ ]\d\d$": ("Q%q-%y",),
}


def pattern_of(date_format: str) -> str:
    """A user's format as a pattern. Its separators stand for any of the usual ones."""
    is_packed = re.search("%[dmYy]%[dmYy]", date_format) is not None
    digits = r"\d\d" if is_packed else r"\d\d?"
    codes = {
        "%Y": _YEAR,
        "%y": _SHORT,
        "%m": f"(?<month>{digits})",
        "%d": f"(?<day>{digits})",
        "%b": rf"{_NAME}\.?",
        "%B": _NAME,
        "%q": r"0?(?<quarter>\d)",
    }
    return "".join(
        codes.get(part) or ("[-/., ]+" if part[0] in "-/., " else re.escape(part.lower()))
        for part in re.findall("%.|[-/., ]+|.", date_format)
    )


def is_day_first(date_format: str | None) -> bool | None:
    """The order that a format gives to dates that end with the year."""
    order = re.sub("[^dmy]", "", "".join(re.findall("%(.)", date_format or "")).lower())
    return {"dmy": True, "mdy": False}.get(order)
