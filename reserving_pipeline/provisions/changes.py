"""From the previous close to this one: the net reserve, and the best estimate."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_number
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.previous import CASH_FLOWS, PreviousClose, differences
from reserving_pipeline.provisions.discounting import YieldCurve
from reserving_pipeline.provisions.reinsurance.programme import periods_named

KEYS = ("segment", "origin")
NET_STEPS = ("opening_reserve", "first_recognised", "paid", "ultimate_change", "closing_reserve")
BEST_ESTIMATE_STEPS = (
    "opening",
    "unwinding",
    "expected_payments",
    "curve_change",
    "first_recognised",
    "other",
    "closing",
)


@dataclass(frozen=True)
class Changes:
    """net: a row per segment, origin and side. best_estimate: one per step. Both may be empty."""

    since: date | None = None
    net: pl.DataFrame = field(default_factory=pl.DataFrame)
    best_estimate: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)


def changes_since(
    previous: PreviousClose | None,
    book: Book,
    project: Project,
    net: pl.DataFrame,
    cash_flows: pl.DataFrame,
    curve: YieldCurve | None,
) -> Changes:
    """Closes that the movement analysis does not compare are not compared here either."""
    if previous is None or differences(previous.book, project):
        return Changes()
    if previous.booked["paid"].has_nulls() or "paid" not in book.measures:
        return Changes()
    treaties = [each.model_dump(mode="json") for each in project.close.reinsurance]
    notes, walk = [], pl.DataFrame()
    alerts: list[str] = []
    if treaties and not previous.treaties:
        alerts.append(
            Alert(
                f"The close of {previous.as_of} held no reinsurance, so the whole ceded reserve of "
                f"{net['ceded_reserve'].sum():,.0f} is recognised for the first time.",
                float(net["ceded_reserve"].sum()),
            )
        )
    elif _terms(previous.treaties, previous, book) != _terms(treaties, previous, book):
        alerts.append(
            f"The treaties on earlier origins are not those of {previous.as_of}. What that changes "
            "counts as ceded payments and as change in ultimate."
        )
    if curve and previous.cash_flows is None:
        notes.append(
            f"{CASH_FLOWS} of {previous.as_of} is missing or was altered, so the best estimate is "
            "not carried forward from it."
        )
    elif curve and previous.cash_flows is not None:
        opening = previous.cash_flows.drop("period_end").cast(pl.Float64)
        if opening["present_value"].has_nulls():
            notes.append(f"The close of {previous.as_of} had no best estimate to carry forward.")
        else:
            years = (month_number(book.as_of) - month_number(previous.as_of)) / 12
            walk = _best_estimate_change(opening, cash_flows, curve, years)
    movement = _net_movement(previous, net) if treaties or previous.treaties else pl.DataFrame()
    return Changes(previous.as_of, movement, walk, notes, alerts)


def _terms(treaties: list[dict[str, Any]], previous: PreviousClose, book: Book) -> list[Any]:
    """What decides the cession of the previous close's origins. A renewal changes none of it."""
    all_origins = {book.calendar.parse(each) for each in set(previous.booked["origin"])}
    all_segments, terms = set(previous.booked["segment"]), []
    for treaty in treaties:
        named = [periods_named(each, book.calendar) for each in treaty["origins"] or ()]
        origins = all_origins & set().union(*named) if named else all_origins
        segments = all_segments & set(treaty["segments"] or all_segments)
        if origins and segments:
            cover = {"origins": origins, "segments": segments}
            terms.append(treaty | cover | {"name": None, "default_probability": None})
    return terms


def _net_movement(previous: PreviousClose, net: pl.DataFrame) -> pl.DataFrame:
    """On each side: opening + first_recognised - paid + ultimate_change = closing."""
    then = previous.booked.select(*KEYS, gross_paid="paid", gross_reserve="reserve")
    if previous.provisions is None:
        then = then.with_columns(ceded_paid=0.0, ceded_reserve=0.0)
    else:
        then = then.join(previous.provisions.select(*KEYS, "ceded_paid", "ceded_reserve"), on=KEYS)
    both = net.select(then.columns).join(then, on=KEYS, how="full", coalesce=True, suffix="_then")

    def steps(side: str) -> dict[str, pl.Expr]:
        opening, closing = pl.col(f"{side}_reserve_then"), pl.col(f"{side}_reserve")
        paid, nothing = pl.col(f"{side}_paid") - pl.col(f"{side}_paid_then"), pl.lit(0.0)
        amounts = (opening, nothing, paid, closing - opening + paid, closing)
        if side == "ceded" and previous.provisions is None:
            amounts = (opening, closing, nothing, nothing, closing)
        return dict(zip(NET_STEPS, amounts, strict=True))

    sides = {"gross": steps("gross"), "ceded": steps("ceded")}
    sides["net"] = {step: sides["gross"][step] - sides["ceded"][step] for step in NET_STEPS}
    both = both.fill_null(0.0).sort(KEYS)
    return pl.concat(both.select(*KEYS, side=pl.lit(side), **each) for side, each in sides.items())


def _best_estimate_change(
    opening: pl.DataFrame, closing: pl.DataFrame, curve: YieldCurve, years: float
) -> pl.DataFrame:
    """The steps add up from opening to closing. `ceded` is after the adjustment for default."""
    times, factors = opening["years"].to_numpy(), opening["discount_factor"].to_numpy()
    # A close keeps its curve only at its payment times. Today's is read off at the same ones, so
    # that an unchanged curve is no change.
    then, now = (
        YieldCurve(times, each ** (-1 / times) - 1) for each in (factors, curve.discount(times))
    )
    # Of each period's payments: the share that is still to come, and the years from today to the
    # middle of that share.
    half_period = times[0]
    ahead = ((times + half_period - years) / (2 * half_period)).clip(0.0, 1.0)
    years_left = np.maximum(times + half_period - years - ahead * half_period, 0.0)

    def steps(column: str) -> Array:
        start, end = (
            flows[column].to_numpy() if column in flows.columns else np.zeros(flows.height)
            for flows in (opening, closing)
        )
        payments = start / factors
        due = payments @ (1 - ahead)
        unwound, revalued = ((payments * ahead) @ each.discount(years_left) for each in (then, now))
        rest = end.sum() - revalued
        new = [0.0, rest] if column in opening.columns else [rest, 0.0]
        unwinding = unwound + due - start.sum()
        return np.array([start.sum(), unwinding, 0.0 - due, revalued - unwound, *new, end.sum()])

    gross, ceded = steps("present_value"), steps("ceded_present_value")
    return pl.DataFrame(
        {"step": BEST_ESTIMATE_STEPS, "gross": gross, "ceded": ceded, "net": gross - ceded}
    )
