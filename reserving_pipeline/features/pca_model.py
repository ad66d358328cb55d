"""Regularised iterative PCA on scaled columns (Josse and Husson, 2016). NaN marks a gap."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.features.encoding import StoredFloats, distinct_rows
from reserving_pipeline.features.shrinkage import score_solvers, shrinkage

_ROWS_AT_ONCE = 20_000


class _Gaps:
    """The rows that have a gap, sorted into patterns."""

    def __init__(self, numbers: Array) -> None:
        self.rows = np.flatnonzero(np.isnan(numbers).any(axis=1))
        self.values = numbers[self.rows]
        self.lacking = np.isnan(self.values)
        first, self.pattern = distinct_rows(self.lacking.astype(np.int8))
        self.patterns = self.lacking[first].astype(np.float64)


@dataclass(frozen=True, eq=False)
class PCAModel:
    """`means`, `spreads` and `axes` have a row per column of the table."""

    means: StoredFloats
    spreads: StoredFloats
    axes: StoredFloats
    shrinkage: StoredFloats

    def complete(self, numbers: Array) -> Array:
        gaps, completed = _Gaps(numbers), numbers.copy()
        completed[gaps.rows] = self._filled(gaps)
        return completed

    def _filled(self, gaps: _Gaps) -> Array:
        overlaps = self.axes[:, :, None] * self.axes[:, None, :]
        solvers = score_solvers(gaps.patterns, overlaps, self.shrinkage)
        scores = np.where(gaps.lacking, 0.0, (gaps.values - self.means) / self.spreads) @ self.axes
        for start in range(0, len(scores), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            scores[part] = np.einsum("rab,rb->ra", solvers[gaps.pattern[part]], scores[part])
        fitted = self.means + self.spreads * (scores @ self.axes.T)
        return np.where(gaps.lacking, fitted, gaps.values)


class PCAProblem:
    """A table to complete. Every column must have a known value."""

    def __init__(self, numbers: Array) -> None:
        self._numbers, self._gaps = numbers, _Gaps(numbers)
        self._varies = np.nanmax(numbers, axis=0) > np.nanmin(numbers, axis=0)
        self.rank = min(int(self._varies.sum()), len(numbers) - 1)

    def start(self) -> PCAModel:
        """No dimensions: a gap takes its column's mean."""
        means = np.nanmean(self._numbers, axis=0)
        return PCAModel(means, np.ones(len(means)), np.zeros((len(means), 0)), np.zeros(0))

    def solve(
        self, dimensions: int, tol: float, max_iter: int, start: PCAModel | None = None
    ) -> tuple[PCAModel, int, bool]:
        """The model, the iterations taken, and whether they converged."""
        model, rows = start or self.start(), self._gaps.rows
        dimensions = max(min(dimensions, self.rank - 1), 0)
        if dimensions == 0:
            return self.start(), 1, True
        completed = model.complete(self._numbers)
        for iteration in range(1, max_iter + 1):
            model = self._step(completed, dimensions)
            filled = model._filled(self._gaps)
            change = (np.abs(filled - completed[rows]) / model.spreads).max(initial=0.0)
            completed[rows] = filled
            if change < tol:
                return model, iteration, True
        return model, max_iter, False

    def _step(self, completed: Array, dimensions: int) -> PCAModel:
        rows, columns = len(completed), int(self._varies.sum())
        means = completed.mean(axis=0)
        centred = (completed - means) * self._varies
        covariance = centred.T @ centred / rows
        spreads = np.where(self._varies, np.sqrt(covariance.diagonal()), 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
        values, vectors = values[::-1], vectors[:, ::-1]
        freedom = (rows - 1 - dimensions) * (columns - dimensions)
        noise = values[dimensions:].sum() * rows * columns / self.rank / freedom
        axes = np.ascontiguousarray(vectors[:, :dimensions]) * self._varies[:, None]
        return PCAModel(means, spreads, axes, shrinkage(values, dimensions, noise))
