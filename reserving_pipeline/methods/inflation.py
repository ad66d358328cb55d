"""The inflation-adjusted chain ladder: develop in today's money, then inflate what is to come."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.methods.estimate import Assumptions, Estimate, Inputs, Unavailable
from reserving_pipeline.methods.stepwise import developed_by
from reserving_pipeline.triangles.chain_ladder import growth, latest_diagonal, periods_from_today

# A yearly figure stands at its year's middle, so the latest may be nearly this old.
_MOST_MONTHS_EXTENDED = 18


def inflation_adjusted(inputs: Inputs) -> Estimate:
    """Payments are taken to be made midway between two valuations."""
    pattern, assumed, step = inputs.pattern("paid"), inputs.assumptions, inputs.triangles.months
    months = periods_from_today(pattern.cumulative) * step
    real = _in_todays_money(pattern.cumulative, months, pattern.ages[0], assumed)
    multiples = growth(inputs.averaged("paid", real), pattern.latest_age)
    prices = (1 + _future_rate(assumed)) ** ((months - step / 2) / 12)
    per_unit_paid = quotient(latest_diagonal(real), pattern.latest, 1.0)[..., None]
    path = 1 + (per_unit_paid * np.diff(multiples, prepend=1.0) * prices).cumsum(axis=-1)
    return developed_by(inputs, "paid", quotient(path[..., 1:], path[..., :-1], 1.0))


def price_levels(assumed: Assumptions, months: Array | Codes) -> Array:
    """Prices so many months from the valuation date (0 or less), as a share of today's.

    An index grows evenly between its rows, and beyond its ends as in its first and last year.
    """
    index = assumed.inflation
    if index is None:
        raise Unavailable("no selection gives it an inflation rate or index")
    if isinstance(index, int | float):
        return (1 + index) ** (months / 12)
    if len(index) < 2:
        raise Unavailable("the inflation index has fewer than two rows by the valuation date")
    dates, logs = np.array(list(index)), np.log(list(index.values()))
    for missing, end in ((dates[0] - months.min(), "begins"), (-dates[-1], "ends")):
        if missing > _MOST_MONTHS_EXTENDED:
            raise Unavailable(f"the inflation index {end} {missing:.0f} months short of the book")
    year = min(12.0, dates[-1] - dates[0])
    first, last = np.interp([dates[0] + year, dates[-1] - year], dates, logs)

    def log_level(at: Array | Codes) -> Array:
        before = np.minimum(at - dates[0], 0) * (first - logs[0])
        after = np.maximum(at - dates[-1], 0) * (logs[-1] - last)
        return np.interp(at, dates, logs) + (before + after) / year

    return np.exp(log_level(months) - log_level(np.zeros(1)))


def _future_rate(assumed: Assumptions) -> float:
    if assumed.future_inflation is not None:
        return assumed.future_inflation
    return float(1 / price_levels(assumed, np.array([-12.0]))[0] - 1)


def _in_todays_money(paid: Array, months: Codes, first_age: int, assumed: Assumptions) -> Array:
    """After an unknown cell, the next known one has the payments of all the periods between."""
    known = ~np.isnan(paid)
    ages = np.arange(1, paid.shape[-1] + 1)
    # Each cell's last known one before it, where position 0 is the origin's start.
    last = np.maximum.accumulate(np.pad(known * ages, ((0, 0), (0, 0), (1, 0))), axis=-1)[..., :-1]
    amounts = np.pad(paid, ((0, 0), (0, 0), (1, 0)))
    dates = np.broadcast_to(np.hstack([months[:, :1] - first_age, months]), amounts.shape)
    payments = np.where(known, paid - np.take_along_axis(amounts, last, axis=-1), 0.0)
    midway = np.where(payments != 0, (months + np.take_along_axis(dates, last, axis=-1)) / 2, 0.0)
    return np.where(known, (payments / price_levels(assumed, midway)).cumsum(axis=-1), np.nan)
