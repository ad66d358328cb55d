"""Mack's standard error, Merz and Wüthrich's one-year error, and their sum over segments.

Both formulas are linear in the cells' standardised shocks. So an error is held as one loading per
cell: observed cells carry the parameter error, and future ones the process error. The two differ
only in how many periods are let pass before the reserve is estimated again.
"""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.mack import Mack


@dataclass(frozen=True)
class PredictionError:
    """Standard errors, (segment, origin + 1): the last column is that of all origins together.

    Where the segments' correlation was given, a last row holds their sum.
    """

    process: Array
    parameter: Array

    @property
    def total(self) -> Array:
        return np.hypot(self.process, self.parameter)


def prediction_error(
    model: Mack, periods: int | None = None, correlation: Array | None = None
) -> PredictionError:
    """The error of the ultimate's revision over so many periods, by default to the last age."""
    origins, unknown = model.latest.shape[1], model.unknown
    selections = np.vstack([np.eye(origins, dtype=bool), np.ones(origins, dtype=bool)])
    errors = np.empty((2, len(model) + (correlation is not None), origins + 1))
    for column, selected in enumerate(selections):
        for part, loadings in enumerate(_loadings(model, selected, periods)):
            variance = np.where(unknown, np.nan, (loadings**2).sum(axis=-1))
            if correlation is not None:
                summed = max((correlation * (loadings @ loadings.T)).sum(), 0.0)
                variance = np.append(variance, np.nan if unknown.any() else summed)
            errors[part, :, column] = np.sqrt(variance)
    return PredictionError(*errors)


def shock_correlation(model: Mack) -> Array:
    """(segment, segment): the correlation of residuals in the same cell, pooled over all cells."""
    residuals = np.nan_to_num(model.residuals).reshape(len(model), -1)
    return _normalised(residuals @ residuals.T)


def reserve_correlation(model: Mack) -> Array:
    """(segment, segment): the correlation between the errors of the segments' reserves."""
    everything = np.ones(model.latest.shape[1], dtype=bool)
    loadings = np.hstack(_loadings(model, everything, None))
    return _normalised(shock_correlation(model) * (loadings @ loadings.T))


def _normalised(covariance: Array) -> Array:
    spread = np.sqrt(np.diag(covariance))
    correlation = quotient(covariance, np.outer(spread, spread))
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _loadings(model: Mack, selected: Mask, periods: int | None) -> tuple[Array, Array]:
    """What a shock of one standard deviation in each cell adds to the selected origins' ultimate.

    Two (segment, cell) arrays: for the future cells (process error), and for the observed ones
    (parameter error). The squares of each add up to its variance.
    """
    coming = model.coming(periods)
    amounts, chosen, onward = model.amounts, selected[:, None], model.onward[:, None]

    def summed(cells: Mask) -> Array:
        return np.where(cells, amounts, 0.0).sum(axis=1, keepdims=True)

    # The coming cells also revise the factors through which younger origins have yet to pass.
    revision = quotient(summed(model.ahead & ~coming & chosen), summed(model.paired | coming))
    revision *= model.own[:, None]
    noise = coming * model.sigmas[:, None] * np.sqrt(np.abs(amounts))
    process = noise * (chosen + revision) * onward
    exposed = summed(coming & chosen) + revision * summed(coming)
    parameter = model.factor_noise * exposed * onward
    return process.reshape(len(model), -1), parameter.reshape(len(model), -1)
