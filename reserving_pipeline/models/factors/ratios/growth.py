"""Growing a tree best split first, and choosing its size by cross-validation."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.models.factors.ratios import kernels
from reserving_pipeline.models.factors.ratios.bins import MOST_BINS, Bins
from reserving_pipeline.models.factors.ratios.sample import Sample, grouped_sums
from reserving_pipeline.models.segments import rules

Criterion = Literal["squared_error", "difference"]


@dataclass(frozen=True)
class Tree:
    """Splits in the order they were made, so that the first few are a smaller tree.

    Split s divides node `parents[s]` into 2s + 1, which takes the bins `left[s]`, and 2s + 2.
    """

    parents: Codes
    features: Codes
    left: Mask

    @property
    def size(self) -> int:
        """The number of leaves."""
        return len(self.parents) + 1

    @property
    def node_count(self) -> int:
        return 2 * self.size - 1

    def pruned(self, size: int) -> Self:
        splits = slice(size - 1)
        return type(self)(self.parents[splits], self.features[splits], self.left[splits])

    def nodes(self, codes: Codes) -> Codes:
        """The node in which each row ends."""
        nodes = np.zeros(len(codes), dtype=np.int64)
        if self.size > 1:
            kernels.descend(codes, self.parents, self.features, self.left, nodes)
        return nodes

    def leaves(self, codes: Codes) -> Codes:
        """Each row's leaf, numbered from left to right as in `rule_root`."""
        order = [0]
        for split, parent in enumerate(self.parents):
            place = order.index(parent)
            order[place : place + 1] = [2 * split + 1, 2 * split + 2]
        numbers = np.zeros(self.node_count, dtype=np.int32)
        numbers[order] = np.arange(self.size)
        return numbers.take(self.nodes(codes))

    def node_sums(self, sample: Sample) -> tuple[Array, Array]:
        """Numerators and denominators, (node, ratio), inner nodes included."""
        nodes = self.nodes(sample.codes)
        sides = (sample.numerator, sample.denominator)
        sums = np.array([grouped_sums(nodes, values, self.node_count) for values in sides])
        for split in reversed(range(self.size - 1)):
            sums[:, self.parents[split]] = sums[:, 2 * split + 1] + sums[:, 2 * split + 2]
        return sums[0], sums[1]

    def rule_root(self, bins: Bins, node: int = 0) -> rules.Split | None:
        if node not in self.parents:
            return None
        split = self.parents.tolist().index(node)
        return rules.Split(
            bins.features[self.features[split]].condition(self.left[split]),
            self.rule_root(bins, 2 * split + 1),
            self.rule_root(bins, 2 * split + 2),
        )


@dataclass(frozen=True)
class Candidate:
    merit: float
    feature: int
    left: Mask


