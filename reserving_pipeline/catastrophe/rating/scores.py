"""How predicted pure premiums are judged."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.catastrophe.rating.models import POWER


def deviance(actual: Array, predicted: Array) -> Array:
    """Tweedie deviance per site. Unlike the squared error, no single large loss decides it."""
    return 2 * (
        actual ** (2 - POWER) / ((1 - POWER) * (2 - POWER))
        - actual * predicted ** (1 - POWER) / (1 - POWER)
        + predicted ** (2 - POWER) / (2 - POWER)
    )


def gain(model: Array, flat: Array, group: Codes) -> tuple[float, float]:
    """The share of the flat rate's deviance that a model removes, and its standard error."""
    _, position = np.unique(group, return_inverse=True)
    saved, whole = np.bincount(position, flat - model), np.bincount(position, flat)
    share = saved.sum() / whole.sum()
    return float(share), float(np.sqrt(((saved - share * whole) ** 2).sum()) / whole.sum())


def lorenz(actual: Array, score: Array, exposure: Array) -> tuple[Array, Array]:
    """Cumulative shares of exposure and of actual premium, highest score first, ties together."""
    _, rank = np.unique(-score, return_inverse=True)
    x, y = (np.append(0, np.cumsum(np.bincount(rank, part))) for part in (exposure, actual))
    return x / x[-1], y / y[-1]


def gini(curve: tuple[Array, Array]) -> float:
    return float(2 * np.trapezoid(curve[1], curve[0]) - 1)


def mean_residual_life(premium: Array) -> pl.DataFrame:
    """The mean excess over thresholds in the upper half, each with ten or more sites above it."""
    positive = premium[premium > 0]
    rows = [
        (float(at), len(excess), float(excess.mean()), float(excess.std() / np.sqrt(len(excess))))
        for at in np.unique(np.quantile(positive, 1 - np.geomspace(0.5, 0.005, 30)))
        if len(excess := positive[positive > at] - at) >= 10
    ]
    schema = {"threshold": float, "sites": int, "mean_excess": float, "standard_error": float}
    return pl.DataFrame(rows, schema=schema, orient="row")


def extreme_threshold(premium: Array) -> float:
    """The lowest threshold in the top fifth above which the mean excess is a line within noise."""
    positive = premium[premium > 0]
    life = mean_residual_life(premium).filter(
        pl.col("threshold") >= float(np.quantile(positive, 0.8))
    )
    at, _, excess, error = (column.to_numpy() for column in life)
    for start in range(len(at) - 3):
        if error[start:].all():
            line = np.polynomial.Polynomial.fit(at[start:], excess[start:], 1, w=1 / error[start:])
            if (np.abs(line(at[start:]) - excess[start:]) <= error[start:]).all():
                return float(at[start])
    return float(np.quantile(positive, 0.9))
