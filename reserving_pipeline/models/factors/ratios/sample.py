"""The rows that a tree is grown on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient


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

    @classmethod
    def of_one_ratio(
        cls, codes: Codes, numerator: Array, denominator: Array, exposure: Array | None = None
    ) -> Self:
        exposure = np.ones(len(codes)) if exposure is None else exposure
        return cls(codes, numerator[:, None], denominator[:, None], exposure[:, None])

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

    def condensed(self, most: int, rng: np.random.Generator, tamed_share: float = 0.0) -> Self:
        """About `most` rows with the same expected sums: every large one, and some of the small.

        Noise comes from the large rows, so little is lost by counting a small one several times.
        The very largest, `tamed_share` of all, are scaled down to the size of the next, so that a
        handful of them cannot drown what the others show.
        """
        ones = np.ones(len(self))
        ratios = quotient(ones @ self.numerator, ones @ self.denominator)
        size, surprise = np.zeros((2, len(self)))
        for above, below, ratio in zip(self.numerator.T, self.denominator.T, ratios, strict=True):
            above, below = np.ascontiguousarray(above), np.ascontiguousarray(below)
            size += np.abs(above) + np.abs(below)
            surprise += np.abs(above - ratio * below)
        scale, chance = np.ones((2, len(self)))
        if tamed := int(tamed_share * np.count_nonzero(size)):
            scale = np.minimum(quotient(np.partition(size, -tamed - 1)[-tamed - 1], size), 1.0)
        if len(self) > most:
            parts = ((0.7, surprise * scale), (0.15, size * scale), (0.15, self.tallies[:, 0]))
            chance = np.sum([part * quotient(of, of.sum()) for part, of in parts], axis=0)
            for _ in range(4):
                chance = np.minimum(quotient(chance * most, chance.sum()), 1.0)
        rows = np.flatnonzero(rng.random(len(self)) < chance)
        kept, scale = self.take(rows, 1 / chance[rows]), scale[rows, None]
        return replace(kept, numerator=kept.numerator * scale, denominator=kept.denominator * scale)
