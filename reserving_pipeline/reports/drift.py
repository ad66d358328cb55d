"""Mix drift, and every model's reserves by cohort."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.backtest.drift import MixDrift
from reserving_pipeline.book.alert import Alert
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import (
    GREY,
    ORANGE,
    chart,
    money_axis,
    percent_axis,
    shortened,
)
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import (
    PERCENT,
    Block,
    Chart,
    Columns,
    Details,
    Heading,
    HeatMap,
    Section,
    Table,
    Text,
    compact,
)

_MOST_LINES, _MOST_BARS, _MOST_COHORTS, _MOST_FEATURES = 5, 10, 8, 25


def drift_chapter(drift: MixDrift, booked: float | None = None) -> Chapter:
    """`booked` is the booked ultimate less the drift's measure. It may allow for the drift."""
    features = drift.features
    alerts = [_finding(drift, row, booked) for row in features.filter("matters").head(1).to_dicts()]
    blocks: list[Block] = [Text(alerts[0], "warning") if alerts else Text(_no_finding(drift))]
    if not features.is_empty():
        charts = [_share_chart(drift, features["feature"][0])]
        if features["reserve_effect"].is_not_null().any():
            charts.append(_effect_chart(drift))
        blocks += [Columns(charts), *_feature_tables(drift)]
    return Chapter(
        sections=[Section("Mix drift", [*blocks, *_cohort_reserves(drift)])],
        tables={"mix_drift.csv": features, "cohort_reserves.csv": drift.reserves},
        alerts=alerts,
    )


def _span(origins: list[str]) -> str:
    return origins[0] if len(origins) == 1 else f"{origins[0]} to {origins[-1]}"


def _finding(drift: MixDrift, row: dict[str, Any], booked: float | None) -> str:
    effect = row["reserve_effect"]
    against = "" if booked is None else f", against {compact(booked)} booked"
    share = f" ({abs(effect) / drift.reserve:.0%})" if drift.reserve > 0 else ""
    return Alert(
        f'The mix of {row["feature"]} has shifted: "{row["cohort"]}" went from '
        f"{row['older_share']:.0%} of claims in {_span(drift.older)} to "
        f"{row['recent_share']:.0%} in {_span(drift.recent)}. Allowing for it would "
        f"{'raise' if effect > 0 else 'lower'} the plain {drift.measure} chain ladder by about "
        f"{compact(abs(effect))}{share}, to {compact(drift.reserve + effect)}{against}.",
        effect,
    )


def _no_finding(drift: MixDrift) -> str:
    if drift.reserves.is_empty():
        return "No feature divides the claims, so there is no mix to follow."
    if drift.features.is_empty():
        return "Only one origin has claims, so there is no earlier mix to compare with."
    shifted = drift.features.filter("shifted")
    periods = f"between {_span(drift.older)} and {_span(drift.recent)}"
    if shifted.is_empty():
        return f"No feature's mix has shifted beyond noise {periods}."
    names = ", ".join(shifted["feature"])
    if shifted["reserve_effect"].is_null().all():
        return f"The mix of {names} has shifted {periods}. The claims are too few to value that."
    return (
        f"The mix of {names} has shifted {periods}, but the effect on the incumbent's "
        f"{drift.measure} reserve is small, or cannot be told from noise."
    )


def _share_chart(drift: MixDrift, feature: str) -> Chart:
    shares = drift.shares.filter(feature=feature)
    recent = pl.col("origin").is_in(drift.recent)
    moved = shares.group_by("cohort", maintain_order=True).agg(
        move=(pl.col("share").filter(recent).mean() - pl.col("share").filter(~recent).mean()).abs()
    )
    cohorts = moved.sort("move", descending=True, maintain_order=True).head(_MOST_LINES)["cohort"]
    origins = drift.older + drift.recent

    def draw(axes: Axes) -> None:
        lines = [
            axes.plot(origins, shares.filter(cohort=name)["share"], "o-", markersize=3)[0]
            for name in cohorts
        ]
        axes.axvspan(len(drift.older) - 0.5, len(origins) - 0.5, color=GREY, alpha=0.1, lw=0)
        step = len(origins) // 8 + 1
        axes.set_xticks(range(0, len(origins), step), origins[::step])
        axes.set_ylim(bottom=0)
        axes.set_title(f"Share of claims by {shortened(feature)}")
        percent_axis(axes.yaxis)
        labels = [shortened(name, 20) for name in cohorts]
        axes.figure.legend(lines, labels, loc="outside lower center", ncols=3)

    return chart(
        draw,
        "The values that moved most; recent origins are shaded. Origins are compared on the "
        "claims known at their first age, so that late reports do not pass for drift.",
    )


