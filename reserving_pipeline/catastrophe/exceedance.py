"""Losses by return period: exact where the programme allows it, otherwise from simulated years."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.catastrophe.aggregate import Distribution, annual_total, largest_event
from reserving_pipeline.catastrophe.events import PERIOD_TABLE, EventTable
from reserving_pipeline.catastrophe.exact import ceded_per_event, split_year
from reserving_pipeline.catastrophe.treaties import EventCover, Programme

SOLVENCY_PERIOD = 200
RETURN_PERIODS = (2, 3, 5, 10, 20, 25, 50, 75, 100, 150, 200, 250, 500, 1000, 2000, 5000, 10_000)
_POINTS = 2**15
FEWEST_TAIL_YEARS = 5


@dataclass(frozen=True)
class Curve:
    """One entry per return period. Only a simulated curve has a `standard_error`."""

    loss: list[float]
    tail_mean: list[float]
    method: str
    standard_error: list[float] | None = None


def exceedance_table(
    table: EventTable, programme: Programme, cover: EventCover, years: pl.DataFrame
) -> pl.DataFrame:
    """One row per curve (aggregate, occurrence), basis (gross, ceded, net) and return period."""
    distinct = len(table.periods.per_year) if table.periods else years.height
    longest = max(distinct // FEWEST_TAIL_YEARS, SOLVENCY_PERIOD)
    periods, fixed = [at for at in RETURN_PERIODS if at <= longest], table.fixed
    per_event = {"gross": fixed.loss} if table.has_exact_years else {}
    if per_event and not any(terms.thresholds for terms in cover.terms):
        ceded = ceded_per_event(fixed, cover)
        per_event |= {"ceded": ceded, "net": np.maximum(fixed.loss - ceded, 0)}
    curves: dict[tuple[str, str], Curve] = {}
    for basis in ("gross", "ceded", "net"):
        if basis in per_event:
            total = _of_total(fixed, per_event[basis], periods)
            largest = _exact(largest_event(fixed, per_event[basis]), periods, fixed.direct_method)
        else:
            exact = exact_net(table, programme, cover, periods) if basis == "net" else None
            total = exact or simulated_curve(years[basis].to_numpy(), periods, table.years_method)
            largest = simulated_curve(
                years[f"largest_{basis}"].to_numpy(), periods, table.years_method
            )
        curves |= {("aggregate", basis): total, ("occurrence", basis): largest}
    rows = pl.concat(
        pl.DataFrame({"return_period": periods, **vars(values)}).select(
            pl.lit(curve).alias("curve"),
            pl.lit(basis).alias("basis"),
            "return_period",
            "loss",
            "tail_mean",
            "method",
            pl.col("standard_error").cast(pl.Float64),
        )
        for (curve, basis), values in curves.items()
    )
    # Noise must not lift a simulated part above the exact whole, which comes first in each group.
    return rows.with_columns(
        pl.min_horizontal(name, pl.col(name).first().over("curve", "return_period"))
        for name in ("loss", "tail_mean")
    ).sort("curve", maintain_order=True)


def exact_net(
    table: EventTable, programme: Programme, cover: EventCover, periods: Sequence[int]
) -> Curve | None:
    """The net aggregate curve, where a year's net loss is a function of one yearly total."""
    if not table.has_exact_years:
        return None
    table = table.fixed
    if not any(terms.thresholds for terms in cover.terms):
        return _of_total(table, np.maximum(table.loss - ceded_per_event(table, cover), 0), periods)
    split = split_year(table, programme, cover)
    if not split or split.outside.any() or len(cover.terms) + len(split.later) < len(programme):
        return None
    return _of_total(table, split.covered, periods, split.net)


def simulated_curve(amounts: Array, periods: Sequence[int], method: str = "simulation") -> Curve:
    worst = np.sort(amounts)[::-1]
    losses, tail_means, errors = [], [], []
    for period in periods:
        tail = len(worst) / period
        loss = worst[int(tail)]
        # Vendors call the fifth worst of 1,000 periods 1-in-200, and their figure should tie.
        losses.append(float(worst[math.ceil(tail) - 1] if method == PERIOD_TABLE else loss))
        tail_means.append(float(loss + (worst[: int(tail)] - loss).sum() / tail))
        # The number of years beyond the true quantile is binomial: step one deviation each way.
        deviation = math.ceil(math.sqrt(tail * (1 - 1 / period)))
        errors.append(
            float(worst[max(int(tail) - deviation, 0)] - worst[int(tail) + deviation]) / 2
        )
    return Curve(losses, tail_means, method, errors)


def _of_total(
    table: EventTable,
    loss: Array,
    periods: Sequence[int],
    net: Callable[[Array], Array] = lambda total: total,
) -> Curve:
    # A year's total is at least its largest event, so no smaller total needs resolving.
    largest = largest_event(table, loss)
    finest = min(filter(None, (largest.quantile(1 / at) for at in periods)), default=0.0)
    # The rounding of many small events adds up, unless the grid is finer.
    points = _POINTS * (1 if table.rate.sum() < 200 else 16)
    total = annual_total(table, loss, max(finest, float((table.rate * loss).sum()) * 1e-6), points)
    return _exact(Distribution(net(total.amounts), total.exceeding), periods, "FFT")


def _exact(distribution: Distribution, periods: Sequence[int], method: str) -> Curve:
    return Curve(
        [distribution.quantile(1 / period) for period in periods],
        [distribution.tail_mean(1 / period) for period in periods],
        method,
    )
