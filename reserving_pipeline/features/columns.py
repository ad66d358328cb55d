"""How each kept feature is coded for the imputers, and decoded again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.features import CategoricalMethod, NumericMethod
from reserving_pipeline.features.encoding import GAP, Scale, as_enum, categories_of, category_codes

MISSING = "(missing)"
_MOST_COMMON = 30


@dataclass(frozen=True)
class CategoricalColumn:
    """`common` categories are coded by position; if `pooled`, all others share the next code."""

    name: str
    method: CategoricalMethod
    categories: list[str]
    common: list[str]
    pooled: bool
    mode: str

    @classmethod
    def of(
        cls, column: pl.Series, sample: pl.Series, method: CategoricalMethod, rare_share: float
    ) -> Self:
        if method == "category":
            sample = _with_missing(sample)
        known = sample.drop_nulls().cast(pl.String).alias("value")
        counts = known.value_counts().sort("count", "value", descending=[True, False])
        names = counts["value"].to_list()
        frequent = int((counts["count"] >= rare_share * len(known)).sum())
        common = sorted(names[: min(max(frequent, 1), _MOST_COMMON)])
        pooled = len(common) < len(names)
        return cls(column.name, method, categories_of(column), common, pooled, names[0])

    @property
    def size(self) -> int:
        return len(self.common) + self.pooled

    def encode(self, column: pl.Series) -> Codes:
        column = _with_missing(column) if self.method == "category" else column
        return category_codes(column, self.common, len(self.common) if self.pooled else GAP)

    def likeliest(self, memberships: Array) -> Codes:
        """The pool is not a value that a claim can have."""
        return memberships[:, : len(self.common)].argmax(axis=1)

    def filled(self, column: pl.Series, codes: Codes) -> pl.Series:
        if self.method == "category":
            return as_enum(_with_missing(column))
        if not column.has_nulls():
            return as_enum(column)
        gaps = np.flatnonzero(column.is_null().to_numpy())
        used = [self.common[code] for code in np.unique(codes[gaps])]
        names = sorted({*categories_of(column), *used})
        result = category_codes(column, names)
        result[gaps] = category_codes(pl.Series(self.common), names)[codes[gaps]]
        return pl.Series(self.name, names, dtype=pl.Enum(names)).gather(result)


@dataclass(frozen=True)
class NumericColumn:
    """Filled values stay between `lowest` and `highest`, and are whole if all known ones are."""

    name: str
    method: NumericMethod
    scale: Scale
    median: float
    lowest: float
    highest: float
    whole: bool

    @classmethod
    def of(cls, column: pl.Series, method: NumericMethod) -> Self:
        known = column.drop_nulls().to_numpy()
        ends = float(known.min()), float(known.max())
        whole = bool((known == known.round()).all())
        return cls(column.name, method, Scale.of(known), float(np.median(known)), *ends, whole)

    def encode(self, column: pl.Series) -> Array:
        return self.scale.apply(column.to_numpy())

    def filled(self, column: pl.Series, scaled: Array) -> pl.Series:
        if not column.has_nulls():
            return column
        gaps = column.is_null().arg_true()
        # Rounded, or the way back from the scale would leave the median a hair off itself.
        guesses = pl.Series(self.scale.invert(scaled[gaps.to_numpy()])).round_sig_figs(12)
        guesses = guesses.round() if self.whole else guesses
        return (
            column.cast(pl.Float64).clone().scatter(gaps, guesses.clip(self.lowest, self.highest))
        )


def _with_missing(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).fill_null(MISSING) if column.has_nulls() else column
