"""Result tables on disk."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

_FORMULA_START = r"^[\s]*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^[+-]?\d+(\.\d+)?$"


def write_tables(tables: Mapping[str, pl.DataFrame | pl.LazyFrame], folder: Path) -> None:
    """Writes each frame under its relative file name, as CSV or Parquet by its ending."""
    for name, frame in tables.items():
        file = folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        plain = frame.lazy().with_columns(pl.col(pl.Enum, pl.Categorical).cast(pl.String))
        if file.suffix == ".parquet":
            plain.sink_parquet(file)
        else:
            file.write_bytes(csv_bytes(plain.collect()))


def csv_bytes(frame: pl.DataFrame) -> bytes:
    """CSV in which unknown is empty, and text that a spreadsheet would run starts with a quote."""
    headers = pl.select(_inert(pl.lit(pl.Series(frame.columns, dtype=pl.String)))).to_series()
    safe = frame.with_columns(
        *(
            _inert(pl.col(name).cast(pl.String)).alias(name)
            for name, dtype in frame.schema.items()
            if isinstance(dtype, pl.String | pl.Enum | pl.Categorical)
        ),
        pl.col(pl.Float64, pl.Float32).fill_nan(None),
    )
    return safe.rename(dict(zip(frame.columns, headers, strict=True))).write_csv().encode()


def _inert(text: pl.Expr) -> pl.Expr:
    risky = text.str.contains(_FORMULA_START) & ~text.str.contains(_PLAIN_NUMBER)
    return pl.when(risky).then("'" + text).otherwise(text)
