"""A segmentation as a binary tree of rules on the prepared features."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Codes, Mask
from reserving_pipeline.models.base import WHOLE_BOOK, Evidence, Segments, Training
from reserving_pipeline.models.segments.clauses import Among, Between, Clause, merged, sql_text

_NAME_WIDTH = 90


@dataclass(frozen=True)
class Threshold:
    """Numbers up to and including `at_most` go left."""

    feature: str
    at_most: float

    def goes_left(self, values: pl.Series) -> Mask:
        return (values <= self.at_most).to_numpy()

    def clause(self, left: bool) -> Clause:
        if left:
            return Between(self.feature, at_most=self.at_most)
        return Between(self.feature, above=self.at_most)

    def label(self, left: bool) -> str:
        return self.clause(left).brief({}, 0)


@dataclass(frozen=True)
class Subset:
    """Categories by name. One on neither side goes left if `unseen_left`: say the larger side."""

    feature: str
    left: tuple[str, ...]
    right: tuple[str, ...]
    unseen_left: bool = False

    def goes_left(self, values: pl.Series) -> Mask:
        listed = list(self.right if self.unseen_left else self.left)
        if isinstance(values.dtype, pl.Enum):
            named = set(listed)
            among = np.array([name in named for name in values.dtype.categories.to_list()], bool)
            return (among != self.unseen_left).take(values.to_physical().to_numpy())
        return values.cast(pl.String).is_in(listed).to_numpy() != self.unseen_left

    def clause(self, left: bool) -> Clause:
        listed = self.right if self.unseen_left else self.left
        return Among(self.feature, frozenset(listed), negated=left == self.unseen_left)

    def label(self, left: bool) -> str:
        return self.clause(left).brief({self.feature: frozenset(self.left + self.right)}, 4)


@dataclass(frozen=True)
class Split:
    """A child that is None is a leaf."""

    condition: Threshold | Subset
    left: "Split | None" = None
    right: "Split | None" = None


@dataclass(frozen=True, eq=False)
class RuleTree:
    """Leaves are numbered from left to right. A `root` of None is the whole book.

    `findings` are the notes and tables of whoever grew the tree, passed on by `evidence`.
    """

    root: Split | None
    findings: Evidence = field(default_factory=Evidence)

    KIND = "rule_tree"

    @cached_property
    def leaves(self) -> list[list[Clause]]:
        """Each leaf's conditions, one per feature."""
        return [merged(path) for path in _paths(self.root, ())]

    @cached_property
    def categories(self) -> dict[str, frozenset[str]]:
        """Every category that some split names, by feature."""
        known: dict[str, frozenset[str]] = {}
        for condition in _conditions(self.root):
            if isinstance(condition, Subset):
                seen = known.get(condition.feature, frozenset())
                known[condition.feature] = seen.union(condition.left, condition.right)
        return known

    @cached_property
    def names(self) -> list[str]:
        """Long lists of categories are abridged, so the number is what keeps names distinct."""
        if self.root is None:
            return [WHOLE_BOOK]
        return [f"{i}: {self._abridged(leaf)}" for i, leaf in enumerate(self.leaves, 1)]

    def _abridged(self, leaf: list[Clause]) -> str:
        for most in (4, 2, 1):
            text = "; ".join(clause.brief(self.categories, most) for clause in leaf)
            if len(text) <= _NAME_WIDTH:
                return text
        return text[: _NAME_WIDTH - 1] + "…"

    def codes(self, features: pl.DataFrame) -> Codes:
        """Each row's leaf."""
        codes, leaf = np.zeros(features.height, dtype=np.int32), 0
        waiting = [(self.root, np.arange(features.height, dtype=np.uint32))]
        while waiting:
            node, rows = waiting.pop()
            if node is None:
                codes[rows] = leaf
                leaf += 1
            else:
                left = node.condition.goes_left(features[node.condition.feature].gather(rows))
                waiting += [(node.right, rows.compress(~left)), (node.left, rows.compress(left))]
        return codes

    def assign(self, training: Training) -> Segments:
        if self.root is None:
            return Segments.whole(training.book)
        return Segments(self.codes(training.features), self.names)

    def evidence(self) -> Evidence:
        return replace(self.findings, stored=self.to_json())

    def rules(self) -> list[str]:
        """Each leaf's rule in full."""
        return [
            " and ".join(clause.text() for clause in leaf) or "every claim" for leaf in self.leaves
        ]

    def outline(self) -> pl.DataFrame:
        """One row per node, parents first: the `branch` to it, and a leaf's `segment`."""
        rows: list[tuple[int, int | None, str, int | None]] = []
        leaves = count()

        def visit(node: Split | None, depth: int, parent: int | None, branch: str) -> None:
            position = len(rows)
            rows.append((depth, parent, branch, next(leaves) if node is None else None))
            if node is not None:
                for child, left in ((node.left, True), (node.right, False)):
                    visit(child, depth + 1, position, node.condition.label(left))

        visit(self.root, 0, None, "")
        schema = {"depth": int, "parent": int, "branch": str, "segment": int}
        return pl.DataFrame(rows, schema, orient="row")

    def sql(self) -> str:
        """A CASE expression over the prepared features that gives each claim's segment name."""
        whens = [
            f"  WHEN {' AND '.join(clause.sql() for clause in leaf) or '1 = 1'}\n"
            f"    THEN {sql_text(name)}"
            for leaf, name in zip(self.leaves, self.names, strict=True)
        ]
        return "\n".join(["CASE", *whens, "END"])

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.KIND, "names": self.names, "root": _written(self.root)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        tree = cls(_read(stored["root"]))
        # A later release may word rules differently; booked segments keep their names.
        tree.__dict__["names"] = list(stored["names"])
        return tree


def round_threshold(low: float, high: float) -> float:
    """A number of few digits with low <= it < high, for a threshold between two seen values."""
    if low.is_integer() and high - low == 1:
        return low
    middle = low + (high - low) / 2
    coarsest = -math.floor(math.log10(max(abs(low), abs(high))))
    for digits in range(coarsest, coarsest + 17):
        if low <= (candidate := round(middle, digits)) < high:
            return candidate + 0.0
    return low


def _paths(node: Split | None, path: tuple[Clause, ...]) -> Iterator[tuple[Clause, ...]]:
    if node is None:
        yield path
    else:
        yield from _paths(node.left, (*path, node.condition.clause(left=True)))
        yield from _paths(node.right, (*path, node.condition.clause(left=False)))


def _conditions(node: Split | None) -> Iterator[Threshold | Subset]:
    if node is not None:
        yield node.condition
        yield from _conditions(node.left)
        yield from _conditions(node.right)


def _written(node: Split | None) -> dict[str, Any] | None:
    if node is None:
        return None
    rule = node.condition
    if isinstance(rule, Threshold):
        test: dict[str, Any] = {"at_most": float(rule.at_most)}
    else:
        test = {
            "left_categories": list(rule.left),
            "right_categories": list(rule.right),
            "unseen": "left" if rule.unseen_left else "right",
        }
    children = {"left": _written(node.left), "right": _written(node.right)}
    return {"feature": rule.feature, **test, **children}


def _read(node: dict[str, Any] | None) -> Split | None:
    if node is None:
        return None
    if "at_most" in node:
        rule: Threshold | Subset = Threshold(node["feature"], float(node["at_most"]))
    else:
        sides = tuple(node["left_categories"]), tuple(node["right_categories"])
        rule = Subset(node["feature"], *sides, unseen_left=node["unseen"] == "left")
    return Split(rule, _read(node["left"]), _read(node["right"]))
