"""Comparing a table of a close with its replay by the same release."""

from pathlib import Path

import polars as pl

from reserving_pipeline.book.hashing import file_hash

# Another processor may add in another order. On a billion this allows a tenth of a cent.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-12, 1e-6


def table_difference(recorded: Path, replayed: Path) -> str | None:
    """The first difference beyond rounding."""
    if not replayed.is_file():
        return "the replay did not write it"
    if file_hash(recorded) == file_hash(replayed):
        return None
    then, now = read_table(recorded), read_table(replayed)
    if then.height != now.height:
        return f"{then.height:,} rows, and {now.height:,} in the replay"
    for old in then:
        if old.name not in now.columns:
            return f'the replay has no column "{old.name}"'
        new = now[old.name]
        if old.dtype.is_float() and new.dtype.is_float():
            same = old.eq_missing(new) | within_rounding(old, new)
        else:
            same = old.cast(pl.String).eq_missing(new.cast(pl.String))
        if not same.all():
            row = (~same).arg_true()[0]
            return (
                f'row {row + 1:,}, column "{old.name}" is {old[row]}, and {new[row]} in the replay '
                f"({(~same).sum():,} of its rows differ)"
            )
    return None


def within_rounding(old: pl.Series, new: pl.Series) -> pl.Series:
    close = (old - new).abs() <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * old.abs()
    return (close & old.is_finite()).fill_null(False)


def read_table(file: Path, csv_as_text: bool = False) -> pl.DataFrame:
    if file.suffix == ".parquet":
        return pl.read_parquet(file, glob=False)
    return pl.read_csv(
        file,
        infer_schema=not csv_as_text,
        infer_schema_length=None,
        glob=False,
        raise_if_empty=False,
    )
