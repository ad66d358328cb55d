"""The charts of the claim cost study."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.reports.charts import (
    BLUE,
    GREY,
    ORANGE,
    chart,
    money_axis,
    percent_axis,
    shortened,
)
from reserving_pipeline.reports.page import Chart, compact, formatted
from reserving_pipeline.severity.explanation import Explanation
from reserving_pipeline.severity.study import Waterfall

MOST_FEATURES, MOST_STEPS = 12, 8


def bias_chart(scores: pl.DataFrame, labels: dict[str, str]) -> Chart:
    """`scores` has `scenario`, `model` and `total_error`."""

    def draw(axes: Axes) -> None:
        models, scenarios = (
            scores.partition_by("model"),
            scores["scenario"].unique(maintain_order=True),
        )
        for number, rows in enumerate(models):
            places = np.arange(rows.height) + (number - (len(models) - 1) / 2) * 0.26
            axes.barh(places, rows["total_error"], 0.24, label=labels[rows["model"][0]])
        axes.set_yticks(range(len(scenarios)), [shortened(name, 24) for name in scenarios])
        axes.axvline(0, color=GREY)
        axes.invert_yaxis()
        percent_axis(axes.xaxis)
        axes.legend()

    return chart(draw, "Predicted total against actual on the random hold-out, by scenario.")


def calibration_chart(groups: pl.DataFrame) -> Chart:
    def draw(axes: Axes) -> None:
        places = np.arange(1, groups.height + 1)
        axes.bar(places, groups["actual"], color=GREY, label="Actual")
        axes.plot(places, groups["predicted"], "o-", color=BLUE, label="Predicted")
        axes.set(xticks=places, xlabel="Claims in equal groups, by predicted cost")
        money_axis(axes.yaxis)
        axes.legend()

    return chart(
        draw,
        "Mean cost on the random hold-out. The steeper the bars, the better the chosen model tells "
        "cheap claims from dear ones.",
    )


def duration_chart(durations: pl.DataFrame) -> Chart:
    def draw(axes: Axes) -> None:
        years = durations["days"] / 365.25
        axes.plot(years, durations["open"], color=ORANGE, label="Still open")
        axes.plot(years, durations["closed"], color=BLUE, label="Closed by then")
        axes.axhline(1, color=GREY)
        axes.set(xlabel="Years since notification", ylabel="Multiple of expected cost")
        axes.set_ylim(bottom=0)
        axes.legend()

    return chart(draw, "What being open or closed says of a claim's cost, beyond its features.")


def tuning_chart(trials: pl.DataFrame, labels: dict[str, str], loss: str) -> Chart:
    def draw(axes: Axes) -> None:
        for rows in trials.partition_by("model"):
            label = labels[rows["model"][0]]
            (line,) = axes.step(rows["trial"], rows["loss"].cum_min(), where="post", label=label)
            axes.plot(rows["trial"], rows["loss"], ".", color=line.get_color())
        axes.set(xlabel="Trial", ylabel=loss)
        axes.locator_params(axis="x", integer=True)
        axes.legend()

    return chart(draw, "Each trial's loss, and the best so far. Flat lines need no more trials.")


def _by_importance(explanation: Explanation) -> tuple[list[int], list[str]]:
    order = np.argsort(-np.abs(explanation.contributions).mean(axis=0))[:MOST_FEATURES][::-1]
    return order.tolist(), [shortened(explanation.features.columns[i], 24) for i in order]


def shap_bars(explanation: Explanation) -> Chart:
    order, names = _by_importance(explanation)

    def draw(axes: Axes) -> None:
        axes.barh(range(len(order)), np.abs(explanation.contributions).mean(axis=0)[order])
        axes.set_yticks(range(len(order)), names)
        money_axis(axes.xaxis)

    return chart(draw, "Mean absolute SHAP value: how far each feature moves a claim's prediction.")


def shap_beeswarm(explanation: Explanation) -> Chart:
    order, names = _by_importance(explanation)

    def draw(axes: Axes) -> None:
        effects = explanation.contributions[:, order].T
        heights = [
            row + _swarm(each, float(np.ptp(effects)) / 80) for row, each in enumerate(effects)
        ]
        shades = explanation.ranks[:, order].T
        axes.scatter(effects, heights, 6, shades.ravel(), cmap="coolwarm", vmin=0, vmax=1, lw=0)
        axes.set_yticks(range(len(order)), names)
        axes.axvline(0, color=GREY, lw=0.8)
        money_axis(axes.xaxis)

    return chart(
        draw,
        "SHAP values, one dot per claim. Red is a high number or a dear category; blue is a low "
        "or cheap one.",
    )


def _swarm(effects: Array, width: float) -> Array:
    """Heights that stack neighbouring dots either side of their row."""
    dots = pl.DataFrame({"bin": np.round(effects / (width or 1.0))})
    place = dots.select(pl.int_range(pl.len()).over("bin")).to_series().to_numpy()
    return 0.4 * np.sqrt(place / max(place.max(), 10)) * (-1) ** place


def waterfall_chart(waterfall: Waterfall) -> Chart:
    steps = waterfall.steps.rows()
    if len(steps) > MOST_STEPS + 1:
        # The last two may be the claim's state, which is always shown.
        folded = steps[MOST_STEPS - 3 : -2]
        others = (f"{len(folded)} other features", sum(amount for _, amount in folded))
        steps = [*steps[: MOST_STEPS - 3], others, *steps[-2:]]
    amounts = np.array([amount for _, amount in steps])

    def draw(axes: Axes) -> None:
        widths = [waterfall.base, *amounts, waterfall.predicted]
        starts = [0.0, *(waterfall.base + amounts.cumsum() - amounts), 0.0]
        colours = [GREY, *np.where(amounts > 0, ORANGE, BLUE), GREY]
        axes.barh(range(len(widths)), widths, left=starts, color=colours)
        texts = [compact(widths[0]), *(f"{'+' * int(a > 0)}{compact(a)}" for a in amounts)]
        for row, text in enumerate([*texts, compact(widths[-1])]):
            end = max(starts[row], starts[row] + widths[row])
            axes.annotate(text, (end, row), (3, 0), textcoords="offset points", va="center")
        labels = ["Typical claim", *(shortened(label, 34) for label, _ in steps), "Predicted"]
        axes.set_yticks(range(len(labels)), labels)
        axes.set_xlim(0, 1.2 * max(np.add(starts, widths).max(), 1e-9))
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=5)
        money_axis(axes.xaxis)

    outcome = "" if waterfall.actual is None else f", cost {formatted(waterfall.actual)}"
    return chart(
        draw,
        f"{waterfall.reason}: claim {waterfall.claim_id}, predicted "
        f"{formatted(waterfall.predicted)}{outcome}.",
    )
