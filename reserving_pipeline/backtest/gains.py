"""Each model's systematic error, and intervals for the challengers' gains over the incumbent.

A squared error is a sum of products of two lots' errors. Leaving out each lot's product with
itself leaves an unbiased estimate of the squared bias: a large loss, or a lucky year, adds nothing.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.backtest.ledger import LotErrors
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
    lots, names = backtest.lots, ("systematic_error", "gain", "gain_low", "gain_high")
    figures = np.full((len(names) + 1, len(backtest.models)), np.nan)
    if lots.scale:
        found = gains(
            total_products(lots) + cohort_products(lots),
            backtest.models.index(INCUMBENT),
            project.backtest.confidence,
            project.book.seed,
        )
        by_lot = lots.errors[..., 0] / lots.scale
        noise = by_lot.std(axis=-1, ddof=1) * np.sqrt(by_lot.shape[-1])
        figures = np.array([found.error, found.gain, found.low, found.high, noise])
    columns = dict(zip((*names, "total_error_se"), figures, strict=True))
    return pl.DataFrame({"model": backtest.models, **columns}, nan_to_null=True)


def total_products(lots: LotErrors) -> Array:
    """(model, lot, lot), for the error of the whole book."""
    return _products(lots.errors[..., :1] / lots.scale)


def cohort_products(lots: LotErrors) -> Array:
    """(model, lot, lot), for the cohorts' errors around the book's, added up over features."""
    share = lots.volume[1:] / lots.volume[0]
    apart = lots.errors[..., 1:] - share * lots.errors[..., :1]
    return _products(apart / np.sqrt(np.maximum(share, _LEAST_VOLUME)) / lots.scale)


def _products(errors: Array) -> Array:
    count = errors.shape[1]
    return errors @ errors.transpose(0, 2, 1) * (1 - np.eye(count)) * count / (count - 1)


def gains(products: Array, incumbent: int, confidence: float, seed: int) -> Gains:
    """A paired bootstrap of the lots, widened by the largest deviation among the challengers."""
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
    """A bootstrap counts the chance products of two lots' errors three times, not once."""
    count = products.shape[-1]
    rows = products.sum(axis=-1, keepdims=True) / (count - 1)
    centred = products - rows - rows.transpose(0, 2, 1) + rows.mean(axis=1, keepdims=True)
    chance = 2 * (centred**2 * (1 - np.eye(count))).sum(axis=(1, 2))
    return np.sqrt(np.maximum(spread**2 - 2 * chance, np.minimum(chance, spread**2)))


def _root(squared: Array) -> Array:
    return np.sqrt(np.maximum(squared, 0.0))
