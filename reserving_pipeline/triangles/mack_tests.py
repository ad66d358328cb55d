"""Mack's (1994) rank tests of the chain ladder's assumptions, on (segment, origin, age)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reserving_pipeline.book.arrays import Array, quotient


@dataclass(frozen=True)
class RankTest:
    """Per segment. A variance of 0 means that there are too few distinct link ratios to test."""

    statistic: Array
    mean: Array
    variance: Array

    @property
    def p_value(self) -> Array:
        """Two-sided, by the normal approximation."""
        distance = quotient(np.abs(self.statistic - self.mean), np.sqrt(self.variance), np.nan)
        return 2 * special.ndtr(-distance)


def link_ratios(cumulative: Array) -> Array:
    """(segment, origin, step), NaN where a cell is unobserved or the step starts from zero."""
    before, after = cumulative[..., :-1], cumulative[..., 1:]
    return np.divide(after, before, out=np.full(before.shape, np.nan), where=before != 0)


def calendar_test(cumulative: Array) -> RankTest:
    """Whether ratios above their step's median gather on some diagonals, and the rest on others."""
    ratios = _rounded_ratios(cumulative)
    median = np.ma.median(np.ma.masked_invalid(ratios), axis=1, keepdims=True).filled(np.nan)
    origins, steps = ratios.shape[1:]
    diagonal = np.add.outer(np.arange(origins), np.arange(steps))
    counts = np.zeros((2, len(ratios), origins + steps))
    for side, cells in enumerate((ratios < median, ratios > median)):
        segment, origin, step = np.nonzero(cells)
        np.add.at(counts[side], (segment, diagonal[origin, step]), 1)
    n = counts.sum(axis=0)
    central = special.comb(n - 1, (n - 1) // 2) * n / 2**n
    mean = n / 2 - central
    variance = (n - 1) * (n / 4 - central) + mean - mean**2
    return RankTest(counts.min(axis=0).sum(axis=-1), mean.sum(axis=-1), variance.sum(axis=-1))


def correlation_test(cumulative: Array) -> RankTest:
    """Whether an origin's ratio says something of its next: a weighted mean of Spearman's rho."""
    ratios = _rounded_ratios(cumulative)
    weighted, weights = np.zeros((2, len(ratios)))
    for step in range(ratios.shape[-1] - 1):
        pair = ratios[..., step : step + 2]
        both = ~np.isnan(pair).any(axis=-1, keepdims=True)
        pair = np.where(both, pair, np.nan)
        # Those below less those above: twice the centred rank, with ties sharing theirs.
        ranks = np.nansum(np.sign(pair[:, :, None] - pair[:, None]), axis=2)
        spread = np.sqrt((ranks**2).sum(axis=1).prod(axis=-1))
        weight = np.where(spread > 0, both.sum(axis=(1, 2)) - 1, 0)
        weighted += weight * quotient(ranks.prod(axis=-1).sum(axis=1), spread)
        weights += weight
    variance = quotient(np.ones_like(weights), weights)
    return RankTest(quotient(weighted, weights, np.nan), np.zeros_like(weights), variance)


def _rounded_ratios(cumulative: Array) -> Array:
    """Ratios that differ by rounding error alone are ties."""
    return link_ratios(cumulative).round(11)
