"""The chain ladder on a history restated to today's practice (Berquist and Sherman, 1977)."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.inflation import price_levels
from reserving_pipeline.methods.stepwise import developed_by, uncounted
from reserving_pipeline.triangles.chain_ladder import (
    latest_ages,
    latest_diagonal,
    periods_from_today,
    to_last_age,
)

# Closed counts that differ by less than this show no change of speed.
_HALF_A_CLAIM = 0.5


def paid_berquist_sherman(inputs: Inputs) -> Estimate:
    """Allows for a change in the speed of settlement."""
    return _on_restated(inputs, "paid", paid_at_todays_speed(inputs))


def incurred_berquist_sherman(inputs: Inputs) -> Estimate:
    """Allows for a change in the strength of case reserves."""
    return _on_restated(inputs, "incurred", incurred_at_todays_strength(inputs))


def paid_at_todays_speed(inputs: Inputs) -> Array:
    """(segment, origin, age): what each origin had paid on closing today's share of its claims."""
    paid, closed = inputs.pattern("paid").cumulative, inputs.counts("closed")
    claims = _ultimate_counts(inputs)[..., None]
    wanted = _todays(quotient(closed, claims, np.nan), paid) * claims
    differs = (np.abs(wanted - closed) >= _HALF_A_CLAIM) & ~np.isnan(paid)
    return np.where(differs, _paid_on_closing(wanted, closed, paid), paid)


def incurred_at_todays_strength(inputs: Inputs) -> Array:
    """(segment, origin, age): each open claim at today's average reserve, less inflation since."""
    paid, incurred = (inputs.pattern(each).cumulative for each in ("paid", "incurred"))
    still_open = inputs.counts("reported") - inputs.counts("closed")
    average = _todays(quotient(incurred - paid, still_open, np.nan), incurred)
    months = np.minimum(periods_from_today(incurred), 0) * inputs.triangles.months
    if inputs.assumptions.inflation is None:
        prices = np.exp(_severity_trend(inputs)[:, None, None] * months / 12)
    else:
        prices = price_levels(inputs.assumptions, months)
    restated = paid + still_open * average * prices
    return np.where((average > 0) & (still_open > 0) & ~np.isnan(incurred), restated, incurred)


def _on_restated(inputs: Inputs, measure: Measure, restated: Array) -> Estimate:
    estimate = developed_by(inputs, measure, inputs.averaged(measure, restated))
    counts = inputs.counts("reported"), inputs.counts("closed")
    return estimate.without(uncounted(*counts, amounts=restated))


def _ultimate_counts(inputs: Inputs) -> Array:
    """(segment, origin). An unfinished origin's is that of a whole year, like the others'."""
    reported = inputs.counts("reported")
    remaining = to_last_age(inputs.averaged("paid", reported))
    return latest_diagonal(reported) * np.take_along_axis(remaining, latest_ages(reported), axis=1)


def _todays(values: Array, amounts: Array) -> Array:
    """(segment, 1, age): the values of the latest origin that has reached each age."""
    origin = latest_ages(amounts.swapaxes(1, 2))
    return np.take_along_axis(values, origin[:, None], axis=1)


def _paid_on_closing(wanted: Array, closed: Array, paid: Array) -> Array:
    """Between an origin's own valuations, paid grows exponentially with the claims closed.

    Nothing is extrapolated beyond what the origin has paid by today.
    """
    known, ages = ~np.isnan(closed + paid), np.arange(paid.shape[-1])
    # A count that dips as claims reopen would cross the wanted one twice.
    closed = np.fmax.accumulate(closed, axis=-1)
    is_short = known[:, :, None] & (closed[:, :, None] < wanted[..., None])
    lower = np.maximum((is_short * ages).max(axis=-1), known.argmax(axis=-1)[..., None])
    upper = np.take_along_axis(_next_known(known), lower, axis=-1)
    (x0, x1), (y0, y1) = (
        [np.take_along_axis(each, end, axis=-1) for end in (lower, upper)]
        for each in (closed, paid)
    )
    way = quotient(wanted - x0, x1 - x0)
    grows = (y0 > 0) & (y1 > 0) & (x1 > x0) & ((way >= 0) | (y1 >= y0))
    exponential = y0 * np.where(grows, quotient(y1, y0), 1.0) ** way
    straight = np.where(wanted < x0, y0 * quotient(wanted, x0), y0 + way * (y1 - y0))
    return np.where(grows, exponential, straight)


def _next_known(known: Mask) -> Codes:
    """The position of the next known cell along the last axis, or else the cell's own."""
    ages = np.arange(size := known.shape[-1])
    later = np.roll(np.where(known & (ages > 0), ages, size), -1, axis=-1)
    nearest = np.minimum.accumulate(later[..., ::-1], axis=-1)[..., ::-1]
    return np.where(nearest < size, nearest, ages)


def _severity_trend(inputs: Inputs) -> Array:
    """(segment): the yearly growth of the logarithm of paid per claim, from origin to origin.

    Origins are compared at the same share of claims closed, and weigh by their closed claims.
    """
    cost = quotient(paid_at_todays_speed(inputs), _ultimate_counts(inputs)[..., None])
    weights = np.where(cost > 0, np.nan_to_num(inputs.counts("closed")), 0.0).clip(min=0.0)
    years = np.arange(cost.shape[1])[:, None] / inputs.triangles.periods_per_year
    years = years - quotient((weights * years).sum(axis=1), weights.sum(axis=1))[:, None]
    logs = np.log(np.where(cost > 0, cost, 1.0))
    return quotient(*((weights * years * each).sum(axis=(1, 2)) for each in (logs, years)))
