"""The back-test's charts: the booked basis beside its best-ranked alternative."""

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
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import Block, Chart, Columns

_MOST_COHORTS = 12
# One wild model must not flatten the others in a chart.
_WIDEST_AXIS = 1.0


def _compared(ranking: Ranking, standard: str) -> dict[str, str]:
    """The colours of a standard, and of the best-ranked alternative to the booked basis."""
    return ({ranking.alternative: BLUE} if ranking.alternative else {}) | {standard: ORANGE}


def backtest_charts(backtest: Backtest, ranking: Ranking) -> list[Block]:
    if ranking.row(ranking.booked)["cutoff_error"] is None:
        return []
    charts = [
        _miss_chart(backtest, ranking),
        _cutoff_chart(backtest, ranking),
        _origin_chart(backtest, ranking),
    ]
    if not backtest.cohorts.is_empty():
        charts.append(_cohort_chart(backtest, ranking))
    return [Columns(charts[:2]), Columns(charts[2:])]


def _legend_below(axes: Axes) -> None:
    axes.figure.legend(loc="outside lower center", ncols=3)


def _miss_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    rows, booked = ranking.table.drop_nulls("cutoff_error"), ranking.row(ranking.booked)

    def draw(axes: Axes) -> None:
        places = np.arange(rows.height)
        for error, label, colour, marker in (
            ("cutoff_error", "in total", BLUE, "o"),
            ("origin_error", "by origin", GREEN, "D"),
        ):
            shown = rows[error].clip(upper_bound=_WIDEST_AXIS)
            axes.plot(shown, places, marker, color=colour, markersize=5, label=label)
            axes.axvline(min(booked[error], _WIDEST_AXIS), color=colour, linewidth=0.8)
        axes.set_yticks(places, [*map(plain_name, rows["model"])])
        axes.set_ylim(rows.height - 0.3, -0.7)
        axes.set_xlim(left=0)
        axes.set_title("Miss in the back-tests")
        percent_axis(axes.xaxis)
        _legend_below(axes)

    is_clipped = (rows["origin_error"] > _WIDEST_AXIS).any()
    return chart(
        draw,
        f"As shares of the {backtest.measure} movement that followed. The lines are the booked "
        "basis's: a mark to the left of its line was closer."
        + f" A miss above {_WIDEST_AXIS:.0%} is drawn there."
        * is_clipped,
    )


def _cutoff_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    rows = ranking.by_cutoff.filter(measure=backtest.measure).sort("cutoff", maintain_order=True)
    colours = _compared(ranking, ranking.booked)

    def draw(axes: Axes) -> None:
        for model in ranking.table["model"]:
            own = rows.filter(model=model)
            days, delta = own["cutoff"].cast(pl.String).to_list(), own["delta"].to_numpy()
            if model in colours:
                axes.plot(
                    days, delta, "o-", color=colours[model], label=plain_name(model), zorder=3
                )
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
        "Predicted against actual movement from each cut-off to the valuation date; the others "
        "are grey. Below zero, the reserve was too low.",
    )


def _origin_chart(backtest: Backtest, ranking: Ranking) -> Chart:
    day = min(backtest.cutoffs)
    rows = ranking.run_offs.filter(measure=backtest.measure, cutoff=day)
    actual = rows.filter(model=INCUMBENT)

    def draw(axes: Axes) -> None:
        origins = actual["origin"].to_list()
        axes.bar(origins, actual["actual"], color="#d5d9df", label="Actual")
        for model, colour in _compared(ranking, ranking.booked).items():
            axes.plot(
                origins,
                rows.filter(model=model)["predicted"],
                "o",
                c=colour,
                label=plain_name(model),
            )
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
        axes.barh(places, largest["actual"], height=0.6, color="#d5d9df", label="Actual")
        for model, colour in _compared(ranking, INCUMBENT).items():
            own = largest.select("cohort").join(
                rows.filter(model=model), on="cohort", how="left", maintain_order="left"
            )
            axes.plot(
                own["predicted"].to_numpy(), places, "o", color=colour, label=plain_name(model)
            )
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
