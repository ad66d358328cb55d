"""Prepared features as points: numbers evened out and standardised, categories coded."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.features.encoding import (
    Scale,
    categories_of,
    category_codes,
    is_categorical,
)
from reserving_pipeline.models.clustering.prototypes import Points

# In standard deviations. Without a limit, a few wild values would take a cluster for themselves.
_FURTHEST = 4.0


@dataclass(frozen=True)
class FeatureSpace:
    """A feature that was constant in the fit is left out. An unseen category is coded -1."""

    scales: dict[str, Scale]
    categories: dict[str, list[str]]

    @classmethod
    def of(cls, features: pl.DataFrame) -> Self:
        varying = [column for column in features if column.n_unique() > 1]
        return cls(
            {c.name: Scale.of(c.to_numpy()) for c in varying if not is_categorical(c)},
            {c.name: categories_of(c) for c in varying if is_categorical(c)},
        )

    def points(self, features: pl.DataFrame) -> Points:
        numbers = [scaled(scale, features[n].to_numpy()) for n, scale in self.scales.items()]
        codes = [category_codes(features[n], known) for n, known in self.categories.items()]
        return Points.of(numbers, codes, features.height)


def scaled(scale: Scale, values: Array) -> Array:
    return np.clip(scale.apply(values), -_FURTHEST, _FURTHEST)
