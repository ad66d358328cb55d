"""What the column parsers share: cells as text, blanks, and how they refuse a value."""

from collections.abc import Sequence

import polars as pl

from reserving_pipeline.book.wording import counted

SPACES = " \t\r\n\u00a0\u202f\u2007\u2009\u3000\u200b\ufeff"
DASHES = "\u2212\u2013\u2014"
CORRECT_IT = "Correct the value, or list it under missing_values in the project file."
_BLANKS = [
    *("na", "n/a", "n.a.", "<na>", "null", "(null)", "\\n", "nan", "nat", "none", "(blank)"),
    *("#n/a", "#na", "#nv", "#n/d", "#n/b", "-", "--", ".", *DASHES),
]


class Unreadable(Exception):
    """Values of a column that cannot be used. `cause` has {} where the first of them goes."""

    def __init__(self, values: pl.Series, cause: str, remedy: str = CORRECT_IT) -> None:
        super().__init__(cause)
        self.values, self.cause, self.remedy = values, cause, remedy


class Ambiguous(Unreadable):
    """Values with several readings. Giving `setting` one of `choices` settles them."""

    def __init__(self, values: pl.Series, cause: str, setting: str, choices: Sequence[str]) -> None:
        lines = " or ".join(f'{setting} = "{choice}"' for choice in choices)
        super().__init__(values, cause, f"Set {lines} beside the file's path in the project file.")
        self.setting, self.choices = setting, tuple(choices)


def ask(values: pl.Series, cause: str, setting: str, *choices: str) -> None:
    if len(values):
        raise Ambiguous(values, cause, setting, choices)


def refuse(values: pl.Series, cause: str, remedy: str = CORRECT_IT) -> None:
    if len(values):
        raise Unreadable(values, cause, remedy)


def as_text(cells: pl.Series, missing_values: Sequence[str] = ()) -> pl.Series:
    """Stripped text, null where empty or listed as missing. A stored 7.0 is "7"."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
        whole = cells.cast(pl.Int128, strict=False).cast(pl.String)
        text = whole.zip_with((cells == cells.round()) & whole.is_not_null(), cells.cast(pl.String))
    elif cells.dtype.is_decimal():
        text = cells.cast(pl.String).str.replace(r"\.0*$", "")
    else:
        text = cells.cast(pl.String).str.strip_chars(SPACES)
    missing = text.is_in(["", *(value.strip() for value in missing_values)])
    return blanked(text, missing)


def blanked(values: pl.Series, where: pl.Series) -> pl.Series:
    return values.set(where.fill_null(False), None) if where.any() else values


def means_blank(text: pl.Expr) -> pl.Expr:
    """The usual ways to say that a number or a date is not there."""
    return text.str.to_lowercase().is_in(_BLANKS)


def blanks_note(text: pl.Series, spellings: pl.Series) -> list[str]:
    if spellings.is_empty():
        return []
    count = int(text.is_in(spellings.implode()).sum())
    listed = ", ".join(map(quoted, spellings.sort().head(5)))
    return [f"{counted(count, 'cell')} of {listed} read as blank"]


def spread(text: pl.Series, distinct: pl.Series, values: pl.Series) -> pl.Series:
    """Gives every cell the value that was worked out once for its text."""
    if distinct.is_empty():
        return pl.repeat(None, len(text), dtype=values.dtype, eager=True)
    return text.replace_strict(distinct, values, default=None, return_dtype=values.dtype)


def quoted(value: str) -> str:
    """A user's value, fit for one line of a message."""
    shown = "".join(character if character.isprintable() else " " for character in value[:60])
    return f'"{shown}{"…" if len(value) > 60 else ""}"'


def parse_text(text: pl.Series) -> pl.Series:
    """Labels and ids. Nothing is read as a number or as missing, so "007" and "NA" stay."""
    suspects = text.filter(text.str.contains("E+", literal=True))
    refuse(
        suspects.filter(suspects.str.contains(r"^\d[.,]\d+E\+\d\d$")),
        "{} is a long code that a spreadsheet has rounded, so different codes now look alike",
        "Export the file again with this column formatted as text.",
    )
    if text.str.starts_with('="').any():
        # Exporters write ="007" so that Excel keeps the zeros.
        text = as_text(text.str.replace(r'^="([^"]*)"$', "$1"))
    if all(part.str.contains(r"^-?\d+\.0$").all() for part in (text.head(100), text)):
        # pandas writes whole numbers so when the column has a gap.
        return text.str.strip_suffix(".0")
    if text.str.len_bytes().sum() != text.str.len_chars().sum():
        return text.str.normalize("NFC").str.replace_all("[\u00a0\u202f]", " ")
    return text
