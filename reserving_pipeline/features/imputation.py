"""Filling the gaps of a book's features, each by its own method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.settings.features import FeatureSettings
from reserving_pipeline.features.chained import ChainedForests, Column
from reserving_pipeline.features.columns import CategoricalColumn, NumericColumn
from reserving_pipeline.features.dimensions import Trial, fit_mca, fit_pca
from reserving_pipeline.features.encoding import GAP, is_categorical, sampled_rows, side_by_side
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.features.mca_model import MCAModel
from reserving_pipeline.features.pca_model import PCAModel

_LEAST_SAMPLE, _MOST_SAMPLE = 5_000, 25_000
_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Imputer:
    """A model is None where it had no gap to fill or did not help: the mode or median stands in."""

    categorical: list[CategoricalColumn]
    numeric: list[NumericColumn]
    mca: MCAModel | None = None
    pca: PCAModel | None = None
    chained: ChainedForests | None = None

    def __post_init__(self) -> None:
        # The MCA kernels check no bounds, and these fields may come from a file.
        sizes = [column.size for column in self.categorical]
        if (mca := self.mca) and (
            mca.sizes.tolist() != sizes or mca.axes.shape != (sum(sizes), len(mca.shrinkage))
        ):
            raise ValueError("the MCA model does not fit the features' categories")

    @classmethod
    def fit(
        cls, frame: pl.DataFrame, methods: Mapping[str, Any], settings: FeatureSettings, seed: int
    ) -> tuple[Self, list[Trial]]:
        """Every column of `frame` must have a known value."""
        sample = _sample(frame, seed)
        imputer = cls(
            [
                CategoricalColumn.of(c, sample[c.name], methods[c.name], settings.rare_share)
                for c in frame
                if is_categorical(c)
            ],
            [NumericColumn.of(c, methods[c.name]) for c in frame if not is_categorical(c)],
        )
        codes, numbers = imputer._encoded(sample)
        trials: list[Trial] = []

        def targets(columns: list[Any], method: str) -> Mask:
            return np.array([c.method == method and frame[c.name].has_nulls() for c in columns])

        with serial_algebra():
            if (wanted := targets(imputer.categorical, "mca")).any() and len(wanted) > 1:
                sizes = np.array([column.size for column in imputer.categorical])
                mca, tried = fit_mca(codes, sizes, wanted, settings.mca_dimensions, seed)
                imputer, trials = replace(imputer, mca=mca), trials + tried
            if (wanted := targets(imputer.numeric, "pca")).any() and len(wanted) > 1:
                pca, tried = fit_pca(numbers, wanted, settings.pca_dimensions, seed)
                imputer, trials = replace(imputer, pca=pca), trials + tried
            if targets(imputer.columns, "forest").any() and frame.width > 1:
                chained = ChainedForests.fit(imputer.columns, *imputer._guessed(sample), seed)
                imputer = replace(imputer, chained=chained)
        return imputer, trials

    @property
    def columns(self) -> list[Column]:
        return [*self.categorical, *self.numeric]

    @property
    def dimensions(self) -> dict[str, int]:
        models = {"mca": self.mca, "pca": self.pca}
        return {name: len(model.shrinkage) if model else 0 for name, model in models.items()}

    def method_used(self, column: Column) -> str:
        forests = self.chained.forests if self.chained else {}
        fitted = {"mca": self.mca, "pca": self.pca, "forest": forests.get(column.name)}
        if fitted.get(column.method, True):
            return column.method
        return "mode" if isinstance(column, CategoricalColumn) else "median"

    def fill(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The fitted columns, without gaps. A row's result does not depend on the other rows."""
        columns = self.columns
        parts: list[list[Any]] = [[] for _ in columns]
        gappy = [frame[column.name].has_nulls() for column in columns]
        with serial_algebra():
            for chunk in frame.iter_slices(_ROWS_AT_ONCE) if any(gappy) else ():
                values, gaps = self._guessed(chunk)
                if self.chained:
                    self.chained.refine(columns, values, gaps)
                for part, value, is_gappy in zip(parts, values, gappy, strict=True):
                    part += [value] if is_gappy else []
        return pl.DataFrame(
            column.filled(frame[column.name], np.concatenate(part or [np.zeros(0)]))
            for column, part in zip(columns, parts, strict=True)
        )

    def _encoded(self, frame: pl.DataFrame) -> tuple[Codes, Array]:
        codes = [column.encode(frame[column.name]) for column in self.categorical]
        numbers = [column.encode(frame[column.name]) for column in self.numeric]
        rows = frame.height
        return side_by_side(codes, rows, np.int32), side_by_side(numbers, rows, np.float64)

    def _guessed(self, frame: pl.DataFrame) -> tuple[list[Array | Codes], list[Mask]]:
        """Each column's coded values, filled by every method but the forests, and its gaps."""
        codes, numbers = self._encoded(frame)
        memberships = self.mca.gap_memberships(codes) if self.mca else None
        completed = self.pca.complete(numbers) if self.pca else None
        values: list[Array | Codes] = []
        gaps = [*(codes == GAP).T, *np.isnan(numbers).T]
        for at, text in enumerate(self.categorical):
            filled = codes[:, at].copy()
            if memberships is not None and text.method == "mca":
                filled[gaps[at]] = text.likeliest(memberships[at])
            else:
                filled[gaps[at]] = text.common.index(text.mode)
            values.append(filled)
        for at, number in enumerate(self.numeric):
            if completed is not None and number.method == "pca":
                values.append(completed[:, at].copy())
            else:
                median = number.scale.apply(np.array(number.median))
                values.append(np.where(np.isnan(numbers[:, at]), median, numbers[:, at]))
        return values, gaps


def _sample(frame: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Rows to fit on, among them a known value of every column."""
    size = min(max(frame.height // 25, _LEAST_SAMPLE), _MOST_SAMPLE)
    known = [column.is_not_null().arg_max() or 0 for column in frame]
    return frame[np.union1d(sampled_rows(frame.height, size, seed), known)]
