"""What moved since the previous close."""

from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.close.change import STEPS
from reserving_pipeline.close.movement import Movement
from reserving_pipeline.reports.booked_tables import totals_by
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    chart,
    label_origins,
    money_axis,
)
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Bullets,
    Columns,
    Details,
    Heading,
    Section,
    Table,
    Text,
    Tone,
    compact,
)

TITLE = "Movement"
SIGNED = "+,.0f"
_STEPS = {
    "restated": ("Restated", "The previous close, booked again from today's files"),
    "exchange": ("Exchange", "The previous close at today's exchange rates"),
    "segmentation": ("Segmentation", "The same history in today's segments"),
    "experience": ("Experience", "Actual less expected, carried to ultimate as it was then"),
    "new_origins": ("New origins", "Origins, or months of one, that have begun since"),
    "factors": ("Factors", "Factors, fitted tails and exposure brought up to date"),
    "judgement": ("Judgement", "Selections changed, and origins that passed to another method"),
}
PARTS = {
    "prior_period": "Prior-period development",
    "new_accidents": "New accidents",
    "new_origin_judgement": "Judgement on new origins",
    "exchange": "Exchange",
    "change": "Change in ultimate",
}
_HEADINGS = {
    "segment": "Segment",
    "origin": "Origin",
    "opening_ultimate": "Opening ultimate",
    **{step: label for step, (label, _) in _STEPS.items()},
    "closing_ultimate": "Closing ultimate",
}


def movement_chapter(movement: Movement, prior_period: pl.DataFrame | None = None) -> Chapter:
    if movement.previous_as_of is None:
        return Chapter([Section(TITLE, [Text(movement.summary)])], alerts=movement.alerts)
    table, walk = movement.table, movement_walk(movement)
    by_origin = steps_by(movement, "origin")
    signed = dict.fromkeys(by_origin.columns[2:-1], SIGNED)
    blocks: list[Block] = [
        Text(movement.summary),
        Columns(
            [
                chart(
                    partial(_draw_walk, walk=walk),
                    f"From the close of {movement.previous_as_of} to this one.",
                ),
                Table(walk, has_total=True),
            ]
        ),
        *([Bullets(movement.notes)] if movement.notes else []),
        _segments(movement, signed),
        Details(
            "By origin", [Table(by_origin, formats=signed, has_total=True, most=by_origin.height)]
        ),
    ]
    tables = {"movement.csv": table, "actual_expected.csv": movement.actual_expected}
    if prior_period is not None:
        blocks += [Heading("Prior-period development"), _prior_period(prior_period)]
        tables["prior_period.csv"] = prior_period
    blocks += _actual_expected(movement.actual_expected)
    if movement.claims.height:
        blocks += [Heading("Largest moving claims"), _claims(movement)]
        tables["moving_claims.csv"] = movement.claims
    return Chapter([Section(TITLE, blocks)], tables, alerts=movement.alerts)


def _prior_period(table: pl.DataFrame) -> Table:
    parts = [name for name in PARTS if name == "prior_period" or table[name].abs().sum() >= 0.5]
    frame = totals_by(table, "segment", parts).rename({"segment": "Segment", **PARTS}, strict=False)
    caption = (
        "Prior-period development is the change in the cost of accidents up to the previous close, "
        "before any treaty of the project: above zero, they cost more. Judgement on an origin that "
        "had not ended by then also prices newer accidents, so it is kept apart."
    )
    signed = dict.fromkeys(PARTS.values(), SIGNED)
    return Table(frame, caption, signed, has_total=True, most=frame.height)


def steps_by(movement: Movement, key: str) -> pl.DataFrame:
    """From the opening to the closing ultimate, by segment or origin: the steps that moved it."""
    table = movement.table.sort("origin") if key == "origin" else movement.table
    steps = [step for step in STEPS if (table[step].abs() >= 0.5).any()]
    amounts = ["opening_ultimate", *steps, "closing_ultimate"]
    return totals_by(table, key, amounts).rename(_HEADINGS, strict=False)


def movement_walk(movement: Movement) -> pl.DataFrame:
    """Of the reserve or, where payments are unknown, of the ultimate."""
    sums = movement.table.select(pl.exclude("segment", "origin").sum()).row(0, named=True)
    level = "ultimate" if movement.previous_reserve is None else "reserve"
    rows = [(f"Opening {level}", "", sums[f"opening_{level}"])]
    has_exchange = bool(sums["exchange"] or sums["paid_exchange"])
    if level == "reserve":
        # Revaluing past payments moves paid and the ultimate alike, and so not the reserve.
        sums["paid"] -= sums["paid_exchange"]
        sums["exchange"] -= sums["paid_exchange"]
        rows.append(("Paid", "Payments since, and corrections to earlier ones", -sums["paid"]))
    rows += [(*_STEPS[step], sums[step]) for step in STEPS if has_exchange or step != "exchange"]
    rows.append((f"Closing {level}", "", sums[f"closing_{level}"]))
    return pl.DataFrame(rows, ["Step", "Meaning", "Amount"], orient="row")


