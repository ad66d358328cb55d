"""Regularised iterative MCA (Josse and Husson, 2016), without ever forming the indicator table.

Given the axes, a row's gaps have a closed form: they are linear in the row's k scores, which solve
one k-by-k system per pattern of gaps. The completed table's category-by-category matrix then
follows from sums of those scores. The fixed point is that of the usual algorithm.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.encoding import GAP, StoredCodes, StoredFloats, distinct_rows
from reserving_pipeline.features.kernels import kernel
from reserving_pipeline.features.shrinkage import score_solvers, shrinkage


class GappyRows:
    """(row, feature) codes, renumbered across all features' categories and sorted into patterns."""

    def __init__(self, codes: Codes, sizes: Codes) -> None:
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        gaps = codes == GAP
        self.columns = np.where(gaps, GAP, codes + self.starts[:-1]).astype(np.int32, order="C")
        first, self.pattern = distinct_rows(gaps.astype(np.int8))
        self.patterns = gaps[first].astype(np.float64)


@dataclass(frozen=True, eq=False)
class MCAModel:
    """`sizes` counts each feature's categories; `shares` and `axes` have a row per category."""

    sizes: StoredCodes
    shares: StoredFloats
    axes: StoredFloats
    shrinkage: StoredFloats

    @cached_property
    def blocks(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(self.sizes).tolist()])]

    @cached_property
    def weights(self) -> Array:
        """(category, 1 + k): a gap's memberships are these times the row's `scores`."""
        return np.column_stack([self.shares, self.axes * np.sqrt(self.shares)[:, None]])

    def scores(self, rows: GappyRows) -> Array:
        """(row, 1 + k): a constant 1, then the shrunk coordinates."""
        overlaps = np.stack([self.axes[block].T @ self.axes[block] for block in self.blocks])
        solvers = score_solvers(rows.patterns, overlaps, self.shrinkage)
        loadings = np.ascontiguousarray(self.axes / np.sqrt(self.shares)[:, None])
        scores = np.zeros((len(rows.columns), 1 + len(self.shrinkage)))
        transposed = np.ascontiguousarray(solvers.transpose(0, 2, 1))
        _score(rows.columns, rows.pattern, loadings, transposed, scores)
        return scores

    def gap_memberships(self, codes: Codes) -> list[Array]:
        """For each feature: (row with a gap there, category)."""
        codes = codes[(codes == GAP).any(axis=1)]
        scores = self.scores(GappyRows(codes, self.sizes))
        return [
            scores[column == GAP] @ self.weights[block].T
            for column, block in zip(codes.T, self.blocks, strict=True)
        ]


