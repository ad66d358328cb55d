"""The back-test's charts: the incumbent beside its leading challenger."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.reports.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    chart,
    money_axis,
    percent_axis,
    shortened,
)
from reserving_pipeline.reports.page import Block, Chart, Columns

_MOST_COHORTS = 12
# One wild model must not flatten the others in a chart.
_WIDEST_AXIS = 1.0


def _leading(ranking: Ranking) -> str:
    """The challenger to show beside the incumbent."""
    challengers = ranking.table.filter(pl.col("model") != INCUMBENT)
    order = challengers.sort(
        "recommended", "gain", descending=True, nulls_last=True, maintain_order=True
    )
    return str(order["model"][0])


def backtest_charts(backtest: Backtest, ranking: Ranking) -> list[Block]:
    if ranking.table["gain"].is_null().all():
        return []
    charts = [
        _gain_chart(ranking),
        _cutoff_chart(backtest, ranking),
        _origin_chart(backtest, ranking),
    ]
    if not backtest.cohorts.is_empty():
        charts.append(_cohort_chart(backtest, ranking))
    return [Columns(charts[:2]), Columns(charts[2:])]


def _legend_below(axes: Axes) -> None:
    axes.figure.legend(loc="outside lower center", ncols=3)


def _gain_chart(ranking: Ranking) -> Chart:
    rows = ranking.table.filter(pl.col("model") != INCUMBENT).sort("gain", maintain_order=True)
    colours = [GREEN if low > 0 else GREY for low in rows["gain_low"]]

    def draw(axes: Axes) -> None:
        places = np.arange(rows.height)
        axes.hlines(places, rows["gain_low"], rows["gain_high"], colors=colours, linewidth=2)
        axes.scatter(rows["gain"], places, c=colours, zorder=3)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(places, rows["model"])
        axes.set_ylim(-0.7, rows.height - 0.3)
        axes.set_xlim(left=max(axes.get_xlim()[0], -_WIDEST_AXIS))
        axes.set_title("Gain over the incumbent")
        percent_axis(axes.xaxis)

    return chart(
        draw,
        f"How much of the incumbent's systematic error each challenger removes. The "
        f"{100 * ranking.confidence:g}% intervals hold for all challengers together: one that "
        "reaches zero could be chance.",
    )


def _cutoff_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    rows = ranking.by_cutoff.filter(measure=backtest.measure).sort("cutoff", maintain_order=True)
    colours = {INCUMBENT: ORANGE, _leading(ranking): BLUE}

    def draw(axes: Axes) -> None:
        for model in backtest.models:
            own = rows.filter(model=model)
            days, delta = own["cutoff"].cast(pl.String).to_list(), own["delta"].to_numpy()
            if model in colours:
                axes.plot(days, delta, "o-", color=colours[model], label=model, zorder=3)
            else:
                axes.plot(days, delta, ".-", color=GREY, alpha=0.4, linewidth=0.8)
        axes.axhline(0, color="black", linewidth=0.8)
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -2 * _WIDEST_AXIS), min(high, 2 * _WIDEST_AXIS))
        axes.set_title(f"Error in total {backtest.measure} run-off, by cut-off")
        axes.tick_params(axis="x", rotation=0 if len(backtest.cutoffs) < 6 else 45)
        percent_axis(axes.yaxis)
        _legend_below(axes)

    return chart(
        draw,
        "Predicted against actual movement from each cut-off to the valuation date; the other "
        "models are grey. Below zero, the reserve was too low.",
    )


def _origin_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    day = min(backtest.cutoffs)
    rows = backtest.run_offs.filter(measure=backtest.measure, cutoff=day)
    actual = rows.filter(model=INCUMBENT)

    def draw(axes: Axes) -> None:
        origins = actual["origin"].to_list()
        axes.bar(origins, actual["actual"], color="#d5d9df", label="actual")
        for model, colour in ((INCUMBENT, ORANGE), (_leading(ranking), BLUE)):
            axes.plot(origins, rows.filter(model=model)["predicted"], "o", c=colour, label=model)
        step = len(origins) // 9 + 1
        axes.set_xticks(range(0, len(origins), step), origins[::step])
        axes.set_title(f"{backtest.measure.capitalize()} since {day}, by origin")
        money_axis(axes.yaxis)
        _legend_below(axes)

    return chart(draw, "The longest test, within the ages that the triangle had reached by then.")


def worst_features(ranking: Ranking) -> list[str]:
    rows = ranking.by_feature.filter(model=INCUMBENT)
    return rows.sort("error", descending=True, nulls_last=True, maintain_order=True)[
        "feature"
    ].to_list()


def _cohort_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    feature = worst_features(ranking)[0]
    rows = ranking.by_cohort.filter(feature=feature)
    actual = rows.filter(model=INCUMBENT)
    largest = actual.filter(
        pl.col("actual").abs().rank("ordinal", descending=True) <= _MOST_COHORTS
    )

    def draw(axes: Axes) -> None:
        places = np.arange(largest.height)
        axes.barh(places, largest["actual"], height=0.6, color="#d5d9df", label="actual")
        for model, colour in ((INCUMBENT, ORANGE), (_leading(ranking), BLUE)):
            own = largest.select("cohort").join(
                rows.filter(model=model), on="cohort", how="left", maintain_order="left"
            )
            axes.plot(own["predicted"].to_numpy(), places, "o", color=colour, label=model)
        axes.set_yticks(places, [shortened(name, 24) for name in largest["cohort"]])
        axes.invert_yaxis()
        axes.set_title(f"Run-off by {shortened(feature)}")
        money_axis(axes.xaxis)
        _legend_below(axes)

    part = f" (the {largest.height} largest)" if largest.height < actual.height else ""
    return chart(
        draw,
        f"The cohorts{part} of the feature on which the incumbent errs most, with all cut-offs "
        "added together.",
    )
