"""Changes of prices or of claims handling, laid over a simulated book's transactions."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.simulate.development import Outcomes

SHIFTS = ("inflation", "inflation_spike", "faster_settlement", "stronger_reserves")
EXTRA_INFLATION, SPEED, STRENGTH = 0.05, 1.2, 1.2
_YEARS, _YEARS_OF_STRENGTH = 3, 2


def shifted(
    outcomes: Outcomes, rows: pl.DataFrame, shift: str, as_of: date
) -> tuple[Outcomes, pl.DataFrame]:
    """The same claims and luck, so that two scenarios of one seed differ by the shift alone.

    inflation: in the three years to `as_of`, and ever after, payments and newly set case reserves
        rise by 5% a year more. inflation_spike: that ends at `as_of`, and prices stay up.
    faster_settlement: from three years before, a reported claim's clock runs 20% faster.
    stronger_reserves: from two years before, every case reserve is set 20% higher.
    """
    day = rows["date"].to_physical().to_numpy()
    back = _YEARS_OF_STRENGTH if shift == "stronger_reserves" else _YEARS
    start = (as_of.replace(year=as_of.year - back) - date(1970, 1, 1)).days
    if shift == "faster_settlement":
        since = np.maximum(outcomes.reported, start)
        days = pl.Series(_hastened(day, since[rows["claim"].to_numpy()]).astype(np.int32))
        outcomes = replace(outcomes, closed=_hastened(outcomes.closed, since))
        return outcomes, rows.with_columns(date=days.cast(pl.Date))
    if shift == "stronger_reserves":
        return outcomes, _scaled(rows, np.ones(len(day)), np.where(day > start, STRENGTH, 1.0))
    years = ((day - start) / 365.25).clip(0, _YEARS if shift == "inflation_spike" else None)
    prices = (1 + EXTRA_INFLATION) ** years
    return outcomes, _scaled(rows, prices, prices)


def _hastened(day: Codes, since: Codes) -> Codes:
    return np.where(day > since, since + np.ceil((day - since) / SPEED).astype(np.int64), day)


def _scaled(rows: pl.DataFrame, payments: Array, case_reserves: Array) -> pl.DataFrame:
    balance = (pl.col("incurred") - pl.col("paid")).cum_sum().over("claim")
    case = pl.col("case")
    return (
        rows.with_columns(
            case=(balance * pl.Series(case_reserves)).round(2),
            paid=(pl.col("paid") * pl.Series(payments)).round(2),
        )
        .with_columns(
            incurred=(pl.col("paid") + case.diff().over("claim").fill_null(case)).round(2)
        )
        .drop("case")
    )
