"""Reading a finished close."""

import polars as pl
from polars.testing import assert_frame_equal


def read_tables(folder):
    return {
        file.relative_to(folder / "tables").as_posix(): (
            pl.read_parquet(file)
            if file.suffix == ".parquet"
            else pl.read_csv(file, infer_schema_length=None)
        )
        for file in sorted((folder / "tables").rglob("*.*"))
    }


def assert_same_tables(one, other):
    ones, others = read_tables(one), read_tables(other)
    assert "reserves.csv" in ones
    assert ones.keys() == others.keys()
    for name, table in ones.items():
        try:
            assert_frame_equal(table, others[name], check_exact=True)
        except AssertionError as difference:
            raise AssertionError(f"{name} differs") from difference
