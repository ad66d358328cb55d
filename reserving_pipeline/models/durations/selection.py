"""Choosing a segmentation's size: hold-out errors on the indicators, and their elbow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.indicators import INDICATORS
from reserving_pipeline.models.durations.fitting_sample import FittingSample, Part

GRID_TABLE, CLASSIFIER_TABLE = "duration_grid", "cluster_classifiers"
RELATIVE = {name: f"relative_{name}" for name in INDICATORS}
# A useless split moves the relative error by about 1 / n; 4 / n is two standard errors.
_CHANCE = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """`errors` has one mean squared error per indicator, as a share of one segment's."""

    segments: int
    errors: Array
    min_leaf: int | None = None

    @property
    def error(self) -> float:
        return float(np.nanmean(self.errors))


def single_errors(fitting: Part, holdout: Part) -> Array:
    """One segment's mean squared errors; NaN for an indicator that does not vary."""
    errors = ((holdout.indicators - fitting.indicators.mean(axis=0)) ** 2).mean(axis=0)
    return np.where(errors > 1e-20, errors, np.nan)


def holdout_errors(fitting: Part, fitted_codes: Codes, holdout: Part, held_codes: Codes) -> Array:
    """Each held-out claim is predicted by its segment's mean, or the book's if that is empty."""
    count = int(max(fitted_codes.max(), held_codes.max())) + 1
    sizes = np.bincount(fitted_codes, minlength=count)[:, None]
    sums = np.column_stack([np.bincount(fitted_codes, x, count) for x in fitting.indicators.T])
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), fitting.indicators.mean(axis=0))
    errors = ((holdout.indicators - means[held_codes]) ** 2).mean(axis=0)
    return errors / single_errors(fitting, holdout)


def elbow(candidates: Sequence[Candidate], largest: int, held_out: int) -> Candidate:
    """The point furthest below the line from one segment to (`largest`, the lowest error).

    So a segment more must bring at least the average gain of a segment over the whole grid.
    `largest` is the grid's, even if the data allow fewer segments. On a flat curve that
    gain is itself noise, so a segment must also beat what chance gives on `held_out` claims.
    """
    gain = max(1 - min(candidate.error for candidate in candidates), 0.0)
    price = max(gain / (largest - 1), _CHANCE / held_out)
    # Among equals, fewer segments and larger leaves are the simpler choice.
    return min(
        candidates,
        key=lambda c: (round(c.error + price * c.segments, 12), c.segments, -(c.min_leaf or 0)),
    )


def grid_table(
    candidates: Sequence[Candidate], chosen: Candidate, sample: FittingSample
) -> pl.DataFrame:
    """One row per setting tried."""
    return pl.DataFrame(
        {
            "segments": [candidate.segments for candidate in candidates],
            "min_leaf": pl.Series([c.min_leaf for c in candidates], dtype=pl.Int64),
            **error_columns([candidate.errors for candidate in candidates], sample),
            "chosen": [candidate is chosen for candidate in candidates],
        }
    )


def error_columns(errors: Sequence[Array], sample: FittingSample) -> dict[str, pl.Series]:
    """The mean relative error, then each indicator's; null for one that the book lacks."""
    matrix = np.array(errors)
    own = dict(zip(sample.indicator_names, matrix.T, strict=True))
    columns = {"relative_error": np.nanmean(matrix, axis=1)}
    columns |= {RELATIVE[name]: own.get(name, np.full(len(matrix), np.nan)) for name in INDICATORS}
    return {name: pl.Series(values, nan_to_null=True) for name, values in columns.items()}


def verdict(error: float) -> str:
    if error >= 1:
        return "On held-out claims it explains the durations no better than one segment does."
    return f"On held-out claims it explains {1 - error:.1%} of the variance of the durations."
