"""The Munich chain ladder (Quarg and Mack, 2004)."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.book.settings.book import MEASURES, Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.stepwise import (
    from_both_measures,
    is_ahead,
    is_chosen,
    is_developing,
)
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.mack import macks_rule
from reserving_pipeline.triangles.pattern import Pattern


def munich(inputs: Inputs, measure: Measure) -> Estimate:
    """An origin that has paid unusually little of its incurred pays faster and incurs slower."""
    paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
    fits = _corrections(paid, incurred), _corrections(incurred, paid)
    slopes, usual = (np.array(each) for each in zip(*fits, strict=True))
    factors = np.array([paid.factors, incurred.factors])
    amounts, ahead = np.array([paid.latest, incurred.latest]), is_ahead(paid)
    for step in range(ahead.shape[-1]):
        excess = amounts[::-1] - usual[..., step, None] * amounts
        moved = factors[..., step, None] * amounts + slopes[..., step, None] * excess
        amounts = np.where(ahead[..., step], moved, amounts)
    pattern = inputs.pattern(measure)
    ratios = (pattern.used & (pattern.cumulative[..., :-1] > 0)).sum(axis=1)
    too_few = (ratios < 2).all(axis=-1, keepdims=True) & is_developing(paid, incurred)
    own = MEASURES.index(measure)
    is_uncorrected = ~slopes[own].any(axis=-1) & ~is_chosen(pattern).all(axis=-1)
    is_uncorrected &= (is_developing(paid, incurred) & ~too_few).any(axis=-1)
    caveat = (
        f"is the {measure} chain ladder: the link ratios have not tended to close the gap between "
        "paid and incurred, so nothing is corrected"
    )
    estimate = from_both_measures(inputs, measure, amounts[own])
    estimate = replace(estimate, caveats={caveat: is_uncorrected})
    return estimate.without({f"has no step with two {measure} link ratios": too_few})


def _corrections(own: Pattern, other: Pattern) -> tuple[Array, Array]:
    """The slope of the correction, and the usual ratio of `other` to `own`: both (segment, step).

    The next amount is factor * own + slope * (other - usual ratio * own).
    """
    before, after = own.cumulative[..., :-1], own.cumulative[..., 1:]
    beside = other.cumulative[..., :-1]
    is_latest = np.arange(before.shape[-1]) == own.latest_age[..., None]
    comparable = (before > 0) & (beside > 0)
    _, sigma, link_residuals = _regression(before, after, own.used & (before > 0))
    usual, rho, ratio_residuals = _regression(before, beside, (own.used | is_latest) & comparable)
    ratio_residuals = ratio_residuals * (own.used & (sigma > 0)[:, None])
    correlation = quotient(
        (link_residuals * ratio_residuals).sum(axis=(1, 2)), (ratio_residuals**2).sum(axis=(1, 2))
    )
    slopes = correlation[:, None] * quotient(_with_macks_rule(sigma), np.nan_to_num(rho))
    # Outside 0 to 1 a correction would widen the gap between the measures, or overshoot it.
    return np.where(is_chosen(own), 0.0, slopes.clip(0.0, 1.0)), usual


def _regression(x: Array, y: Array, used: Mask) -> tuple[Array, Array, Array]:
    """Mack's, step by step: the mean of y / x, its sigma (NaN from one point) and the residuals."""
    x, y = np.where(used, x, 0.0), np.where(used, y, 0.0)
    mean = quotient(y.sum(axis=1), x.sum(axis=1))
    misses = y - mean[:, None] * x
    errors = quotient(np.where(np.abs(misses) > ROUNDING * np.abs(y), misses, 0.0), np.sqrt(x))
    sigma = np.sqrt(quotient((errors**2).sum(axis=1), used.sum(axis=1) - 1.0, np.nan))
    return mean, sigma, quotient(errors, sigma[:, None])


def _with_macks_rule(sigma: Array) -> Array:
    """A step with a single ratio takes its sigma from the two before (Mack, 1993)."""
    filled = sigma.copy()
    for step in range(2, sigma.shape[-1]):
        rule = macks_rule(filled[:, step - 2], filled[:, step - 1])
        filled[:, step] = np.where(np.isnan(sigma[:, step]), rule, sigma[:, step])
    return np.nan_to_num(filled)
