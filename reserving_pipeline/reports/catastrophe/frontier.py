"""The search over attachments and limits: cost against the net loss that is left."""

import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.catastrophe.events import PERIOD_TABLE
from reserving_pipeline.catastrophe.search import Search
from reserving_pipeline.reports.catastrophe.wording import written
from reserving_pipeline.reports.charts import GREY, RED, chart, money_axis
from reserving_pipeline.reports.page import (
    Block,
    Columns,
    Table,
    Text,
    compact,
)


def frontier_blocks(search: Search) -> list[Block]:
    rows = search.candidates
    if rows.is_empty():
        return []
    frontier, current = rows.filter("on_frontier"), rows.filter("current")

    def draw(axes: Axes) -> None:
        axes.scatter(rows["cost"], rows["net_one_in_200"], s=12, color=GREY, label="Tried")
        axes.step(
            frontier["cost"], frontier["net_one_in_200"], "o-", where="post", label="Frontier"
        )
        if current.height:
            point = current["cost"], current["net_one_in_200"]
            axes.scatter(*point, s=110, marker="*", color=RED, zorder=3, label="As written")
        axes.set(xlabel="Technical premium of the programme", ylabel="Net 1-in-200 year")
        money_axis(axes.xaxis)
        money_axis(axes.yaxis)
        axes.legend()

    shown = frontier.select(
        pl.col("attachment").alias("Attachment"),
        pl.col("limit").alias("Limit"),
        pl.col("cost").alias("Cost"),
        pl.col("net_one_in_200").alias("Net 1-in-200"),
        pl.col("net_tail_mean").alias("Net tail mean"),
    )
    how = "Every figure is exact."
    if "simulation" in rows["method"]:
        how = (
            f"All are compared on the same {search.years:,} simulated years, so the point as "
            "written can differ a little from the figures above."
        )
    elif PERIOD_TABLE in rows["method"]:
        how = f"All are compared on the table's {search.years:,} periods."
    return [
        Text(f'{rows.height} versions of "{search.treaty}" were priced. {_advice(search)} {how}'),
        Columns(
            [
                chart(draw, "On the frontier, nothing tried leaves a smaller loss for less."),
                Table(
                    shown, "The frontier. The tail mean shows what lies beyond 1-in-200.", most=15
                ),
            ]
        ),
    ]


def _advice(search: Search) -> str:
    if not search.candidates["current"].any():
        return "It is an excess of loss per event, added after any treaties."
    if not (better := search.cheaper_alternative()):
        return "None leaves the same net 1-in-200 loss for less."
    now = search.candidates.row(by_predicate=pl.col("current"), named=True)
    return (
        f"{written(better['limit'])} xs {written(better['attachment'])} leaves no greater a net "
        f"1-in-200 loss and brings the cost from {compact(now['cost'])} to "
        f"{compact(better['cost'])}; the net tail mean goes from {compact(now['net_tail_mean'])} "
        f"to {compact(better['net_tail_mean'])}."
    )
