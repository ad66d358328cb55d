"""Fitted decision trees as plain arrays, which any later release can read and apply."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.encoding import StoredCodes, StoredFloats
from reserving_pipeline.features.kernels import kernel

_LEAF = -1
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Trees whose leaves add up. All their nodes are numbered together, from each of `roots`.

    A row goes `left` when its `column`, in single precision, is at most the `threshold`. At a leaf
    `column` is -1 and `left` is a row of `values`, added to the outputs from `first_output` on.
    """

    outputs: int
    roots: StoredCodes
    first_output: StoredCodes
    column: StoredCodes
    threshold: StoredFloats
    left: StoredCodes
    right: StoredCodes
    values: StoredFloats

    def __post_init__(self) -> None:
        # The kernel checks no bounds, and these arrays may come from a file.
        nodes, is_leaf = len(self.column), self.column == _LEAF
        children = np.stack([self.left, self.right])[:, ~is_leaf]
        if not (
            self.values.ndim == 2
            and len(self.threshold) == nodes
            and len(self.first_output) == len(self.roots)
            and _within(self.column, _LEAF, np.inf)
            and _within(self.roots, 0, nodes)
            and _within(children, np.flatnonzero(~is_leaf) + 1, nodes)
            and _within(self.left[is_leaf], 0, len(self.values))
            and _within(self.first_output, 0, self.outputs - self.values.shape[1] + 1)
        ):
            raise ValueError("the nodes of a stored tree do not fit together")

    @classmethod
    def averaging(cls, trees: Sequence[Any]) -> Self:
        """From scikit-learn's fitted trees: mean class shares, or mean predictions."""
        parts = [
            (t.feature, t.threshold, t.children_left, t.children_right, t.value[:, 0] / len(trees))
            for t in (tree.tree_ for tree in trees)
        ]
        return cls._joined(parts, [0] * len(parts), parts[0][4].shape[1])

    @classmethod
    def boosted(cls, booster: Any, outputs: int) -> Self:
        """From a multi-class XGBoost booster: its margins, less the base score."""
        model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        parts = []
        for tree in model["trees"]:
            # XGBoost goes left below the condition, and keeps a leaf's value in the same field.
            condition = np.array(tree["split_conditions"], dtype=np.float32)
            at_most = np.nextafter(condition, np.float32(-np.inf))
            left, right = np.array(tree["left_children"]), np.array(tree["right_children"])
            parts.append((tree["split_indices"], at_most, left, right, condition[:, None]))
        return cls._joined(parts, model["tree_info"], outputs)

    @classmethod
    def _joined(cls, parts: Sequence[tuple[Any, ...]], first: Sequence[int], outputs: int) -> Self:
        column, threshold, left, right, values = (
            np.concatenate(arrays) for arrays in zip(*parts, strict=True)
        )
        sizes = [len(part[0]) for part in parts]
        roots = np.cumsum([0, *sizes[:-1]])
        shift, is_leaf = np.repeat(roots, sizes), left == _LEAF
        return cls(
            outputs,
            roots.astype(np.int32),
            np.array(first, dtype=np.int32),
            np.where(is_leaf, _LEAF, column).astype(np.int32),
            np.where(is_leaf, 0.0, threshold.astype(np.float64)),
            np.where(is_leaf, np.cumsum(is_leaf) - 1, left + shift).astype(np.int32),
            np.where(is_leaf, _LEAF, right + shift).astype(np.int32),
            values[is_leaf].astype(np.float64).round(_DECIMALS),
        )

    def scores(self, inputs: Array) -> Array:
        """(row, output)."""
        if self.column.max() >= inputs.shape[1]:
            raise ValueError("a stored tree reads more columns than it is given")
        scores = np.zeros((len(inputs), self.outputs))
        nodes = (self.column, self.threshold, self.left, self.right)
        inputs = np.ascontiguousarray(inputs, dtype=np.float32)
        _descend(inputs, self.roots, self.first_output, *nodes, self.values, scores)
        return scores


def _within(values: Codes, low: Any, beyond: float) -> bool:
    return bool(((values >= low) & (values < beyond)).all())


@kernel
def _descend(
    inputs: Array,
    roots: Codes,
    first_output: Codes,
    column: Codes,
    threshold: Array,
    left: Codes,
    right: Codes,
    values: Array,
    scores: Array,
) -> None:
    for row in range(len(inputs)):
        for tree in range(len(roots)):
            node = roots[tree]
            while column[node] != _LEAF:
                node = left[node] if inputs[row, column[node]] <= threshold[node] else right[node]
            for output in range(values.shape[1]):
                scores[row, first_output[tree] + output] += values[left[node], output]
