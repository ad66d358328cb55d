"""How an input file is read. Each setting is detected unless it is given."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from reserving_pipeline.book.settings.base import InputPath, Section, Text

SERIAL_FORMAT = "excel"
_LETTER_CODES = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "DD": "%d"}
_TIME_PART = r"[ T]*%[HIT].*"


def _date_format(given: str) -> str:
    """A format in % codes and without its time of day, which is never needed."""
    if given.casefold() == SERIAL_FORMAT:
        return SERIAL_FORMAT
    coded = given
    if "%" not in given:
        letters = re.sub(r"[ T]*HH.*", "", given.upper())
        coded = re.sub("|".join(_LETTER_CODES), lambda found: _LETTER_CODES[found[0]], letters)
    coded = re.sub(_TIME_PART, "", coded).replace("%-", "%").strip()
    parts = re.findall("%(.?)", coded)
    roles = sorted({"y": "Y", "b": "m", "B": "m"}.get(part, part or "?") for part in parts)
    if "".join(roles) not in ("Y", "Yq", "Ym", "Ydm"):
        raise ValueError(
            f'"{given}" is not a date format. Write one like "%d/%m/%Y" with the codes %d (day), '
            '%m or %b (month), %q (quarter) and %Y or %y (year), or "excel" for day numbers'
        )
    return coded


def _date_formats(given: str | dict[str, str]) -> str | dict[str, str]:
    if isinstance(given, str):
        return _date_format(given)
    return {header: _date_format(spelling) for header, spelling in given.items()}


def _delimiter(given: str) -> str:
    character = "\t" if given.casefold() in ("tab", r"\t") else given
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise ValueError('give one character, such as "," or ";" or "|", or "tab"')
    return character


def _encoding(given: str) -> str:
    try:
        "a".encode(given)
    except (LookupError, ValueError):
        raise ValueError(
            f'"{given}" is not a text encoding. Try "utf-8", "utf-16" or "windows-1252"'
        ) from None
    return given


class ReadOptions(Section):
    sheet: Text | None = None
    header_row: int | None = Field(default=None, ge=1, le=1000)
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Annotated[str | dict[str, str], AfterValidator(_date_formats)] | None = None
    missing_values: list[Text] | dict[str, list[Text]] = Field(default_factory=list)


class FileSection(ReadOptions):
    """A table of the project file that names an input file, or several by pattern."""

    path: InputPath
