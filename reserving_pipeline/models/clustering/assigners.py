"""How a fitted clustering assigns claims from their features. These fields are a stored format."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.encoding import StoredCodes, StoredFloats
from reserving_pipeline.features.ensemble import Ensemble
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.clustering.feature_space import FeatureSpace
from reserving_pipeline.models.clustering.prototypes import Points, nearest

_ROWS_AT_ONCE = 50_000
# A category's class shares are pulled to the book's as if by so many claims.
_PRIOR_CLAIMS = 20
# Brings differences of shares to about the size of a standardised number.
_SHARE_SCALE = 4


@dataclass(frozen=True, eq=False)
class NearestPrototype:
    prototypes: Points
    gamma: float

    def classes(self, points: Points) -> Codes:
        # JSON forgets the width of an array without rows.
        numbers, codes = self.prototypes.numbers, self.prototypes.codes
        count = max(numbers.shape[-1], codes.shape[-1])
        return nearest(points, Points.of(list(numbers), list(codes), count), self.gamma)[0]


@dataclass(frozen=True, eq=False)
class ClassShares:
    """Codes a category by how its claims' classes differ from the book's.

    One threshold on such a column can take any subset of categories, however many there are.
    Each table is (category + 1, class); its last row, of zeros, serves unseen categories.
    """

    tables: list[StoredFloats]

    @classmethod
    def of(cls, codes: Codes, sizes: list[int], labels: Codes, classes: int) -> Self:
        overall = np.bincount(labels, minlength=classes) / len(labels)
        tables = []
        for column, size in zip(codes, sizes, strict=True):
            counts = np.bincount(column * classes + labels, minlength=(size + 1) * classes)
            counts = counts.reshape(size + 1, classes)
            claims = counts.sum(axis=1, keepdims=True)
            excess = (counts - claims * overall) / (claims + _PRIOR_CLAIMS)
            tables.append((_SHARE_SCALE * excess).round(4))
        return cls(tables)

    def inputs(self, points: Points) -> Array:
        """(row, column): the numbers, then each feature's shares."""
        if not self.tables:
            return points.numbers.T.astype(np.float32)
        # One look-up in all the tables at once. An unseen category's -1 is its table's last row.
        sizes = np.array([len(table) for table in self.tables], dtype=np.int32)[:, None]
        rows = points.codes + sizes * (points.codes < 0) + (sizes.cumsum(axis=0) - sizes)
        stacked = np.vstack(self.tables, dtype=np.float32)
        shares = stacked.take(rows.T, axis=0).reshape(len(points), len(sizes) * stacked.shape[1])
        return np.hstack([points.numbers.T, shares], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    """One hidden layer of rectified units."""

    hidden_weights: StoredFloats
    hidden_biases: StoredFloats
    output_weights: StoredFloats
    output_biases: StoredFloats

    def scores(self, inputs: Array) -> Array:
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_biases, 0.0)
        return hidden @ self.output_weights + self.output_biases


@dataclass(frozen=True, eq=False)
class LikeliestClass:
    """The best-scoring of the classifier's outputs that are `allowed`, as a position among them."""

    encoding: ClassShares
    classifier: Ensemble | Network
    allowed: StoredCodes

    def classes(self, points: Points) -> Codes:
        scores = self.classifier.scores(self.encoding.inputs(points))
        return scores[:, self.allowed].argmax(axis=1)


@dataclass(frozen=True, eq=False)
class ClusterAssigner:
    names: list[str]
    space: FeatureSpace
    rule: NearestPrototype | LikeliestClass

    def codes(self, features: pl.DataFrame) -> Codes:
        codes = np.zeros(features.height, dtype=np.int32)
        with serial_algebra():
            for first in range(0, features.height, _ROWS_AT_ONCE):
                points = self.space.points(features.slice(first, _ROWS_AT_ONCE))
                codes[first : first + _ROWS_AT_ONCE] = self.rule.classes(points)
        return codes

    def to_json(self) -> dict[str, Any]:
        is_prototype = isinstance(self.rule, NearestPrototype)
        parts: dict[str, Any] = {"names": self.names, "space": self.space, "rule": self.rule}
        return {
            "kind": "prototypes" if is_prototype else "classifier",
            **{
                name: _codec(part.__class__).dump_python(part, mode="json")
                for name, part in parts.items()
            },
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        rule = NearestPrototype if stored["kind"] == "prototypes" else LikeliestClass
        space = _codec(FeatureSpace).validate_python(stored["space"])
        return cls(list(stored["names"]), space, _codec(rule).validate_python(stored["rule"]))


@cache
def _codec(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