def _draw_walk(axes: Axes, walk: pl.DataFrame) -> None:
    is_end = pl.int_range(pl.len()).is_in([0, walk.height - 1])
    shown = walk.filter(is_end | (pl.col("Amount").abs() >= 0.5))
    amounts = shown["Amount"].to_numpy()
    starts = np.concatenate([[0], amounts.cumsum()[:-2], [0]])
    colours = [BLUE, *(ORANGE if amount > 0 else GREEN for amount in amounts[1:-1]), BLUE]
    places = np.arange(len(amounts))
    axes.bar(places, amounts, bottom=starts, color=colours)
    for place, start, amount in zip(places, starts, amounts, strict=True):
        sign = "+" if amount > 0 and 0 < place < places[-1] else ""
        top = (place, max(start, start + amount))
        axes.annotate(sign + compact(amount), top, (0, 2), textcoords="offset points", ha="center")
    axes.set_xticks(places, [label.replace(" ", "\n") for label in shown["Step"]], fontsize=8)
    axes.grid(axis="x", visible=False)
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.set_ylim(bottom=min(0, *(starts + amounts)))
    axes.set_title("Analysis of change")
    money_axis(axes.yaxis)


def _segments(movement: Movement, signed: dict[str, str]) -> Table:
    segments, revision = movement.segments, "Revision of reserve"
    frame = steps_by(movement, "segment")
    frame = frame.with_columns(pl.Series(revision, [*segments["revision_share"], None], pl.Float64))
    tones: list[Tone] = ["warning" if flagged else "neutral" for flagged in segments["flagged"]]
    caption = (
        "The revision is prior-period development, apart from a change of segments, over the "
        "opening reserve." + " Marked segments need a look." * bool(segments["flagged"].any())
    )
    formats = {**signed, revision: SIGNED_PERCENT}
    return Table(frame, caption, formats, [*tones, "neutral"], has_total=True, most=frame.height)


def _actual_expected(table: pl.DataFrame) -> list[Block]:
    if table.is_empty():
        return []
    amounts, charts = ["expected", "actual", "difference"], []
    for (measure,), rows in table.group_by("measure", maintain_order=True):
        by_origin = totals_by(rows, "origin", amounts)
        _, expected, actual, difference = by_origin.row(-1)
        charts.append(
            chart(
                partial(_draw_actual_expected, by_origin=by_origin.head(-1), measure=measure),
                f"On what the previous close covered, {measure} moved by {actual:,.0f} against "
                f"{expected:,.0f} expected: {difference:+,.0f}.",
            )
        )
    by_segment = table.group_by("segment", "measure", maintain_order=True).agg(
        pl.col(amounts).sum()
    )
    detail = Table(by_segment.rename(str.capitalize), formats={"Difference": SIGNED})
    return [Heading("Actual against expected"), Columns(charts), Details("By segment", [detail])]


def _draw_actual_expected(axes: Axes, by_origin: pl.DataFrame, measure: str) -> None:
    places = np.arange(by_origin.height)
    axes.bar(places - 0.2, by_origin["expected"], 0.4, color=GREY, label="Expected")
    axes.bar(places + 0.2, by_origin["actual"], 0.4, color=BLUE, label="Actual")
    axes.set_title(f"{measure.capitalize()} movement by origin")
    axes.legend()
    label_origins(axes, by_origin["origin"].to_list())


def _claims(movement: Movement) -> Table:
    claims = movement.claims
    measure = claims["measure"][0]
    rest = {
        "other_claims": "All other claims",
        "projection": "IBNR" if measure == "incurred" else "Reserve",
    }
    frame = claims.select(
        pl.coalesce("claim_id", pl.col("kind").replace(rest)).alias("Claim"),
        pl.col("segment").alias("Segment"),
        pl.col("origin").alias("Origin"),
        pl.when(pl.col("kind").is_in(["new", "removed"])).then("kind").alias("Note"),
        pl.col("opening").alias(f"{measure.capitalize()} then"),
        pl.col("closing").alias(f"{measure.capitalize()} now"),
        pl.col("change").alias("Change"),
    )
    total = pl.DataFrame({"Claim": ["Change in ultimate"], "Change": [movement.ultimate_change]})
    return Table(
        pl.concat([frame, total], how="diagonal"), formats={"Change": SIGNED}, has_total=True
    )
