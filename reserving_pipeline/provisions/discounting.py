"""The yield curve, present values and the cost-of-capital risk margin."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.close import CurveSettings, ProvisionSettings
from reserving_pipeline.close.input_rows import refuse_first, require_values
from reserving_pipeline.ingest.reader import Column, read_table

# The standard formula's charge for reserve risk is three standard deviations of the provision.
STANDARD_DEVIATIONS = 3
HIGHEST_RATE = 0.6


@dataclass(frozen=True)
class YieldCurve:
    """Annually compounded spot rates at rising terms in years."""

    terms: Array
    rates: Array
    dated: date | None = None

    def discount(self, years: Array) -> Array:
        """Forward rates are level between two terms, and the spot rate beyond the last."""
        terms = np.append(0.0, self.terms)
        growth = terms * np.log1p(np.append(0.0, self.rates))
        beyond = years * np.log1p(self.rates[-1])
        return np.exp(-np.where(years > terms[-1], beyond, np.interp(years, terms, growth)))


def read_curve(settings: CurveSettings, as_of: date, year_end_month: int) -> YieldCurve | None:
    """With a date column: the latest curve up to the valuation date, or None if all are later."""
    columns = {"term": Column(settings.term, "number"), "rate": Column(settings.rate, "number")}
    if settings.date:
        columns["date"] = Column(settings.date, "period")
    rows = read_table(settings.path, columns, settings, year_end_month).frame
    if rows.is_empty():
        raise InputError(f"{settings.path.name}: the yield curve has no rows. Add one per term.")
    if settings.date:
        require_values(rows, {"date": settings.date})
        rows = rows.filter(pl.col("date") <= as_of).filter(pl.col("date") == pl.col("date").max())
        if rows.is_empty():
            return None
    require_values(rows, {"term": settings.term, "rate": settings.rate})
    for name, wrong, remedy in (
        ("term", pl.col("term") <= 0, "is not a positive term. Give terms in years."),
        (
            "term",
            ~pl.col("term").is_first_distinct(),
            "appears twice. Keep one curve, or name its date column under [close.yield_curve].",
        ),
        (
            "rate",
            ~pl.col("rate").is_between(-0.1, HIGHEST_RATE),
            "looks like a percentage. Write 2.5% as 0.025.",
        ),
    ):
        refuse_first(rows, wrong, name, columns[name].header, remedy)
    rows = rows.sort("term")
    dated = rows["date"][0] if settings.date else None
    return YieldCurve(rows["term"].to_numpy(), rows["rate"].to_numpy(), dated)


def payment_times(periods: int, per_year: int) -> Array:
    """Years from the valuation date to the middle of each period."""
    return (np.arange(periods) + 0.5) / per_year


def capital_run_off(
    payments: Array, times: Array, curve: YieldCurve, settings: ProvisionSettings
) -> pl.DataFrame:
    """One row per future year, whose `cost` adds up to the risk margin.

    The capital requirement runs off in proportion to the best estimate then still outstanding.
    """
    years = np.arange(int(times.max(initial=-0.5) + 1))
    ahead = times > years[:, None]
    outstanding = ahead @ (payments * curve.discount(times)) / curve.discount(years.astype(float))
    exposed = np.maximum(outstanding, 0.0)
    if settings.scr is None:
        capital = STANDARD_DEVIATIONS * (settings.reserve_volatility or 0.0) * exposed
    elif len(years) and exposed[0] > 0:
        capital = settings.scr * exposed / exposed[0]
    else:
        capital = settings.scr * (years == 0)
    weight = np.maximum(settings.risk_decay**years, settings.risk_decay_floor)
    discount = curve.discount(years + 1.0)
    return pl.DataFrame(
        {
            "year": years,
            "best_estimate": outstanding,
            "scr": capital,
            "weight": weight,
            "discount_factor": discount,
            "cost": settings.cost_of_capital * weight * capital * discount,
        }
    )
