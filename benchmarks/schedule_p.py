"""US company triangles with their lower halves (Meyers and Shi, CAS, from NAIC filings)."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.triangles.chain_ladder import latest_diagonal
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import Triangles

FILE = "reference/schedule_p_1988_1997.csv.gz"
FIRST_YEAR, SIZE, FOLDS = 1988, 10, 5
EVERYTHING = ("paid", "incurred", "premium")


def reference_folder() -> Path:
    if not (folder := os.environ.get("RESERVING_REFERENCE_DATA")):
        sys.exit(f"Set RESERVING_REFERENCE_DATA to the folder that holds {FILE}.")
    return Path(folder)


@dataclass(frozen=True)
class Squares:
    """Amounts are (triangle, origin, age), with the future filled in. `keys`: Line, GroupCode.

    Incurred is without bulk reserves, and premium is net earned.
    """

    keys: pl.DataFrame
    paid: Array
    incurred: Array
    premium: Array

    @classmethod
    def read(cls, folder: Path) -> Self:
        cells = pl.read_csv(folder / FILE).sort("Line", "GroupCode", "AccidentYear", "Lag")
        paid, incurred, premium = (
            cells.select(amount).to_numpy().reshape(-1, SIZE, SIZE).astype(float)
            for amount in ("CumulativePaid", pl.col("CumulativeIncurred") - pl.col("IBNR"), "NetEP")
        )
        keys = cells.select("Line", "GroupCode").gather_every(SIZE**2)
        keys = keys.with_columns(fold=pl.col("GroupCode").rank("dense") % FOLDS)
        return cls(keys, paid, incurred, premium[..., 0])

    @property
    def folds(self) -> Codes:
        """For cross-validation. A company's lines stay together."""
        return self.keys["fold"].to_numpy()

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(
            self.keys[np.arange(len(self.paid))[rows]],
            self.paid[rows],
            self.incurred[rows],
            self.premium[rows],
        )


@dataclass(frozen=True)
class Valuation:
    """The origins from `first` on, as known at the end of `year`, to the oldest one's age."""

    squares: Squares
    first: int
    year: int

    def _square(self, amounts: Array) -> Array:
        start, size = self.first - FIRST_YEAR, self.year - self.first + 1
        return amounts[:, start : start + size, :size]

    def known(self, amounts: Array, later: int = 0) -> Array:
        """With `later`, the same origins and ages so many years on."""
        square = self._square(amounts)
        diagonal = np.add.outer(*map(np.arange, square.shape[1:]))
        return np.where(diagonal <= self.year + later - self.first, square, np.nan)

    def inputs(self, given: tuple[str, ...] = EVERYTHING, later: int = 0) -> Inputs:
        count, origins, ages = self._square(self.squares.paid).shape
        start = self.first - FIRST_YEAR
        triangles = Triangles(
            segments=[*map(str, range(count))],
            origins=[str(self.first + origin) for origin in range(origins)],
            ages=[12 * (age + 1) for age in range(ages)],
            paid=self.known(self.squares.paid, later) if "paid" in given else None,
            incurred=self.known(self.squares.incurred, later) if "incurred" in given else None,
            exposure=self.squares.premium[:, start : start + origins]
            if "premium" in given
            else None,
            one_book=False,
        )
        return Inputs(triangles, {m: select_pattern(triangles, m) for m in triangles.measures})

    def outcome(self, measure: str = "paid") -> Array:
        """(triangle, origin): the movement from the valuation to the last age."""
        amounts = getattr(self.squares, measure)
        return self._square(amounts)[..., -1] - latest_diagonal(self.known(amounts))

    def cost_beyond(self, measure: str = "paid") -> Array:
        """(triangle, origin): incurred at ten years, less the measure at the last age."""
        start = self.first - FIRST_YEAR
        at_last_age = self._square(getattr(self.squares, measure))[..., -1]
        return self.squares.incurred[:, start : start + at_last_age.shape[1], -1] - at_last_age

    @property
    def positive(self) -> Mask:
        """Per triangle: every known cell and premium is positive."""
        start = self.first - FIRST_YEAR
        premium = self.squares.premium[:, start : self.year - FIRST_YEAR + 1]
        amounts = [self.known(self.squares.paid), self.known(self.squares.incurred)]
        return ~(np.array(amounts) <= 0).any(axis=(0, 2, 3)) & (premium > 0).all(axis=1)

    @property
    def active(self) -> Mask:
        """Per triangle: something has been paid in a tenth of the known cells, or more."""
        known = self.known(self.squares.paid)
        return np.asarray((known > 0).sum(axis=(1, 2)) >= 0.1 * (~np.isnan(known[0])).sum())
