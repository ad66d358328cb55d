"""Labelled triangles on one grid: what ranges and break tests are computed from."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array

TOTAL = "total"


@dataclass(frozen=True)
class Stack:
    """`cumulative` is (segment, origin, age), and cell (i, j) falls in period `origins[i + j]`.

    one_book: the segments add up to a book, so they lend each other factors and have a total.
        Otherwise each triangle stands alone.
    earned: per segment, the share of the latest origin's ultimate from accidents to date.
    """

    names: list[str]
    measure: str
    origins: list[str]
    ages: list[int]
    cumulative: Array
    periods_per_year: int = 1
    one_book: bool = False
    earned: Array | None = None

    def keys(self, rows_each: int = 1, with_total: bool = False) -> pl.DataFrame:
        """The `segment` and `measure` columns of a table with so many rows per segment."""
        names = pl.Series([*self.names, TOTAL] if with_total else self.names, dtype=pl.String)
        segment = names.gather(np.arange(len(names)).repeat(rows_each))
        return pl.DataFrame({"segment": segment}).with_columns(measure=pl.lit(self.measure))
