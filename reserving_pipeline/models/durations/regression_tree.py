"""A least-squares tree grown best split first, so that its first k leaves are the k-leaf tree.

Unlike scikit-learn's, a split can take any subset of a feature's categories.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.features.encoding import category_codes, is_categorical, side_by_side
from reserving_pipeline.models.segments.rules import Split, Subset, Threshold, round_threshold

_NUMBER_BINS = 64
_CATEGORY_BINS = 255
# Rarer categories share a bin, which goes wherever unseen ones go.
_LEAST_CATEGORY = 5
# Categories are ordered by their mean, pulled to the node's as if by so many claims.
_PRIOR_CLAIMS = 10


@dataclass(frozen=True)
class Growth:
    """Leaf number `leaf` keeps the rows that go left. The others become the next new leaf."""

    leaf: int
    condition: Threshold | Subset


class BinnedFeatures:
    def __init__(self, features: pl.DataFrame) -> None:
        self.names = features.columns
        self.is_text = np.array([is_categorical(column) for column in features])
        self._categories: dict[int, list[str]] = {}
        self._ranges: dict[int, tuple[Array, Array]] = {}
        bins = [self._binned(at, column) for at, column in enumerate(features)]
        self.width = max(int(column.max()) for column in bins) + 1
        self.cells = side_by_side(bins, features.height, np.intp) + self.width * np.arange(
            len(bins)
        )

    def _binned(self, at: int, column: pl.Series) -> Codes:
        if is_categorical(column):
            counts = column.alias("value").value_counts().filter(pl.col("count") >= _LEAST_CATEGORY)
            common = counts.sort("count", "value", descending=[True, False])["value"]
            names = self._categories[at] = sorted(common.head(_CATEGORY_BINS).to_list())
            return category_codes(column, names, other=len(names))
        values = column.to_numpy()
        tops = distinct = np.unique(values)
        if len(distinct) > _NUMBER_BINS:
            shares = np.arange(1, _NUMBER_BINS + 1) / _NUMBER_BINS
            tops = np.unique(np.quantile(values, shares, method="higher"))
        bottoms = distinct[np.r_[0, np.searchsorted(distinct, tops[:-1], side="right")]]
        self._ranges[at] = bottoms, tops
        return np.searchsorted(tops, values)

    def totals(self, rows: Codes, target: Array) -> Array:
        """(2, feature, bin): the number of rows, and the sum of their target."""
        cells, size = self.cells.take(rows, axis=0).ravel(), len(self.names) * self.width
        sums = np.bincount(cells, np.repeat(target[rows], len(self.names)), size)
        counts = np.bincount(cells, minlength=size)
        return np.array([counts, sums], dtype=np.float64).reshape(2, -1, self.width)

    def condition(self, at: int, left: Mask, counts: Array) -> Threshold | Subset:
        """The rule that sends a feature's `left` bins left, given a node's `counts` per bin."""
        sides = np.flatnonzero(left & (counts > 0)), np.flatnonzero(~left & (counts > 0))
        if not self.is_text[at]:
            bottoms, tops = self._ranges[at]
            between = float(tops[sides[0][-1]]), float(bottoms[sides[0][-1] + 1])
            return Threshold(self.names[at], round_threshold(*between))
        names = self._categories[at]
        has_rare = len(names) < self.width and counts[len(names)] > 0
        unseen_left = left[len(names)] if has_rare else counts[left].sum() >= counts[~left].sum()
        listed = [tuple(names[code] for code in side if code < len(names)) for side in sides]
        return Subset(self.names[at], listed[0], listed[1], bool(unseen_left))


@dataclass(frozen=True, eq=False)
class _Leaf:
    rows: Codes
    totals: Array
    gain: float
    feature: int
    left_bins: Mask


def grow(binned: BinnedFeatures, target: Array, leaves: int, min_leaf: int) -> Iterator[Growth]:
    """Each split in turn, until there are so many leaves or none can be split."""
    target = target - target.mean()
    negligible = 1e-9 * (target**2).sum() + 1e-18

    def leaf(rows: Codes, totals: Array) -> _Leaf:
        return _Leaf(rows, totals, *_best_split(totals, binned.is_text, min_leaf))

    everything = np.arange(len(target))
    grown = [leaf(everything, binned.totals(everything, target))]
    while len(grown) < leaves:
        at = int(np.argmax([candidate.gain for candidate in grown]))
        parent = grown[at]
        if parent.gain <= negligible:
            return
        feature = parent.feature
        goes_left = parent.left_bins[binned.cells[parent.rows, feature] - feature * binned.width]
        left, right = parent.rows.compress(goes_left), parent.rows.compress(~goes_left)
        smaller = binned.totals(min(left, right, key=len), target)
        left_totals = smaller if len(left) <= len(right) else parent.totals - smaller
        grown[at] = leaf(left, left_totals)
        grown.append(leaf(right, parent.totals - left_totals))
        yield Growth(at, binned.condition(feature, parent.left_bins, parent.totals[0, feature]))


def as_rules(steps: Sequence[Growth]) -> Split | None:
    subtrees: dict[int, Split] = {}
    for new_leaf, step in reversed(list(enumerate(steps, 1))):
        left, right = subtrees.get(step.leaf), subtrees.get(new_leaf)
        subtrees[step.leaf] = Split(step.condition, left, right)
    return subtrees.get(0)


def _best_split(totals: Array, is_text: Mask, min_leaf: int) -> tuple[float, int, Mask]:
    """The fall in squared error, the feature, and which of its bins go left."""
    counts, sums = totals
    count = counts[0].sum()
    residuals = sums - counts * (sums[0].sum() / count)
    key = np.where(is_text[:, None], residuals / (counts + _PRIOR_CLAIMS), 0.0)
    order = np.argsort(key, axis=1, kind="stable")
    on_left = np.take_along_axis(counts, order, axis=1).cumsum(axis=1)
    excess = np.take_along_axis(residuals, order, axis=1).cumsum(axis=1)
    allowed = (on_left >= min_leaf) & (count - on_left >= min_leaf)
    gains = allowed * excess**2 * count / np.maximum(on_left * (count - on_left), 1)
    feature, position = divmod(int(gains.argmax()), gains.shape[1])
    left = np.zeros(gains.shape[1], dtype=bool)
    left[order[feature, : position + 1]] = True
    return float(gains[feature, position]), feature, left
