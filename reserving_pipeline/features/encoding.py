"""Feature columns as the arrays that numerical code works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import PlainSerializer, PlainValidator

from reserving_pipeline.book.arrays import Array, Codes

GAP = -1
_SKEWED = 2.0


def _floats(values: Any) -> Array:
    return np.asarray(values, dtype=np.float64)


def _integers(values: Any) -> Codes:
    return np.asarray(values, dtype=np.int32)


# Array fields of fitted models, which pydantic writes to JSON and reads back.
_as_lists = PlainSerializer(lambda values: values.tolist())
StoredFloats = Annotated[Array, PlainValidator(_floats), _as_lists]
StoredCodes = Annotated[Codes, PlainValidator(_integers), _as_lists]


def is_categorical(column: pl.Series) -> bool:
    return not column.dtype.is_numeric()


def as_enum(column: pl.Series) -> pl.Series:
    """An Enum of the sorted values that occur."""
    present = pl.Enum(column.drop_nulls().unique().cast(pl.String).sort())
    return column if column.dtype == present else column.cast(pl.String).cast(present)


def categories_of(column: pl.Series) -> list[str]:
    """The sorted values that occur."""
    return sorted(column.drop_nulls().unique().cast(pl.String).to_list())


def category_codes(column: pl.Series, categories: Sequence[str], other: int = GAP) -> Codes:
    """Each value's position in `categories`, `other` if it has none, and GAP for a null."""
    if not isinstance(column.dtype, pl.Enum):
        listed = column.cast(pl.String).cast(pl.Enum(categories), strict=False).to_physical()
        codes = listed.cast(pl.Int32).fill_null(other).to_numpy()
        return np.where(column.is_null().to_numpy(), np.int32(GAP), codes)
    own = column.dtype.categories.to_list()
    position = {name: code for code, name in enumerate(categories)}
    lookup = np.array([*(position.get(name, other) for name in own), GAP], dtype=np.int32)
    physical = column.to_physical()
    if physical.has_nulls():
        physical = physical.cast(pl.Int32).fill_null(GAP)
    return lookup.take(physical.to_numpy())


def side_by_side(columns: Sequence[Any], rows: int, dtype: type) -> Any:
    """(rows, columns), even of no columns."""
    matrix: Any = np.empty((rows, len(columns)), dtype=dtype)
    for position, column in enumerate(columns):
        matrix[:, position] = column
    return matrix


def distinct_rows(codes: Codes) -> tuple[Codes, Codes]:
    """The position of each distinct row's first occurrence, and which of them each row is."""
    key, size = np.zeros(len(codes), dtype=np.int64), 1
    for column in codes.T:
        levels = int(column.max(initial=0)) + 2
        if size * levels >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], len(codes)
        key, size = key * levels + column + 1, size * levels
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return first, inverse


def sampled_rows(count: int, most: int, seed: int) -> Codes:
    """All positions, or a seeded choice of `most`, in ascending order."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, most, replace=False))


@dataclass(frozen=True)
class Scale:
    """Standardises a number. A skewed one first goes through asinh(x / unit), a signed log."""

    unit: float | None
    centre: float
    spread: float

    @classmethod
    def of(cls, values: Array) -> Self:
        known, unit = values[~np.isnan(values)], None
        if len(known) == 0 or known.min() == known.max():
            return cls(None, float(known[0]) if len(known) else 0.0, 1.0)
        standard = (known - known.mean()) / known.std()
        if abs((standard * standard * standard).mean()) > _SKEWED:
            unit = float(np.quantile(np.abs(known[known != 0]), 0.25))
            known = np.arcsinh(known / unit)
        return cls(unit, float(known.mean()), float(known.std()) or 1.0)

    def apply(self, values: Array) -> Array:
        evened = values if self.unit is None else np.arcsinh(values / self.unit)
        return (evened - self.centre) / self.spread

    def invert(self, scaled: Array) -> Array:
        evened = scaled * self.spread + self.centre
        return evened if self.unit is None else np.sinh(evened) * self.unit
