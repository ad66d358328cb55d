"""Times the reader on movements, beside polars reading the plain file with its types given.

python -m benchmarks.reading [ROWS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.reader import Column, read_table

COLUMNS = {
    "claim": Column("claim", "text"),
    "date": Column("date", "period"),
    "paid": Column("paid", "number"),
    "incurred": Column("incurred", "number"),
}


def movements(rows: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    return pl.select(
        claim=pl.format("C{}", pl.int_range(rows) // 6),
        date=pl.Series(random.integers(14_600, 20_400, rows)).cast(pl.Date),
        paid=pl.Series(random.lognormal(7, 1.5, rows).round(2)),
        incurred=pl.Series(random.normal(0, 5_000, rows).round(2)),
    )


def write_forms(frame: pl.DataFrame, folder: Path) -> dict[str, Path]:
    files = {
        "plain CSV": folder / "plain.csv",
        "French CSV with a totals row": folder / "french.csv",
        "Parquet": folder / "plain.parquet",
    }
    plain, french, parquet = files.values()
    frame.write_csv(plain)
    frame.write_parquet(parquet)
    amounts = (
        pl.col("paid", "incurred").cast(pl.String).str.replace(r"^(-?\d{1,3})(\d{3}\.)", "$1 $2")
    )
    frame.with_columns(amounts.str.replace(".", ",", literal=True)).write_csv(
        french, separator=";", date_format="%d/%m/%Y"
    )
    with french.open("a") as stream:
        stream.write(f"Total;;{frame['paid'].sum():.0f};\n")
    return files


def timed(read: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    read()
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    frame = movements(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
    with tempfile.TemporaryDirectory() as folder:
        files = write_forms(frame, Path(folder))
        wall, peer = timed(partial(pl.read_csv, files["plain CSV"], schema=frame.schema))
        print(f"{frame.height:,} rows\npolars, plain CSV: {wall:.1f} s, {peer:.1f} CPU s")
        for form, file in files.items():
            wall, cpu = timed(partial(read_table, file, COLUMNS, ReadOptions()))
            print(f"{form}: {wall:.1f} s, {cpu:.1f} CPU s, {cpu / peer:.1f} times polars")


if __name__ == "__main__":
    main()