def _effect_chart(drift: MixDrift) -> Chart:
    rows = (
        drift.features.drop_nulls("reserve_effect")
        .sort("matters", pl.col("reserve_effect").abs(), descending=True, maintain_order=True)
        .head(_MOST_BARS)
    )

    def draw(axes: Axes) -> None:
        places = np.arange(rows.height)
        axes.barh(
            places,
            rows["reserve_effect"],
            height=0.6,
            xerr=2 * rows["reserve_effect_se"].to_numpy(),
            color=[ORANGE if matters else "#c3c8d0" for matters in rows["matters"]],
            error_kw={"linewidth": 0.9},
        )
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(places, [shortened(name, 24) for name in rows["feature"]])
        axes.invert_yaxis()
        axes.set_title(f"Change in the {drift.measure} reserve of {compact(drift.reserve)}")
        money_axis(axes.xaxis)

    return chart(
        draw,
        "The incumbent's segments split again by one feature at a time, with two standard errors. "
        "Related features tell the same story, so the bars do not add up.",
    )


def _feature_tables(drift: MixDrift) -> list[Block]:
    headings = {
        "feature": "Feature",
        "shift": "Mix moved by",
        "shifted": "Beyond noise",
        "cohort": "Grew most",
        "older_share": _span(drift.older),
        "recent_share": _span(drift.recent),
        "reserve_effect": "Effect on reserve",
        "reserve_effect_se": "Standard error",
    }
    shares = (headings[name] for name in ("shift", "older_share", "recent_share"))
    table = Table(
        drift.features.select(*headings).rename(headings),
        "The mix moves by the share of claims that would have to change value to restore it. The "
        "effect is empty where no value has enough claims for a triangle of its own.",
        dict.fromkeys(shares, PERCENT),
        tones=["warning" if matters else "neutral" for matters in drift.features["matters"]],
    )
    return [Details("Every feature's shift", [table])]


def _cohort_reserves(drift: MixDrift) -> list[Block]:
    reserves = drift.reserves.filter(measure=drift.measure)
    if reserves.is_empty():
        return []
    ordered = list(dict.fromkeys([*drift.features["feature"], *reserves["feature"]]))
    first, *others = (_cohort_grid(reserves, name, drift) for name in ordered[:_MOST_FEATURES])
    blocks: list[Block] = [Heading("Reserves by cohort"), first]
    return [*blocks, Details("By the other features", others)] if others else blocks


def _cohort_grid(reserves: pl.DataFrame, feature: str, drift: MixDrift) -> HeatMap:
    rows = reserves.filter(feature=feature)
    models = rows["model"].unique(maintain_order=True).to_list()
    names = rows["cohort"].unique(maintain_order=True).to_numpy()
    values = rows["reserve"].to_numpy().reshape(len(models), len(names))
    base = models.index(INCUMBENT) if INCUMBENT in models else 0
    shown = np.sort(np.argsort(-np.abs(values[base]), kind="stable")[:_MOST_COHORTS])
    columns, parts = [shortened(name, 24) for name in names[shown]], [values[:, shown]]
    if hidden := len(names) - len(shown):
        columns.append(f"{hidden} more")
        parts.append(np.delete(values, shown, axis=1).sum(axis=1, keepdims=True))
    grid = np.hstack([*parts, values.sum(axis=1, keepdims=True)])
    scale = np.maximum(np.abs(grid[base]), 0.05 * np.abs(grid[base]).max()) / 2
    shades = np.divide(grid - grid[base], scale, out=np.zeros(grid.shape), where=scale > 0)
    return HeatMap(
        grid,
        [*map(plain_name, models)],
        [*columns, "Total"],
        f"{drift.measure.capitalize()} reserve by {feature}. Orange is above the row "
        f'"{plain_name(models[base])}", and blue below.',
        shades=shades,
        corner=shortened(feature, 24),
    )
