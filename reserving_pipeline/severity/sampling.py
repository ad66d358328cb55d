"""Samples and folds stratified by cost: with heavy tails, random ones mostly measure luck."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask


def stratified_share(cost: Array, share: float, rng: np.random.Generator) -> Mask:
    """One claim at random from each run of 1 / share claims, in order of cost."""
    order = _by_falling_cost(cost, rng)
    ends = np.linspace(0, len(cost), max(round(share * len(cost)), 1) + 1).round().astype(int)
    chosen = np.zeros(len(cost), dtype=bool)
    chosen[order[rng.integers(ends[:-1], ends[1:])]] = True
    return chosen


def at_most(cost: Array, claims: int, rng: np.random.Generator) -> Codes:
    if len(cost) <= claims:
        return np.arange(len(cost))
    return np.flatnonzero(stratified_share(cost, claims / len(cost), rng))


def stratified_folds(cost: Array, folds: int, rng: np.random.Generator) -> Codes:
    """Each claim's fold. Every run of so many claims, in order of cost, is dealt out at random."""
    runs = -(-len(cost) // folds)
    dealt = rng.permuted(np.tile(np.arange(folds), (runs, 1)), axis=1).ravel()
    fold = np.empty(len(cost), dtype=int)
    fold[_by_falling_cost(cost, rng)] = dealt[: len(cost)]
    return fold


def _by_falling_cost(cost: Array, rng: np.random.Generator) -> Codes:
    return np.lexsort((rng.random(len(cost)), -cost))
