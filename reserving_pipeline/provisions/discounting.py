"""A yield curve, and reading one from a table of terms and rates."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.provisions import CurveSettings
from reserving_pipeline.close.input_rows import refuse_first, require_values
from reserving_pipeline.ingest.reader import Column, read_table

LOWEST_RATE, HIGHEST_RATE = -0.1, 0.6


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

    def spot(self, years: Array) -> Array:
        return self.discount(years) ** (-1 / years) - 1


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
            ~pl.col("rate").is_between(LOWEST_RATE, HIGHEST_RATE),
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
