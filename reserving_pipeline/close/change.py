"""The steps from the previous ultimate to today's. Each changes one thing and books again."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.experience import roll_forward
from reserving_pipeline.close.previous import PreviousClose
from reserving_pipeline.close.rebooking import (
    KEYS,
    at_previous_rates,
    cell_amounts,
    exposure_at_todays_rates,
    previous_segments,
    rebook,
    restated_ultimate,
)
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.triangles.triangles import cell_keys

STEPS = (
    "restated",
    "exchange",
    "segmentation",
    "experience",
    "new_origins",
    "factors",
    "judgement",
)
_ACTUAL_EXPECTED = pl.Schema(
    dict.fromkeys((*KEYS, "measure"), pl.String)
    | dict.fromkeys(("expected", "actual", "difference"), pl.Float64)
)


@dataclass(frozen=True)
class Change:
    table: pl.DataFrame
    actual_expected: pl.DataFrame
    notes: list[str]


def analyse_change(
    today: SegmentedBook, booked: Booked, previous: PreviousClose, project: Project
) -> Change:
    book, segments = today.book, today.segments
    levels = {
        "opening": previous.booked.select(*KEYS, amount="ultimate"),
        "closing": booked.table.select(*KEYS, amount="ultimate"),
    }
    earlier = book.at(previous.as_of)
    if not len(earlier):
        levels |= dict.fromkeys(
            ("restated", "revalued", "kept", "regrouped", "effect"), levels["closing"].clear()
        )
        table = _steps({**levels, "today": levels["closing"]}, pl.lit(True), pl.lit(False))
        nothing = "no claim" if book.has_claims else "nothing"
        note = f"Today's files hold {nothing} that was known at {previous.as_of}."
        return Change(
            _with_reserves(table, previous, booked, levels["closing"].clear()),
            pl.DataFrame(schema=_ACTUAL_EXPECTED),
            [note],
        )

    training = cache(lambda: Training.of(earlier, project))
    as_today = Segments(segments.codes[earlier.positions_in(book)], segments.names)
    regrouped = SegmentedBook(earlier, as_today, training, today.refits)
    as_booked = previous_segments(regrouped, previous)
    is_same = as_booked.names == segments.names and np.array_equal(
        as_booked.codes, regrouped.segments.codes
    )
    old = regrouped if is_same else SegmentedBook(earlier, as_booked, training, today.refits)
    revalued_close = replace(previous, exposure=exposure_at_todays_rates(book, previous, project))
    rebooked = rebook(old, regrouped, today, revalued_close, project)
    experience = roll_forward(earlier, rebooked.regrouped, today, rebooked.today.apart.claims)
    unrevalued = at_previous_rates(old, previous, project)
    revalued = restated_ultimate(old, revalued_close)
    is_revalued = unrevalued is not old or revalued_close.exposure is not previous.exposure
    levels |= {
        "restated": restated_ultimate(unrevalued, previous) if is_revalued else revalued,
        "revalued": revalued,
        "kept": cell_amounts(old, rebooked.old.ultimate),
        "regrouped": cell_amounts(regrouped, rebooked.regrouped.ultimate),
        "effect": cell_amounts(regrouped, experience.effect),
        "today": cell_amounts(today, rebooked.today.ultimate),
    }
    origin, origins = pl.col("origin"), earlier.grid.origins
    is_new = origin >= origins[-1] if earlier.has_unfinished_origin else origin > origins[-1]
    table = _steps(levels, is_new, origin < origins[0])
    actual_expected = pl.concat(
        cell_keys(segments.names, origins).with_columns(
            measure=pl.lit(measure),
            expected=experience.expected[measure].ravel(),
            actual=experience.actual[measure].ravel(),
            difference=(experience.actual[measure] - experience.expected[measure]).ravel(),
        )
        for measure in book.measures
    )
    notes = [
        f'The earlier selection "{each.selection.reason}" cannot be applied to today\'s segments '
        "or exposure. Its lapse counts as judgement."
        for each in previous.basis.judgements
        if each not in rebooked.basis.judgements
    ]
    if rebooked.basis.estimate != previous.basis.estimate:
        notes.append(
            f"The earlier estimate, {previous.basis.estimate}, cannot be made from today's inputs, "
            "so the chain ladder stands in for it. The difference counts as judgement."
        )
    if earlier.has_unfinished_origin:
        notes.append(
            f"Origin {origins[-1]} was unfinished at {previous.as_of}. Its change beyond the "
            "experience of accidents up to that day counts under new origins."
        )
    paid_exchange = levels["closing"].clear()
    if unrevalued is not old and "paid" in book.measures:
        revaluation = earlier.balance("paid") - unrevalued.book.balance("paid")
        paid_exchange = cell_amounts(old, old.by_cell(revaluation))
        notes.append(
            f"Exchange rates revalue the payments up to {previous.as_of} by "
            f"{revaluation.sum():+,.0f}. That moves the ultimate, but not the reserve."
        )
    return Change(_with_reserves(table, previous, booked, paid_exchange), actual_expected, notes)


def _steps(levels: dict[str, pl.DataFrame], is_new: pl.Expr, is_older: pl.Expr) -> pl.DataFrame:
    """The STEPS by segment and origin, as differences between `levels` of the ultimate.

    opening, closing: as booked at the previous close, and today.
    restated: the previous basis, on today's data up to the previous date at the previous rates.
    revalued: the same at today's exchange rates.
    kept, regrouped, today: `old`, `regrouped` and `today` of Rebooked.
    effect: no level, but what actual against expected adds to `regrouped`.

    `is_older` marks origins before the earlier grid, whose first claims were reported since.
    """
    stacked = pl.concat(frame.with_columns(level=pl.lit(name)) for name, frame in levels.items())
    wide = stacked.group_by(KEYS).agg(
        pl.col("amount").filter(pl.col("level") == name).sum().alias(name) for name in levels
    )
    at = pl.col
    rest = at("today") - at("regrouped") - at("effect")
    # Booking the same figures again differs by rounding alone, which is no movement.
    noise = 1e-12 * pl.max_horizontal(at(name).abs() for name in levels)
    steps = {
        "restated": at("restated") - at("opening"),
        "exchange": at("revalued") - at("restated"),
        "segmentation": at("regrouped") - at("kept"),
        "experience": at("effect") + pl.when(is_older).then(rest).otherwise(0.0),
        "new_origins": pl.when(is_new).then(rest).otherwise(0.0),
        "factors": pl.when(is_new | is_older).then(0.0).otherwise(rest),
        "judgement": at("kept") - at("revalued") + at("closing") - at("today"),
    }
    return wide.sort(KEYS).select(
        *KEYS,
        at("opening").alias("opening_ultimate"),
        *(
            pl.when(step.abs() > noise).then(step).otherwise(0.0).alias(name)
            for name, step in steps.items()
        ),
        at("closing").alias("closing_ultimate"),
    )


def _with_reserves(
    table: pl.DataFrame, previous: PreviousClose, booked: Booked, paid_exchange: pl.DataFrame
) -> pl.DataFrame:
    """`paid_exchange` is the part of the change in paid that only revalues earlier payments."""
    paid_exchange = paid_exchange.rename({"amount": "paid_exchange"})
    table = table.join(paid_exchange, on=KEYS, how="left", maintain_order="left")
    for name, cells in (("opening", previous.booked), ("closing", booked.table)):
        amounts = cells.select(*KEYS, pl.col("paid", "reserve").name.prefix(f"{name}_"))
        table = table.join(amounts, on=KEYS, how="left", maintain_order="left")
    if not booked.table["paid"].has_nulls():
        table = table.fill_null(0.0)
    paid = pl.col("closing_paid") - pl.col("opening_paid")
    return table.select(
        pl.exclude("^.*_(paid|reserve)$", "paid_exchange"),
        "opening_reserve",
        paid.alias("paid"),
        "closing_reserve",
        "paid_exchange",
    )
