"""How an input file is read. Each setting is detected unless it is given."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from reserving_pipeline.book.settings.base import InputPath, Names, Section, Text, as_list

SERIAL_FORMAT, SAS_FORMAT = "excel", "sas"
_LETTER_CODES = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "DD": "%d"}
_TIME_PART = r"[ T]*%[HIT].*"


def _date_format(given: str) -> str:
    """A format in % codes and without its time of day, which is never needed."""
    if given.casefold() in (SERIAL_FORMAT, SAS_FORMAT):
        return given.casefold()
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
            '%m or %b (month), %q (quarter) and %Y or %y (year), or "excel" or "sas" for day '
            "numbers"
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


def _variable(given: str) -> str:
    # The value is not repeated in the message, as it may be the URL with its password.
    if not re.fullmatch(r"[A-Za-z_]\w*", given):
        raise ValueError(
            'give the name of the environment variable that holds the URL, such as "CLAIMS_DB". '
            "The URL itself belongs in no file"
        )
    return given


def _labels(given: Any) -> Any:
    """One value or several, which TOML lets users write as numbers, dates or booleans."""
    return [
        str(value).lower() if isinstance(value, bool | date) else value for value in as_list(given)
    ]


class ColumnSum(Section):
    """An amount that a file holds in several columns."""

    add: Names = []
    subtract: Names = []

    @model_validator(mode="after")
    def _names_each_column_once(self) -> Self:
        names = [name.strip().casefold() for name in (*self.add, *self.subtract)]
        if not names or len(set(names)) < len(names):
            raise ValueError("name at least one column, and none twice")
        return self


def column_or_sum(given: Any) -> Any:
    """Gives one message, where pydantic would give one for each form that the setting may take."""
    if isinstance(given, str | ColumnSum):
        return given
    try:
        return ColumnSum.model_validate(given)
    except ValidationError:
        raise ValueError(
            'give a column, or several as { add = ["Indemnity", "Expense"], subtract = '
            '["Recoveries"] }, each of them once'
        ) from None


AmountColumns = Annotated[str | ColumnSum, BeforeValidator(column_or_sum)]


def signed_columns(amount: str | ColumnSum) -> list[tuple[str, int]]:
    """Each header, with 1 if its column is added and -1 if it is subtracted."""
    if isinstance(amount, str):
        return [(amount, 1)]
    return [*((name, 1) for name in amount.add), *((name, -1) for name in amount.subtract)]


class ReadOptions(Section):
    sheet: Text | None = None
    header_row: int | None = Field(default=None, ge=1, le=1000)
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Annotated[str | dict[str, str], AfterValidator(_date_formats)] | None = None
    missing_values: list[Text] | dict[str, list[Text]] = Field(default_factory=list)
    where: dict[str, Annotated[list[Text], BeforeValidator(_labels), Field(min_length=1)]] = {}
    scale: float = Field(default=1.0, gt=0)
    database_env: Annotated[str, AfterValidator(_variable)] | None = None
    table: str | None = Field(default=None, min_length=1)
    query: str | None = Field(default=None, min_length=1)

    @property
    def name_in_database(self) -> str:
        return f'table "{self.table}"' if self.table else f"the query on {self.database_env}"


class FileSection(ReadOptions):
    """A table of the project file that names an input file, several by pattern, or a database.

    With `database_env`, `path` leads nowhere, and its name is what messages call the input.
    """

    path: InputPath = Path()

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        if ("path" in self.model_fields_set) == bool(self.database_env):
            raise ValueError(
                "give path or database_env, not both"
                if self.database_env
                else "path is required, or database_env with a table or a query"
            )
        if self.table and self.query:
            raise ValueError("give table or query, not both")
        if self.database_env:
            if not (self.table or self.query):
                raise ValueError("database_env needs a table or a query")
            vars(self)["path"] = Path(self.name_in_database)
        return self

    def shares_rows_with(self, other: "FileSection") -> bool:
        """Whether both read one table. A sheet, table or query given in one holds for both."""
        sheets = {self.sheet, other.sheet} - {None}
        selects = {self.table, self.query, other.table, other.query} - {None}
        is_same = self.path.resolve() == other.path.resolve()
        return (
            is_same
            and self.database_env == other.database_env
            and max(len(sheets), len(selects)) < 2
        )
