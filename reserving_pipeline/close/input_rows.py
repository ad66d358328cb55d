"""Refusing a row of one of the close's small input tables."""

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.reader import FILE, ROW


def require_values(rows: pl.DataFrame, headers: dict[str, str]) -> None:
    for name, header in headers.items():
        empty = rows.filter(pl.col(name).is_null())
        if empty.height:
            raise InputError(
                f'{empty[FILE][0]}, row {empty[ROW][0]:,}, column "{header}": the value is missing '
                f"({empty.height:,} in all). Fill it in, or remove the row."
            )


def refuse_first(rows: pl.DataFrame, wrong: pl.Expr, name: str, header: str, remedy: str) -> None:
    """`remedy` completes a sentence that starts with the number in the column `name`."""
    for row in rows.filter(wrong).head(1).iter_rows(named=True):
        raise InputError(
            f'{row[FILE]}, row {row[ROW]:,}, column "{header}": {row[name]:g} {remedy}'
        )