@dataclass(frozen=True)
class Grower:
    """How trees are grown.

    With `guarded`, a split must beat what the same search finds in noise. A feature's first split
    must do so by a margin that allows for the number of features; once it is `proven`, by
    `proven_margin` alone. Margins are in standard deviations, roughly.
    `shift_weight` favours splits whose sides have shifted between the sample's two populations.
    """

    bins: Bins
    max_leaves: int
    min_exposure: float
    criterion: Criterion = "squared_error"
    guarded: bool = True
    shift_weight: float = 0.0
    proven: frozenset[int] = frozenset()
    proven_margin: float = 0.0

    def knowing(self, *trees: Tree) -> Self:
        """A grower for which the features that these trees split on count as `proven`."""
        used = (tree.features.tolist() for tree in trees)
        return replace(self, proven=self.proven.union(*used))

    def grow(
        self, sample: Sample, rows: Codes | None = None, features: Codes | None = None
    ) -> Tree:
        count = len(self.bins.features)
        features = np.arange(count) if features is None else features
        margins = np.full(count, np.nan)
        if self.guarded:
            margins[:] = 1 + math.sqrt(2 * math.log(max(count, 1)))
            margins[list(self.proven)] = self.proven_margin
        members = {0: np.arange(len(sample)) if rows is None else rows}
        candidates: dict[int, Candidate] = {}
        made: dict[int, Candidate] = {}
        while count and len(made) + 1 < self.max_leaves:
            for node in sorted(members.keys() - candidates.keys()):
                candidates[node] = self._search(sample, members[node], features, margins)
            node = max(candidates, key=lambda node: candidates[node].merit)
            if candidates[node].merit <= 0:
                break
            split = made[node] = candidates.pop(node)
            inside = members.pop(node)
            left = split.left.take(sample.codes[:, split.feature].take(inside))
            members[2 * len(made) - 1] = inside.compress(left)
            members[2 * len(made)] = inside.compress(~left)
            if self.guarded:
                margins[split.feature] = self.proven_margin
        return Tree(
            np.array(list(made), dtype=np.int64),
            np.array([split.feature for split in made.values()], dtype=np.int64),
            np.array([split.left for split in made.values()], dtype=bool).reshape(-1, MOST_BINS),
        )

    def _search(self, sample: Sample, rows: Codes, features: Codes, margins: Array) -> Candidate:
        numerator, denominator = sample.numerator, sample.denominator
        ones = np.ones(len(rows))
        above, below = ones @ numerator.take(rows, axis=0), ones @ denominator.take(rows, axis=0)
        ratio = quotient(above, below)
        width = 3 * len(ratio) + sample.tallies.shape[1]
        cells = np.zeros((len(margins), self.bins.counts.max(), width))
        work = np.zeros((2, max(width, MOST_BINS)))
        kernels.fill_histograms(
            sample.codes,
            rows,
            numerator,
            denominator,
            ratio,
            sample.tallies,
            features,
            cells,
            np.zeros(width),
        )
        left = np.zeros(MOST_BINS, dtype=bool)
        merit, feature = kernels.best_feature(
            cells,
            features,
            self.bins.categorical,
            margins,
            len(ratio),
            float(self.min_exposure),
            self.criterion == "difference",
            float(self.shift_weight),
            np.zeros(MOST_BINS, dtype=np.int64),
            work,
            left,
        )
        # Rows that all have the same ratio still differ by rounding.
        rounding = 1e-9 * abs(ratio[0]) if self.criterion == "difference" else 0.0
        rounding = rounding or 1e-20 * float(ratio**2 @ np.abs(below))
        return Candidate(merit if merit > rounding else 0.0, feature, left)


@dataclass(frozen=True)
class Validated:
    """The tree at its chosen size, and the fall in squared error at sizes 1, 2, ..."""

    tree: Tree
    training_gain: Array
    validation_gain: Array


def grow_validated(
    grower: Grower, sample: Sample, folds: int, rng: np.random.Generator
) -> Validated:
    """Regrows the tree without each fold, and keeps the size that predicts the folds best."""
    tree = grower.grow(sample)
    if tree.size == 1:
        return Validated(tree, np.zeros(1), np.zeros(1))
    # Folds decide the size; whether a feature matters at all was settled on every row.
    smaller = replace(
        grower.knowing(tree),
        max_leaves=tree.size,
        min_exposure=grower.min_exposure * (1 - 1 / folds),
    )
    fold = rng.permutation(len(sample)) % folds
    held_out = np.zeros(tree.size)
    for k in range(folds):
        kept = sample.take(fold != k)
        held_out += _gains(smaller.grow(kept), kept, sample.take(fold == k), tree.size)
    best = np.flatnonzero(held_out == held_out.max())
    size = 1 if best[0] == 0 else int(best[-1]) + 1
    return Validated(tree.pruned(size), _gains(tree, sample, sample, tree.size), held_out)


def _gains(tree: Tree, fitted: Sample, tested: Sample, sizes: int) -> Array:
    """The fall in squared error on `tested` at 1, 2, ... leaves, with the ratios of `fitted`."""
    numerator, denominator = tree.node_sums(fitted)
    ratio = quotient(numerator, denominator, quotient(numerator[0], denominator[0]))
    numerator, denominator = tree.node_sums(tested)
    # The squared error, less the part that no prediction changes.
    loss = (ratio**2 * denominator - 2 * ratio * numerator).sum(axis=1)
    steps = np.zeros(sizes)
    steps[1 : tree.size] = loss[tree.parents] - loss[1::2] - loss[2::2]
    return steps.cumsum()
