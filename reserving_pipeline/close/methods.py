"""Exposure-based methods and tail curves, by the chainladder package on our own factors.

The package is imported late, as that takes seconds. It reads zero as missing and has its own
calendar, so it gets stand-in annual triangles that hold only what each method uses.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.close import Curve, Selection

BENKTANDER_ITERATIONS = 2
LEAST_FITTED_FACTOR = 1.00001
_ALMOST_ZERO = 1e-30
_LAST_YEAR = 2100
_PADDING = 2


def iterations_of(selection: Selection) -> int:
    """Bornhuetter-Ferguson and Cape Cod are Benktander's first iteration."""
    if selection.method == "benktander":
        return selection.iterations or BENKTANDER_ITERATIONS
    return 1


def exposure_method(
    selection: Selection, latest: Array, to_ultimate: Array, exposure: Array, per_year: int
) -> tuple[Array, Array]:
    """Ultimates and expected loss ratios. Every array is (segment, origin).

    Origins whose exposure is NaN or zero take no part in Cape Cod's loss ratio.
    """
    exposed = np.nan_to_num(exposure) > 0
    amounts = _padded(latest, exposed & (latest != 0), _ALMOST_ZERO)
    weights = _padded(exposure, exposed, _ALMOST_ZERO)
    by_age = _padded(to_ultimate, exposed, 1.0)[:, ::-1]
    with _package() as cl:
        patterns = [_by_age(factors) for factors in by_age]
        developed = cl.DevelopmentConstant(
            lambda row: patterns[int(row["segment"])], style="cdf"
        ).fit_transform(_stand_in(cl, amounts))
        if selection.method == "cape_cod":
            trend = (1 + (selection.trend or 0.0)) ** (1 / per_year) - 1
            model = cl.CapeCod(trend=trend, decay=(selection.decay or 1.0) ** (1 / per_year))
        else:
            model = cl.Benktander(apriori=selection.loss_ratio, n_iters=iterations_of(selection))
        model.fit(developed, sample_weight=_stand_in(cl, weights).latest_diagonal)
    ratios = (
        _values(model.detrended_apriori_)
        if selection.method == "cape_cod"
        else np.full(latest.shape, selection.loss_ratio)
    )
    return _values(model.ultimate_), ratios


@lru_cache(maxsize=1024)
def fitted_tail(factors: tuple[float, ...], curve: Curve, steps: int) -> Array:
    """The factors of so many further periods, from a curve through those that are above 1."""
    size = len(factors) + 1
    with _package() as cl:
        developed = cl.DevelopmentConstant(_by_age(np.array(factors))).fit_transform(
            _stand_in(cl, np.ones((1, size)))
        )
        tail = cl.TailCurve(
            curve,
            extrap_periods=steps,
            projection_period=12 * steps,
            reg_threshold=(LEAST_FITTED_FACTOR, None),
        ).fit(developed)
    return np.array(tail.ldf_.values[0, 0, 0, size - 1 : size - 1 + steps], dtype=float)


@contextmanager
def _package() -> Iterator[Any]:
    import chainladder

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # It takes logs and ratios of its own missing cells. Callers check that results are finite.
        warnings.simplefilter("ignore", RuntimeWarning)
        yield chainladder


def _padded(values: Array, keep: Mask, other: float) -> Array:
    """With older origins of no weight, since the package cannot build the smallest triangles."""
    return np.pad(np.where(keep, values, other), ((0, 0), (_PADDING, 0)), constant_values=other)


def _by_age(factors: Array) -> dict[int, float]:
    return {12 * (age + 1): float(factor) for age, factor in enumerate(factors)}


def _stand_in(cl: Any, latest: Array) -> Any:
    """Triangles whose rows stay at these (segment, origin) amounts."""
    triangles = _ones(cl, *latest.shape).copy()
    triangles.values = triangles.values * latest[:, None, :, None]
    return triangles


@lru_cache(maxsize=16)
def _ones(cl: Any, count: int, size: int) -> Any:
    """Kept, as building a triangle takes the package longer than projecting one."""
    import pandas as pd

    origin, valuation = np.triu_indices(size)
    first = _LAST_YEAR - size + 1
    cells = pd.DataFrame(
        {
            "segment": np.repeat([f"{k:06d}" for k in range(count)], len(origin)),
            "origin": np.tile(first + origin, count).astype(str),
            "valuation": np.tile(first + valuation, count).astype(str),
            "amount": 1.0,
        }
    )
    return cl.Triangle(
        cells,
        origin="origin",
        development="valuation",
        columns="amount",
        index="segment",
        origin_format="%Y",
        development_format="%Y",
        cumulative=True,
    ).set_backend("numpy")


def _values(triangle: Any) -> Array:
    values = np.nan_to_num(triangle.set_backend("numpy").values[:, 0, _PADDING:, 0])
    return np.where(np.abs(values) < 1e10 * _ALMOST_ZERO, 0.0, values)
