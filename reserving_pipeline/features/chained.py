"""Chained forests (MICE): each feature's gaps are predicted from all the others, in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.features.columns import CategoricalColumn, NumericColumn
from reserving_pipeline.features.ensemble import Ensemble

Column = CategoricalColumn | NumericColumn

_PASSES = 2
_FOREST = {"n_estimators": 20, "max_leaf_nodes": 96, "min_samples_leaf": 5, "max_features": 0.25}


@dataclass(frozen=True, eq=False)
class ChainedForests:
    """A forest for each feature it fills, by name, in the order in which they are applied."""

    forests: dict[str, Ensemble]

    @classmethod
    def fit(
        cls, columns: Sequence[Column], values: list[Array | Codes], gaps: list[Mask], seed: int
    ) -> Self:
        """`values` hold a first guess in every gap, and are refined in place."""
        from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

        chained = cls({})
        targets = [at for at, column in enumerate(columns) if column.method == "forest"]
        # A complete feature needs no forest now; gaps in later claims take its mode or median.
        targets = [at for at in targets if gaps[at].any()]
        for at in sorted(targets, key=lambda at: gaps[at].sum()) * _PASSES:
            column, known = columns[at], ~gaps[at]
            if isinstance(column, CategoricalColumn):
                forest = RandomForestClassifier(**_FOREST, random_state=seed)
            else:
                forest = RandomForestRegressor(**_FOREST, random_state=seed)
            forest.fit(_inputs(columns, values, at, known), values[at][known])
            chained.forests[column.name] = Ensemble.averaging(forest.estimators_)
            chained._refill(columns, values, at, gaps[at])
        return chained

    def refine(
        self, columns: Sequence[Column], values: list[Array | Codes], gaps: list[Mask]
    ) -> None:
        names = [column.name for column in columns]
        for name in list(self.forests) * _PASSES:
            at = names.index(name)
            self._refill(columns, values, at, gaps[at])

    def _refill(
        self, columns: Sequence[Column], values: list[Array | Codes], at: int, gaps: Mask
    ) -> None:
        column = columns[at]
        scores = self.forests[column.name].scores(_inputs(columns, values, at, gaps))
        if isinstance(column, CategoricalColumn):
            values[at][gaps] = column.likeliest(scores)
        else:
            values[at][gaps] = scores[:, 0]


def _inputs(columns: Sequence[Column], values: list[Array | Codes], but: int, rows: Mask) -> Array:
    """Every other feature: numbers as they are, categories as indicator columns."""
    parts = [
        value[rows, None] == np.arange(column.size)
        if isinstance(column, CategoricalColumn)
        else value[rows, None]
        for at, (column, value) in enumerate(zip(columns, values, strict=True))
        if at != but
    ]
    return np.hstack(parts, dtype=np.float32)