class MCAProblem:
    """A table to complete. Every category must occur in it."""

    def __init__(self, codes: Codes, sizes: Codes) -> None:
        first, inverse = distinct_rows(codes)
        distinct, weight = codes[first], np.bincount(inverse) / len(codes)
        self.sizes = np.asarray(sizes, dtype=np.int32)
        total = int(self.sizes.sum())
        self.rank = min(total - len(sizes), len(codes) - 1)
        self._known_pairs = np.zeros((total, total))
        _count_pairs(GappyRows(distinct, self.sizes).columns, weight, self._known_pairs)
        gappy = (distinct == GAP).any(axis=1)
        self._rows, self._weight = GappyRows(distinct[gappy], self.sizes), weight[gappy]
        self._feature = np.repeat(np.arange(len(sizes)), self.sizes)

    def start(self) -> MCAModel:
        """No dimensions: a gap takes its feature's observed shares."""
        known = self._known_pairs.diagonal()
        shares = known / np.bincount(self._feature, known)[self._feature]
        return MCAModel(self.sizes, shares, np.zeros((len(shares), 0)), np.zeros(0))

    def solve(
        self, dimensions: int, tol: float, max_iter: int, start: MCAModel | None = None
    ) -> tuple[MCAModel, int, bool]:
        """The model, the iterations taken, and whether they converged."""
        model, previous = start or self.start(), None
        dimensions = max(min(dimensions, self.rank - 1), 0)
        if dimensions == 0:
            return self.start(), 1, True
        for iteration in range(1, max_iter + 1):
            model = self._step(model, dimensions)
            fitted = (model.axes * model.shrinkage) @ model.axes.T + np.diag(model.shares)
            if not len(self._weight) or (
                previous is not None and np.abs(fitted - previous).max() < tol
            ):
                return model, iteration, True
            previous = fitted
        return model, max_iter, False

    def _step(self, model: MCAModel, dimensions: int) -> MCAModel:
        pairs = self._completed_pairs(model)
        # A row's memberships of any one feature add up to 1.
        shares = pairs[model.blocks[0]].sum(axis=0)
        # Memberships can be negative, and must not cancel a rare category altogether.
        root = np.sqrt(np.maximum(shares, self._known_pairs.diagonal() / 10))
        values, vectors = np.linalg.eigh((pairs - np.outer(shares, shares)) / np.outer(root, root))
        values, vectors = values[::-1], vectors[:, ::-1]
        kept = shrinkage(values, dimensions, values[dimensions : self.rank].mean())
        return MCAModel(self.sizes, root**2, np.ascontiguousarray(vectors[:, :dimensions]), kept)

    def _completed_pairs(self, model: MCAModel) -> Array:
        """The mean of x x' over the rows x of the completed indicator table."""
        rows, weights = self._rows, model.weights
        (total, width), features = weights.shape, len(self.sizes)
        beside_known = np.zeros((features, total, width))
        moments = np.zeros((len(rows.patterns), width, width))
        _accumulate(
            rows.columns, rows.pattern, self._weight, model.scores(rows), beside_known, moments
        )
        half = np.zeros((total, total))
        for feature, block in enumerate(model.blocks):
            lacking = rows.patterns[:, feature] > 0
            if lacking.any():
                both = np.tensordot(rows.patterns[lacking].T, moments[lacking], axes=1)
                beside_gaps = np.einsum("cab,cb->ca", both[self._feature], weights)
                half[block] = weights[block] @ (beside_known[feature] + beside_gaps / 2).T
        return self._known_pairs + half + half.T


@kernel
def _count_pairs(columns: Codes, weight: Array, pairs: Array) -> None:
    """Adds each row's weight to `pairs` (category, category), for every two known values in it."""
    for row in range(len(columns)):
        for one in columns[row]:
            if one != GAP:
                for other in columns[row]:
                    if other != GAP:
                        pairs[one, other] += weight[row]


@kernel
def _score(columns: Codes, pattern: Codes, loadings: Array, solvers: Array, scores: Array) -> None:
    """Fills `scores`: a row's known loadings, added up, times the solver of its pattern of gaps."""
    width = loadings.shape[1]
    known = np.empty(width)
    for row in range(len(columns)):
        for a in range(width):
            known[a] = 0.0
        for feature in range(columns.shape[1]):
            column = columns[row, feature]
            if column != GAP:
                for a in range(width):
                    known[a] += loadings[column, a]
        scores[row, 0] = 1.0
        own = pattern[row]
        for a in range(width):
            pull = known[a]
            for b in range(width):
                scores[row, b + 1] += pull * solvers[own, a, b]


@kernel
def _accumulate(
    columns: Codes, pattern: Codes, weight: Array, scores: Array, beside: Array, moments: Array
) -> None:
    """Sums of scores by (feature with a gap, known category), and of their squares by pattern."""
    features, width = columns.shape[1], scores.shape[1]
    for row in range(len(columns)):
        own, share = pattern[row], weight[row]
        for a in range(width):
            weighted = share * scores[row, a]
            for b in range(width):
                moments[own, a, b] += weighted * scores[row, b]
        for lacking in range(features):
            if columns[row, lacking] == GAP:
                for feature in range(features):
                    column = columns[row, feature]
                    if column != GAP:
                        for a in range(width):
                            beside[lacking, column, a] += share * scores[row, a]
