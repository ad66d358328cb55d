"""Charts of the site models."""

import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.catastrophe.rating.comparison import Comparison
from reserving_pipeline.reports.charts import (
    BLUE,
    GREY,
    ORANGE,
    chart,
    money_axis,
    percent_axis,
    shortened,
)
from reserving_pipeline.reports.page import (
    Block,
    Chart,
    Columns,
    Text,
)

MODEL_NAMES = {
    "flat": "Flat rate",
    "glm": "GLM",
    "tree": "Pruned tree",
    "forest": "Random forest",
    "boosting": "Gradient boosting",
    "xgboost": "XGBoost",
    "svm": "Support vector machine",
    "linear": "Linear",
    "log_linear": "Log-linear",
    "extreme_split": "Extreme classifier and forests",
}


def lorenz_chart(comparison: Comparison, by: str) -> Chart:
    styles = {
        "perfect": ("Perfect knowledge", "black", ":"),
        "flat": (MODEL_NAMES["flat"], ORANGE, "--"),
        comparison.explained: (MODEL_NAMES[comparison.explained], BLUE, "-"),
    }

    def draw(axes: Axes) -> None:
        for (model,), rows in comparison.lorenz.group_by("model", maintain_order=True):
            if model in styles:
                label, colour, line = styles[model]
                axes.plot(rows["share"], rows[by], line, color=colour, label=label, zorder=3)
            else:
                axes.plot(rows["share"], rows[by], color=GREY, linewidth=0.5)
        order = "Sites, highest premium" if by == "of_sites" else "Insured value, highest rate"
        axes.set(xlabel=f"{order} first", ylabel="Actual pure premium")
        percent_axis(axes.xaxis)
        percent_axis(axes.yaxis)
        axes.legend(loc="lower right")

    caption = (
        "Lorenz curves by site; the other models are grey. Size alone lifts the flat rate's."
        if by == "of_sites"
        else "By insured value the flat rate is the diagonal, so any lift comes from the rating."
    )
    return chart(draw, caption)


def importance_chart(importances: pl.DataFrame) -> Chart:
    top = importances.head(12).reverse()

    def draw(axes: Axes) -> None:
        labels = [shortened(name, 28) for name in top["feature"]]
        axes.barh(range(top.height), top["importance"], tick_label=labels)
        axes.set(title="Importance")
        percent_axis(axes.xaxis)

    return chart(draw, "The rise in held-out deviance when a feature is shuffled.")


def dependence_chart(rows: pl.DataFrame, feature: str) -> Chart:
    def draw(axes: Axes) -> None:
        if rows["category"].count():
            labels = [shortened(name, 28) for name in rows["category"]]
            axes.barh(range(rows.height), rows["rate"], tick_label=labels)
            axes.invert_yaxis()
            axes.locator_params(axis="x", nbins=5)
            percent_axis(axes.xaxis)
        else:
            numbers = rows["number"].to_numpy()
            axes.plot(numbers, rows["rate"], ".-")
            if numbers[0] > 0 and numbers[-1] > 50 * numbers[0]:
                axes.set(xscale="log")
            if numbers[-1] >= 10_000:
                money_axis(axes.xaxis)
            axes.set(ylim=(0, None))
            percent_axis(axes.yaxis)
        axes.set(title=shortened(feature))

    return chart(draw, f'The mean rate if every site had this "{feature}" (partial dependence).')


def extreme_blocks(comparison: Comparison) -> list[Block]:
    life, roc = comparison.mean_residual_life, comparison.roc

    def draw_life(axes: Axes) -> None:
        at, excess, margin = life["threshold"], life["mean_excess"], 2 * life["standard_error"]
        axes.fill_between(at, excess - margin, excess + margin, alpha=0.2)
        axes.plot(at, excess, ".-")
        axes.axvline(comparison.threshold, color=ORANGE)
        axes.set(xlabel="Threshold", ylabel="Mean excess")
        money_axis(axes.xaxis)
        money_axis(axes.yaxis)

    def draw_roc(axes: Axes) -> None:
        axes.plot(roc["false_positive_rate"], roc["true_positive_rate"])
        axes.plot((0, 1), (0, 1), ":", color=GREY)
        axes.set(xlabel="Ordinary sites flagged", ylabel="Extreme sites found")
        percent_axis(axes.xaxis)
        percent_axis(axes.yaxis)

    caption = f"Mean residual life. A pure premium above {comparison.threshold:,.0f} is extreme."
    classifier: Block = Text("The held-out sites are all on one side of it, so there is no ROC.")
    if comparison.auc is not None:
        classifier = chart(draw_roc, f"ROC on held-out sites: AUC {comparison.auc:.3f}.")
    return [Columns([chart(draw_life, caption), classifier])]
