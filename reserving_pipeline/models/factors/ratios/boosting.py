"""Multiplicative boosting: each tree is fitted to actual over expected."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.models.factors.ratios.growth import Grower, Tree
from reserving_pipeline.models.factors.ratios.sample import Sample

_BLOCK = 16_384


def moderated(ratio: Array, learning_rate: float) -> Array:
    """Part of the way from 1 to the ratio. A negative ratio has no multiple, and counts as 0."""
    return 1 + learning_rate * (np.maximum(ratio, 0.0) - 1)


@dataclass(frozen=True)
class Round:
    tree: Tree
    multipliers: Array

    def apply(self, codes: Codes) -> Array:
        return self.multipliers.take(self.tree.nodes(codes))


def multiplier(rounds: list[Round], codes: Codes) -> Array:
    """Each row's ratio, up to a constant."""
    product = np.ones(len(codes))
    # In blocks that stay in the processor's cache for all the rounds.
    for start in range(0, len(codes), _BLOCK):
        block = slice(start, start + _BLOCK)
        for one in rounds:
            product[block] *= one.apply(codes[block])
    return product


@dataclass(frozen=True)
class Booster:
    """Each round sees a bootstrap sample of `row_share` of the rows, unless that is None."""

    rounds: int
    learning_rate: float
    row_share: float | None = None
    feature_share: float = 1.0

    def boost(self, grower: Grower, sample: Sample, rng: np.random.Generator) -> Iterator[Round]:
        """Rounds for a sample of one ratio. A round that finds no split adds nothing."""
        count = sample.codes.shape[1]
        drawn = max(round(self.feature_share * count), min(count, 1))
        expected = sample.denominator
        for _ in range(self.rounds):
            level = quotient(sample.numerator.sum(), expected.sum())
            if level <= 0:
                return
            expected = expected * level
            seen, share = replace(sample, denominator=expected), self.row_share or 1.0
            if self.row_share is not None:
                times = rng.poisson(share, len(sample)).astype(float)
                seen = seen.take(times > 0, times[times > 0] / share)
            tree = grower.grow(seen, features=np.sort(rng.choice(count, drawn, replace=False)))
            if tree.size == 1:
                if self.row_share is None and drawn == count:
                    return
                continue
            grower = grower.knowing(tree)
            ratio = quotient(*tree.node_sums(seen), otherwise=1.0)[:, 0]
            latest = Round(tree, moderated(ratio, self.learning_rate))
            expected = expected * latest.apply(sample.codes)[:, None]
            yield latest
