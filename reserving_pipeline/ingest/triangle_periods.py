"""Adds the origins of a triangle file up into longer periods."""

from dataclasses import replace

import polars as pl

from reserving_pipeline.ingest.reader import FILE, ROW
from reserving_pipeline.ingest.triangle_axes import UNITS, Axes, period_start

_PERIOD = ("triangle", "part", "start")
_ORIGIN = (*_PERIOD, "origin")


def in_longer_periods(axes: Axes, months: int | None, cumulative: bool, carry: bool) -> Axes:
    """A sum of balances is kept only at the dates at which each of its origins has one."""
    frame, months, detected = axes.frame, months or axes.months, axes.detected
    if months != axes.months:
        start = period_start(pl.col("start"), months, axes.year_end_month)
        frame = frame.with_columns(start=start)
        detected = detected | {"origins": f"{UNITS[months]}, from {UNITS[axes.months]}"}
    if frame["origin"].n_unique() > frame["start"].n_unique():
        frame = _added_up(frame, cumulative, carry)
    return replace(axes, frame=frame, months=months, detected=detected)


def _added_up(frame: pl.DataFrame, cumulative: bool, carry: bool) -> pl.DataFrame:
    value = pl.col("value")
    # A repeated row stays a row of its own, so that it is still refused.
    frame = frame.sort("seen", ROW).with_columns(
        repeat=pl.int_range(pl.len()).over(*_ORIGIN, "seen"),
        premium=_change(pl.col("premium").forward_fill().fill_null(0.0)).over(_ORIGIN),
        is_priced=pl.col("premium").is_not_null().any().over(_ORIGIN),
    )
    if cumulative and carry:
        frame = frame.with_columns(_change(value).over(_ORIGIN))
    sums = frame.group_by(*_PERIOD, "seen", "repeat", maintain_order=True).agg(
        pl.col("value", "premium").sum(),
        pl.col(FILE, ROW).first(),
        pl.col("is_dash", "is_priced").all(),
        given=pl.len(),
    )
    is_priced = pl.col("is_priced").all().over(_PERIOD)
    sums = sums.with_columns(pl.when(is_priced).then(pl.col("premium").cum_sum().over(_PERIOD)))
    if not cumulative:
        return sums
    if carry:
        return sums.with_columns(value.cum_sum().over(_PERIOD))
    origins = frame.group_by(_PERIOD).agg(
        begun=pl.col("begun").filter(pl.col("origin").is_first_distinct())
    )
    due = origins.explode("begun").join(sums.select(*_PERIOD, "seen").unique(), on=_PERIOD)
    due = due.group_by(*_PERIOD, "seen").agg(due=(pl.col("begun") <= pl.col("seen")).sum())
    is_whole = (pl.col("given") >= pl.col("due")) | (pl.col("repeat") > 0)
    return sums.join(due, on=[*_PERIOD, "seen"], maintain_order="left").filter(is_whole)


def _change(balance: pl.Expr) -> pl.Expr:
    return balance - balance.shift(fill_value=0.0)
