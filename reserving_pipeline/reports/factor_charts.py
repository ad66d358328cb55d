"""Charts of factors by group, on the claims fitted and on those held out."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reserving_pipeline.reports.charts import (
    BLUE,
    GREY,
    ORANGE,
    age_axis,
    chart,
    money_axis,
    percent_axis,
)
from reserving_pipeline.reports.page import Chart

_MOST_BARS = 20
_WIDTH, _LABEL = 5.6, 46


def step_name(row: Mapping[str, Any]) -> str:
    return (
        f"{row['measure'].capitalize()}, {row['development']} to {row['next_development']} months"
    )


def _height(rows: int) -> float:
    return max(3.2, 1.1 + 0.27 * rows)


def _name_rows(axes: Axes, names: pl.Series) -> None:
    labels = [textwrap.fill(name, _LABEL, max_lines=2, placeholder="…") for name in names]
    axes.set_yticks(np.arange(len(names)), labels, fontsize=7)
    axes.set_ylim(-0.6, len(names) - 0.4)


def effect_chart(effects: pl.DataFrame) -> Chart:
    moved = effects.with_columns(pl.col("reserve", "own_reserve") - pl.col("book_reserve"))
    shown = moved.sort(pl.col("reserve").abs(), "segment").tail(_MOST_BARS)
    shown = shown.sort("reserve", "segment")

    def draw(axes: Axes) -> None:
        rows = np.arange(shown.height)
        axes.barh(rows, shown["reserve"], color=BLUE, label="With credibility")
        axes.plot(shown["own_reserve"], rows, "|", color=ORANGE, ms=9, mew=2, label="Own factors")
        axes.axvline(0, color=GREY, linewidth=0.8)
        _name_rows(axes, shown["segment"])
        money_axis(axes.xaxis)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_title("Reserve less one chain ladder's")
        axes.figure.legend(loc="outside lower right", ncols=2)

    caption = (
        "Segments to the right need more than the book's factors give them, and those to the left "
        "less. The two sides roughly cancel unless the mix has moved."
    )
    return chart(draw, caption, (_WIDTH, _height(shown.height)))


def sizes_chart(sizes: pl.DataFrame) -> Chart:
    chosen = sizes.filter("chosen")["segments"].item()

    def draw(axes: Axes) -> None:
        for part, colour in (("training", BLUE), ("validation", ORANGE)):
            axes.plot(sizes["segments"], sizes[part], "o-", color=colour, ms=3, label=part.title())
        axes.axvline(chosen, color=GREY, linestyle="--")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        percent_axis(axes.yaxis)
        axes.set(xlabel="Segments", title="Fall in error, as a share of the largest tree's")
        axes.legend()

    return chart(draw, f"Cross-validation predicts held-out claims best with {chosen} segments.")


def groups_chart(model: str, groups: pl.DataFrame) -> Chart:
    def draw(axes: Axes) -> None:
        rows = np.arange(groups.height)
        axes.plot(groups["training"].to_numpy(), rows, "o", color=BLUE, label="Training, 70%")
        held_out = groups["validation"].to_numpy()
        axes.plot(held_out, rows, "D", color=ORANGE, mfc="none", label="Validation, 30%")
        _name_rows(axes, groups["group"])
        axes.set(xlabel="Development factor", title=step_name(groups.row(0, named=True)))
        axes.figure.legend(loc="outside lower right", ncols=2)

    caption = f"{model}: each group's factor. The closer the two marks, the better it holds."
    return chart(draw, caption, (_WIDTH, _height(groups.height)))


def lift_chart(model: str, lift: pl.DataFrame) -> Chart:
    def draw(axes: Axes) -> None:
        for part, colour in (("training", BLUE), ("validation", ORANGE)):
            values = lift[f"{part}_lift"].to_numpy()
            axes.plot(lift["development"], values, "o-", color=colour, ms=3, label=part.title())
        age_axis(axes.xaxis, lift["development"])
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.set(xlabel="Months at the start of the step", title=f"Lift, {lift['measure'][0]}")
        axes.legend()

    return chart(draw, f"{model}: lift by step. At 1, no group develops faster than another.")
