"""Features as one byte each, and splits on those bytes as readable conditions."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask, bin_numbers
from reserving_pipeline.models.segments.rules import Subset, Threshold, round_threshold

MOST_BINS = 256


@dataclass(frozen=True)
class NumberBins:
    """Bin i ends at `edges[i]`, inclusive. A gap falls in the last bin."""

    feature: str
    edges: Array

    @classmethod
    def of(cls, column: pl.Series, most: int) -> Self:
        numbers = column.cast(pl.Float64).to_numpy()
        values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
        ends = np.arange(len(values) - 1)
        if len(values) > most:
            quantiles = np.arange(1, most) * counts.sum() / most
            ends = np.unique(np.searchsorted(counts.cumsum(), quantiles).clip(max=ends[-1]))
        edges = [round_threshold(float(values[i]), float(values[i + 1])) for i in ends]
        return cls(column.name, np.array(edges))

    def __len__(self) -> int:
        return len(self.edges) + 1

    def codes(self, column: pl.Series) -> Codes:
        return bin_numbers(column.cast(pl.Float64).to_numpy(), self.edges)

    def condition(self, left: Mask) -> Threshold:
        return Threshold(self.feature, float(self.edges[left[: len(self)].sum() - 1]))


@dataclass(frozen=True)
class CategoryBins:
    """One bin for each of the commonest categories, and a last one for any other, or a gap."""

    feature: str
    categories: tuple[str, ...]

    @classmethod
    def of(cls, column: pl.Series) -> Self:
        counts = column.drop_nulls().rename("value").value_counts().cast({"value": pl.String})
        common = counts.sort("count", "value", descending=[True, False]).head(MOST_BINS - 1)
        return cls(column.name, tuple(common["value"].sort()))

    def __len__(self) -> int:
        return len(self.categories) + 1

    def codes(self, column: pl.Series) -> Codes:
        if isinstance(column.dtype, pl.Enum) and not column.has_nulls():
            by_category = self.codes(column.dtype.categories).astype(np.uint8)
            return by_category.take(column.to_physical().to_numpy())
        known = column.cast(pl.String).cast(pl.Enum(self.categories), strict=False)
        return known.to_physical().cast(pl.Int32).fill_null(len(self.categories)).to_numpy()

    def condition(self, left: Mask) -> Subset:
        sides = list(zip(self.categories, left, strict=False))
        return Subset(
            self.feature,
            left=tuple(name for name, goes_left in sides if goes_left),
            right=tuple(name for name, goes_left in sides if not goes_left),
            unseen_left=bool(left[len(self.categories)]),
        )


@dataclass(frozen=True)
class Bins:
    """The bins of each feature of a frame, in its order."""

    features: tuple[NumberBins | CategoryBins, ...]

    @classmethod
    def of(cls, frame: pl.DataFrame, numeric_bins: int = MOST_BINS) -> Self:
        return cls(
            tuple(
                NumberBins.of(column, numeric_bins)
                if column.dtype.is_numeric()
                else CategoryBins.of(column)
                for column in frame
            )
        )

    @property
    def counts(self) -> Codes:
        return np.array([len(feature) for feature in self.features], dtype=np.int64)

    @property
    def categorical(self) -> Mask:
        return np.array([isinstance(bins, CategoryBins) for bins in self.features], dtype=bool)

    def codes(self, frame: pl.DataFrame, rows: int) -> Codes:
        """(row, feature). The number of rows is given, as a frame without columns has none."""
        codes = np.empty((len(self.features), rows), dtype=np.uint8)
        for i, bins in enumerate(self.features):
            codes[i] = bins.codes(frame[bins.feature])
        return np.ascontiguousarray(codes.T)
