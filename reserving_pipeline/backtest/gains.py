"""Each model's systematic error, and intervals for the challengers' gains over the incumbent.

The claims are split into random groups, and a model's error is the sum of the groups' errors e. Its
square is then the sum of e[i] * e[j] over all pairs. Chance is independent between groups, so on
average it adds only to the terms with i = j. Leaving those out gives an unbiased estimate of the
squared bias, which a large loss or a lucky year does not inflate.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.backtest.group_errors import GroupErrors
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

_RESAMPLES = 2000
# Keeps a cohort that hardly moves from ruling the score through its denominator.
_LEAST_VOLUME = 0.002


@dataclass(frozen=True)
class Gains:
    """Per model, as shares of the actual movement. The intervals hold for all models at once."""

    error: Array
    gain: Array
    low: Array
    high: Array


def systematic_errors(backtest: Backtest, project: Project) -> pl.DataFrame:
    """The columns of ranking.csv that come from resampling claims. Empty if nothing moved."""
    groups, names = backtest.group_errors, ("systematic_error", "gain", "gain_low", "gain_high")
    figures = np.full((len(names) + 1, len(backtest.models)), np.nan)
    if groups.scale:
        found = gains(
            total_products(groups) + cohort_products(groups),
            backtest.models.index(INCUMBENT),
            project.backtest.confidence,
            project.book.seed,
        )
        by_group = groups.errors[..., 0] / groups.scale
        noise = by_group.std(axis=-1, ddof=1) * np.sqrt(by_group.shape[-1])
        figures = np.array([found.error, found.gain, found.low, found.high, noise])
    columns = dict(zip((*names, "total_error_se"), figures, strict=True))
    return pl.DataFrame({"model": backtest.models, **columns}, nan_to_null=True)


def total_products(groups: GroupErrors) -> Array:
    """(model, group, group), for the error of the whole book."""
    return _products(groups.errors[..., :1] / groups.scale)


def cohort_products(groups: GroupErrors) -> Array:
    """(model, group, group), for the cohorts' errors around the book's, added up over features."""
    share = groups.volume[1:] / groups.volume[0]
    apart = groups.errors[..., 1:] - share * groups.errors[..., :1]
    return _products(apart / np.sqrt(np.maximum(share, _LEAST_VOLUME)) / groups.scale)


def _products(errors: Array) -> Array:
    count = errors.shape[1]
    return errors @ errors.transpose(0, 2, 1) * (1 - np.eye(count)) * count / (count - 1)


def gains(products: Array, incumbent: int, confidence: float, seed: int) -> Gains:
    """A paired bootstrap of the groups, widened by the largest deviation among the challengers."""
    count = products.shape[-1]
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    pairs = (count**2 - (draws**2).sum(axis=-1)) / (count * (count - 1))
    squared = products.sum(axis=(1, 2))
    resampled = ((draws @ products) * draws).sum(axis=-1) / pairs
    saved = squared[incumbent] - squared
    deviations = resampled[incumbent] - resampled - saved[:, None]
    spread = deviations.std(axis=-1, keepdims=True)
    differs = spread > 1e-12
    standardised = np.divide(deviations, spread, out=np.zeros_like(deviations), where=differs)
    critical = np.quantile(np.abs(standardised).max(axis=0), confidence)
    margin = critical * _standard_error(spread[:, 0], products[incumbent] - products)

    error = _root(squared)
    return Gains(
        error=error,
        gain=error[incumbent] - error,
        low=error[incumbent] - _root(squared + margin),
        high=error[incumbent] - _root(squared - margin),
    )


def _standard_error(spread: Array, products: Array) -> Array:
    """The bootstrap's `spread`, less the part that it overstates.

    A bootstrap counts the variance of the chance products of two groups' errors three times, not
    once. Two of the three are taken off.
    """
    count = products.shape[-1]
    rows = products.sum(axis=-1, keepdims=True) / (count - 1)
    centred = products - rows - rows.transpose(0, 2, 1) + rows.mean(axis=1, keepdims=True)
    chance = 2 * (centred**2 * (1 - np.eye(count))).sum(axis=(1, 2))
    return np.sqrt(np.maximum(spread**2 - 2 * chance, np.minimum(chance, spread**2)))


def _root(squared: Array) -> Array:
    return np.sqrt(np.maximum(squared, 0.0))
