"""An over-dispersed Poisson GLM of payments, by origin, age and a recent calendar trend.

A trend that has always run is absorbed by the origin and age parameters: the chain ladder projects
it already. What a triangle can show is a change of trend, so the model is

    log E[payment] = origin + age + trend * years since the latest TREND_YEARS began.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.methods.estimate import Estimate, Inputs, Unavailable
from reserving_pipeline.methods.stepwise import developed_by, is_ahead, is_developing
from reserving_pipeline.triangles.chain_ladder import periods_from_today
from reserving_pipeline.triangles.pattern import Pattern

TREND_YEARS = 3
# A steeper one is a change of practice or a large claim, and cannot be carried forward.
_MOST_TREND = 0.25
_ITERATIONS, _SETTLED = 30, 1e-8


def glm(inputs: Inputs) -> Estimate:
    """The trend of the latest years goes on to the triangle's last age."""
    pattern, per_year = inputs.pattern("paid"), inputs.triangles.periods_per_year
    years = periods_from_today(pattern.cumulative) / per_year
    if years.min() > -(TREND_YEARS + 1):
        raise Unavailable(f"a change of trend needs over {TREND_YEARS + 1} years of history")
    years = (years + TREND_YEARS).clip(min=0.0)
    # A step that does not rise has no logarithm, and keeps its selected factor.
    is_fitted = np.isin(pattern.sources, ("own", "widened")) & (pattern.averages > 1 + 1e-9)
    by_age, trend, is_found = _fit(pattern, is_fitted, years)
    payments = by_age[:, None] * np.exp(trend[:, None, None] * years)
    fitted = 1 + payments[..., 1:] / payments.cumsum(axis=-1)[..., :-1]
    factors = np.where(is_fitted[:, None], fitted, pattern.factors[:, None])
    depends = (is_ahead(pattern) & is_fitted[:, None]).any(axis=-1) & is_developing(pattern)
    reason = f"has link ratios that fix no calendar trend within {_MOST_TREND:.0%} a year"
    return developed_by(inputs, "paid", factors).without({reason: ~is_found[:, None] & depends})


def _fit(pattern: Pattern, is_fitted: Mask, years: Array) -> tuple[Array, Array, Mask]:
    """The payments by age, relative to the first; the trend; and whether the fit converged.

    With the origin parameters solved for, the likelihood is a product over link ratios, each
    binomial in the share of its end amount that the step brought. So it takes the selected link
    ratios as they are, and without a trend it gives their volume-weighted averages.
    """
    used = pattern.used & is_fitted[:, None]
    origin, step = np.nonzero(used.any(axis=0))
    before, after = (
        np.where(used[:, origin, step], pattern.cumulative[:, origin, step + end], 0.0)
        for end in (0, 1)
    )
    total = np.abs(after).sum(axis=-1, keepdims=True)
    before, after = quotient(before, total), quotient(after, total)
    ages, trend = np.arange(len(pattern.ages)), np.zeros(len(used))
    reached = np.pad(np.maximum(pattern.averages, 1.0), ((0, 0), (1, 0)), constant_values=1.0)
    by_age = np.diff(reached.cumprod(axis=-1), prepend=0.0)
    is_free = np.pad(is_fitted, ((0, 0), (1, 1)), constant_values=((0, 0), (False, True)))
    is_past, is_next = ages <= step[:, None], ages == step[:, None] + 1
    for _ in range(_ITERATIONS):
        payments = (by_age[:, None] * np.exp(trend[:, None, None] * years))[:, origin]
        so_far = (payments * is_past).sum(axis=-1)
        share = 1 - so_far / (so_far + (payments * is_next).sum(axis=-1))
        # The slopes of the share's log-odds, in each age's parameter and then in the trend.
        slopes = is_next - payments * is_past / so_far[..., None]
        slopes = np.dstack([slopes, (slopes * years[origin]).sum(axis=-1)]) * is_free[:, None]
        score = (after * (1 - share) - before)[:, None] @ slopes
        weights = np.abs(after) * share * (1 - share)
        information = (slopes * weights[..., None]).swapaxes(1, 2) @ slopes
        scale = quotient(np.ones(1), np.sqrt(np.diagonal(information, axis1=1, axis2=2)))
        scaled = information * scale[:, None] * scale[..., None]
        inverse = np.linalg.inv(scaled + 1e-10 * np.eye(len(ages) + 1))
        change = ((score * scale[:, None]) @ inverse)[:, 0] * scale
        size = np.abs(change).max(axis=-1)
        change /= np.maximum(size, 1.0)[:, None]
        by_age = by_age * np.exp(change[:, :-1])
        was_steep = np.abs(trend) == _MOST_TREND
        trend = (trend + change[:, -1]).clip(-_MOST_TREND, _MOST_TREND)
        # The second holds where the ages alone explain the ratios, as in a short window.
        is_lost = was_steep & (np.abs(trend) == _MOST_TREND) | (inverse[:, -1, -1] > 1e7)
        if ((size < _SETTLED) | is_lost).all():
            break
    return by_age, trend, (size < _SETTLED) & ~is_lost
