"""The rows that a tree is grown on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask


def ratio_of(numerator: Array, denominator: Array, otherwise: Array | float = 0.0) -> Array:
    """The quotient where the denominator is positive."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1.0), otherwise)


def grouped_sums(group: Codes, values: Array, groups: int) -> Array:
    """(row, column) to (group, column)."""
    sums = np.zeros((groups, values.shape[1]))
    for i, column in enumerate(values.T):
        sums[:, i] = np.bincount(group, column, groups)
    return sums


@dataclass(frozen=True)
class Sample:
    """`codes` is (row, feature); `numerator` and `denominator` are (row, ratio).

    The first column of `tallies` is each row's exposure. Two more may follow: its weight in the
    population that ratios are measured on, and in the one that they will be applied to.
    """

    codes: Codes
    numerator: Array
    denominator: Array
    tallies: Array
    weights: Array

    @classmethod
    def of_one_ratio(
        cls, codes: Codes, numerator: Array, denominator: Array, exposure: Array | None = None
    ) -> Self:
        exposure = np.ones(len(codes)) if exposure is None else exposure
        return cls(codes, numerator[:, None], denominator[:, None], exposure[:, None], np.ones(1))

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def exposure(self) -> float:
        return float(self.tallies[:, 0].sum())

    def take(self, rows: Codes | Mask, times: Array | None = None) -> Self:
        """Some of the rows, each counted so many times."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        scale = 1.0 if times is None else times[:, None]
        return replace(
            self,
            codes=self.codes.take(rows, axis=0),
            numerator=self.numerator.take(rows, axis=0) * scale,
            denominator=self.denominator.take(rows, axis=0) * scale,
            tallies=self.tallies.take(rows, axis=0) * scale,
        )

    def thinned(self, most: int, rng: np.random.Generator) -> Self:
        """About `most` rows with the same expected sums: every large one, and some of the small.

        Noise comes from the large rows, so little is lost by counting a small one several times.
        """
        if len(self) <= most:
            return self.take(np.arange(len(self)))
        ratio = ratio_of(self.numerator.sum(axis=0), self.denominator.sum(axis=0))
        surprise = np.abs(self.numerator - ratio * self.denominator) @ np.sqrt(self.weights)
        volume = np.abs(self.denominator) @ np.sqrt(self.weights)
        size = sum(
            part * values / (values.sum() or 1.0)
            for part, values in ((0.7, surprise), (0.15, volume), (0.15, self.tallies[:, 0]))
        )
        chance = np.minimum(size * most, 1.0)
        for _ in range(3):
            chance = np.minimum(chance * most / chance.sum(), 1.0)
        rows = np.flatnonzero(rng.random(len(self)) < chance)
        return self.take(rows, 1 / chance[rows])
