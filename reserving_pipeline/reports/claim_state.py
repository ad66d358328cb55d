"""Reported and unreported claims apart, for any model that projects them apart."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREY, ORANGE, chart, money_axis
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import Block, Details, Section, Table, Text, compact

TABLE = "reported_and_unreported"
_PARTS = {
    "open": ("Open claims", BLUE),
    "closed": ("Closed claims", GREY),
    "unreported": ("Unreported claims", ORANGE),
}
_RESERVES = {"paid": "still to pay", "incurred": "beyond today's incurred"}


def reported_chapter(results: list[ModelResult]) -> Chapter:
    tables = {r.name: r.evidence.tables[TABLE] for r in results if TABLE in r.evidence.tables}
    if not tables:
        return Chapter()
    blocks = [
        block for name, table in tables.items() for block in _model_blocks(plain_name(name), table)
    ]
    combined = pl.concat(
        table.select(pl.lit(name).alias("model"), pl.all()) for name, table in tables.items()
    )
    return Chapter([Section("Reported and unreported claims", blocks)], {f"{TABLE}.csv": combined})


def _model_blocks(name: str, table: pl.DataFrame) -> list[Block]:
    measures = table.partition_by("measure")
    totals = table.group_by("measure", maintain_order=True).agg(pl.col("reserve", *_PARTS).sum())
    sentences = [
        f"On {measure}, {name} puts {compact(reserve)} {_RESERVES[measure]}: "
        f"{compact(still_open)} on open claims, {compact(closed)} on closed ones and "
        f"{compact(unreported)} on claims not yet reported."
        for measure, reserve, still_open, closed, unreported in totals.rows()
    ]
    return [
        Text(" ".join(sentences)),
        chart(
            lambda axes: _draw_parts(axes, measures[0]),
            f"The {measures[0]['measure'][0]} reserve of each origin, by the state of its claims. "
            "In claim_reserves.parquet the unreported part is spread over the known claims.",
            size=(9.0, 3.2),
        ),
        Details(f"{name}, by origin", [_by_origin(part) for part in measures]),
    ]


def _draw_parts(axes: Axes, table: pl.DataFrame) -> None:
    places = np.arange(table.height)
    above, below = np.zeros((2, table.height))
    for column, (label, colour) in _PARTS.items():
        amounts = table[column].to_numpy()
        bottom = np.where(amounts < 0, below, above)
        bars = axes.bar(places, amounts, bottom=bottom, label=label, color=colour)
        for bar in bars:
            bar.sticky_edges.y[:] = [0.0]
        above, below = above + amounts.clip(min=0), below + amounts.clip(max=0)
    step = table.height // 14 + 1
    axes.set_xticks(places[::step], table["origin"].to_list()[::step])
    money_axis(axes.yaxis)
    axes.set_title("Reserve by origin, in its parts")
    axes.legend()


def _by_origin(table: pl.DataFrame) -> Table:
    shown = table.select(
        pl.col("origin").alias("Origin"),
        pl.col("open_claims").alias("Claims open"),
        pl.col("latest").alias("Latest"),
        *(pl.col(column).alias(label) for column, (label, _) in _PARTS.items()),
        pl.col("reserve").alias("Reserve"),
        pl.col("credibility").alias("Credibility"),
    )
    total = shown.select(pl.exclude("Origin", "Credibility").sum(), Origin=pl.lit("Total"))
    return Table(
        pl.concat([shown, total], how="diagonal"),
        f"On {table['measure'][0]}. Where few claims were seen to move after an origin's age, "
        "credibility is under 100% and the rest comes from the chain ladder.",
        {"Credibility": ".0%"},
        has_total=True,
        most=shown.height + 1,
    )
