"""Keys of event and site files, and messages that point at a row."""

from collections.abc import Sequence

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.wording import more_rows
from reserving_pipeline.ingest.reader import FILE, ROW, Column


def key_columns(name: str, headers: Sequence[str]) -> dict[str, Column]:
    return {f"{name} {part}": Column(header, "id") for part, header in enumerate(headers)}


def joined_key(name: str, headers: Sequence[str]) -> pl.Expr:
    """The columns of `key_columns` as one text; null if any is."""
    return pl.concat_str(list(key_columns(name, headers)), separator="|").alias(name)


def with_key(rows: pl.DataFrame, name: str, headers: Sequence[str]) -> pl.DataFrame:
    """Adds a key that every row must have."""
    for part, column in key_columns(name, headers).items():
        refuse(
            rows.filter(pl.col(part).is_null()),
            column.header,
            f"the {name} id is missing",
            "Give one, or remove the row.",
        )
    return rows.with_columns(joined_key(name, headers)) if headers else rows


def place(rows: pl.DataFrame) -> str:
    """Where the first of these rows is."""
    return f"{rows[FILE][0]}, row {rows[ROW][0]:,}"


def refuse(rows: pl.DataFrame, header: str, cause: str, remedy: str) -> None:
    """Stops at the first of these rows, if there is one."""
    if rows.height:
        more = more_rows(rows.height)
        raise InputError(f'{place(rows)}, column "{header}": {cause}{more}.\n{remedy}')


def refuse_repeats(rows: pl.DataFrame, keys: Sequence[str], remedy: str) -> None:
    repeats = rows.filter(~pl.struct(keys).is_first_distinct())
    if repeats.height:
        values = repeats.select(keys).row(0, named=True)
        earlier = rows.filter(pl.col(key) == value for key, value in values.items())
        what = " at ".join(f'{key} "{value}"' for key, value in values.items())
        raise InputError(
            f"{place(repeats)}: duplicate {what}, first listed at {place(earlier)}"
            f"{more_rows(repeats.height)}.\n{remedy}"
        )
