"""Charts of the segmentation challenge: hold-out errors, grids and trees."""

import textwrap

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reserving_pipeline.models.durations.selection import RELATIVE
from reserving_pipeline.reports.charts import (
    BLUE,
    GREY,
    PALETTE,
    RED,
    chart,
    percent_axis,
    shortened,
)
from reserving_pipeline.reports.page import Chart

INDICATOR_LABELS = {
    "tf_paid": "Paid",
    "tf_incurred": "Incurred",
    "tf_max_paid": "Paid (max)",
    "tf_max_incurred": "Incurred (max)",
}
_INK = "#1c2430"
_TREE_WIDTH = 11.5


def grid_chart(grid: pl.DataFrame, incumbent: float | None, from_outcomes: bool) -> Chart:
    chosen = grid.filter("chosen").row(0, named=True)
    own = grid.filter(pl.col("min_leaf").eq_missing(chosen["min_leaf"]))

    def draw(axes: Axes) -> None:
        def curve(rows: pl.DataFrame, column: str, **style: object) -> None:
            axes.plot([1, *rows["segments"]], [1, *rows[column]], **style)  # type: ignore[arg-type]

        for colour, (name, label) in zip(PALETTE, INDICATOR_LABELS.items(), strict=False):
            if own[RELATIVE[name]].count():
                curve(own, RELATIVE[name], color=colour, linewidth=0.9, label=label)
        others = grid.filter(pl.col("min_leaf").ne_missing(chosen["min_leaf"]))
        for position, rows in enumerate(others.partition_by("min_leaf")):
            label = "" if position else "Mean, other leaf sizes"
            curve(rows, "relative_error", color=GREY, linewidth=0.9, label=label)
        curve(own, "relative_error", color=_INK, linewidth=2, label="Mean")
        if incumbent is not None:
            axes.axhline(incumbent, color=_INK, linestyle=":", label="Incumbent's mean")
        axes.plot(chosen["segments"], chosen["relative_error"], "o", color=RED, label="Chosen")
        axes.set_title("Choice of the number of segments")
        axes.set(xlabel="Segments", ylabel="Error, against one segment")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        percent_axis(axes.yaxis)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)

    caption = "Squared error of held-out durations for each setting tried; the elbow is chosen."
    if from_outcomes:
        caption += (
            " These errors are flattering: held-out claims are placed by their own durations, "
            "which a new claim does not have."
        )
    return chart(draw, caption, (6.4, 3.0))


def tree_chart(outline: pl.DataFrame, summary: pl.DataFrame) -> Chart:
    """From left to right, with a line for each leaf."""
    nodes = outline.rows(named=True)
    leaves = [at for at, node in enumerate(nodes) if node["segment"] is not None]
    children: dict[int, list[int]] = {}
    for at, node in enumerate(nodes[1:], 1):
        children.setdefault(node["parent"], []).append(at)
    height = dict(zip(leaves, np.arange(len(leaves), dtype=float).tolist(), strict=True))
    for at in sorted(children, reverse=True):
        height[at] = sum(height[child] for child in children[at]) / 2
    depth = max(node["depth"] for node in nodes)
    width = min(int(125 / depth), 60)

    def draw(axes: Axes) -> None:
        for at, node in enumerate(nodes[1:], 1):
            start, y = node["depth"] - 1, height[at]
            end = node["depth"] if at in children else depth
            axes.plot([start, start, end], [height[node["parent"]], y, y], color=GREY, linewidth=1)
            room = width * (end - start)
            label = textwrap.fill(shortened(node["branch"], 2 * room - 6), room)
            axes.annotate(
                label, (start, y), (4, 2), textcoords="offset points", fontsize=8, va="bottom"
            )
            if at not in children:
                text = _leaf_text(node["segment"], summary.row(node["segment"], named=True))
                axes.annotate(
                    text, (end, y), (5, 0), textcoords="offset points", color=BLUE, va="center"
                )
        axes.set(xlim=(-0.02, depth), ylim=(len(leaves) - 0.6, -0.8))
        axes.set_title("The tree")
        axes.set_axis_off()

    caption = "Read from left to right. Each leaf gives its share of claims and its mean duration."
    return chart(draw, caption, (min(_TREE_WIDTH, 3 + 3.6 * depth), 0.6 + 0.46 * len(leaves)))


def _leaf_text(position: int, segment: dict[str, float | None]) -> str:
    duration = segment.get("tf_paid", segment.get("tf_incurred"))
    years = "" if duration is None else f", {duration:.1f} years"
    return f"{position + 1}: {segment['claim_share']:.0%} of claims{years}"
