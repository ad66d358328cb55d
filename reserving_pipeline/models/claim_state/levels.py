"""Features as numbered levels, and each level's relativity by credibility."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, bin_numbers
from reserving_pipeline.models.base import Training

NUMERIC_LEVELS = 8
# A term counts only by as much as its chi-square exceeds chance by so many standard deviations.
MARGIN = 1.0


@dataclass(frozen=True)
class Trait:
    """A feature's level in each row of `book.versions`."""

    name: str
    codes: Codes
    levels: int


def traits(training: Training) -> list[Trait]:
    """The features as they stood at the time.

    A claim that was recoded once it turned serious must not look serious from its first day, so
    a feature that changes between snapshots is taken from each snapshot, gaps included.
    """
    versions = training.book.versions
    claim = versions["claim"]
    same_claim = claim == claim.shift()
    found = []
    for column in training.features:
        values = column
        if versions.height > len(column):
            values = column.gather(claim)
            if column.name in training.book.attributes.columns:
                dated = versions["attributes"].struct.field(column.name)
                if (same_claim & dated.ne_missing(dated.shift())).any():
                    values = dated
        codes = _numbered(values)
        found.append(Trait(column.name, codes, int(codes.max()) + 1))
    return found


def _numbered(values: pl.Series) -> Codes:
    """Level 0 is unknown."""
    if values.dtype.is_numeric():
        numbers = values.cast(pl.Float64).to_numpy()
        known = ~np.isnan(numbers)
        edges = cut_points(numbers[known][:: len(numbers) // 50_000 + 1], NUMERIC_LEVELS)
        return np.where(known, bin_numbers(numbers, edges) + 1, 0).astype(np.uint8)
    codes = (values.to_physical().cast(pl.Int64) + 1).fill_null(0).to_numpy()
    return codes.astype(np.min_scalar_type(codes.max()))


def cut_points(values: Array | Codes, levels: int, weights: Array | None = None) -> Array:
    """The upper ends of levels of about equal weight."""
    if not len(values):
        return np.empty(0)
    shares = np.arange(1, levels) / levels
    return np.unique(np.quantile(values, shares, weights=weights, method="inverted_cdf"))


def relativities(actual: Array, expected: Array, variance: Array) -> Array:
    """Per level: actual over expected, shrunk towards 1 as in Bühlmann and Straub's model.

    `variance` is that of each level's actual amount. The variance between levels is estimated from
    the excess of their chi-square, so a term that explains nothing gives all ones.
    """
    seen = (expected > 0) & (variance > 0)
    result = np.ones(len(actual))
    freedom = seen.sum() - 1
    if freedom < 1 or actual[seen].sum() <= 0:
        return result
    ratio, precision = actual[seen] / expected[seen], expected[seen] ** 2 / variance[seen]
    ratio /= np.average(ratio, weights=precision)
    # Amounts are skewed: one large claim in a small level is no evidence about the others.
    surprise = precision * np.where(ratio > 1, np.log(np.maximum(ratio, 1.0)), ratio - 1) ** 2
    excess = surprise.sum() - freedom - MARGIN * np.sqrt(2 * freedom)
    spread = precision.sum() - (precision**2).sum() / precision.sum()
    if excess > 0 and spread > 0:
        between = excess / spread
        credibility = precision * between / (1 + precision * between)
        result[seen] = 1 + credibility * (ratio - 1)
    return result
