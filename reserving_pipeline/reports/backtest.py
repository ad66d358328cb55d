"""The back-test and the recommendation."""

import numpy as np
import polars as pl

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.recommendation import Verdict
from reserving_pipeline.backtest.run import CLOSED_TESTS, RANKED_TESTS, Backtest
from reserving_pipeline.close.basis_backtest import BOOKED, BasisBacktest
from reserving_pipeline.models.registry import INCUMBENT, MODELS, describe_model
from reserving_pipeline.reports.backtest_booked import booked_blocks, with_booked
from reserving_pipeline.reports.backtest_charts import backtest_charts, worst_features
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import shortened
from reserving_pipeline.reports.page import (
    PERCENT,
    SIGNED_PERCENT,
    Block,
    Bullets,
    Details,
    Heading,
    HeatMap,
    Section,
    Table,
    Text,
)

_TITLES = {
    **{test: f"Run-off, {years} years" for years, test in RANKED_TESTS.items()},
    **{test: f"Closed claims, {years} years" for years, test in CLOSED_TESTS.items()},
    "next_year": "Next year",
}
_MOST_FEATURES = 8
# From the lowest model's reserve to the highest's, as a share of the incumbent's.
_WIDE_SPREAD = 1.0


def backtest_chapter(
    backtest: Backtest, ranking: Ranking, booked: BasisBacktest | None = None
) -> Chapter:
    tests, standings, scores = with_booked(backtest, ranking, booked)
    changed = ranking.recommended != INCUMBENT
    blocks: list[Block] = [Text(ranking.reason, "warning" if changed else "neutral")]
    alerts = []
    if bias := ranking.incumbent_bias:
        alerts.append(
            f"In the back-tests the incumbent predicted {abs(bias):.0%} too "
            f"{'much' if bias > 0 else 'little'} {backtest.measure} movement, more than chance "
            "explains."
        )
    alerts += _disagreement(backtest, ranking)
    blocks += [Text(alert) for alert in alerts]
    if backtest.cutoffs:
        blocks += [_ranking_table(backtest, standings), *_shortlist(ranking)]
        blocks += backtest_charts(backtest, ranking)
        blocks += booked_blocks(backtest, ranking, booked) if booked else []
        blocks += _cohorts(backtest, ranking)
        blocks += [*_tests(scores, standings), _method(backtest, ranking)]
    if backtest.notes:
        blocks.append(Bullets(backtest.notes))
    return Chapter(
        sections=[Section("Back-test and recommendation", blocks)],
        tables={
            "backtest.csv": tests,
            "ranking.csv": standings,
            "backtest_scores.csv": scores,
            "backtest_cohorts.csv": backtest.cohorts,
        },
        alerts=alerts,
    )


def _disagreement(backtest: Backtest, ranking: Ranking) -> list[str]:
    moves = ranking.table.select("model", "reserve_change").drop_nulls()
    moves = moves.sort("reserve_change", maintain_order=True)
    if moves.is_empty():
        return []
    (lowest, low), (highest, high) = moves.row(0), moves.row(-1)
    if high - low <= _WIDE_SPREAD:
        return []
    return [
        f"The models disagree widely: against the incumbent's {backtest.measure} reserve they "
        f"range from {low:+.0%} ({lowest}) to {high:+.0%} ({highest}). Check that the extract "
        "holds every open claim, and rely on no one model."
    ]


def _ranking_table(backtest: Backtest, table: pl.DataFrame) -> Table:
    titles = {model: describe_model(model) for model in MODELS} | {BOOKED: "The booked basis"}
    challenger = pl.col("model") != INCUMBENT
    shown = table.select(
        pl.col("model").alias("Model"),
        pl.Series("What it is", [titles.get(model, "") for model in table["model"]]),
        pl.col("rank_sum").alias("Rank sum"),
        pl.col("total_error").alias("Error in total"),
        pl.col("systematic_error").alias("Systematic error"),
        pl.when(challenger).then("gain").alias("Gain"),
        pl.when(challenger).then("reserve_change").alias("Today's reserve"),
        pl.col("verdict").alias("Verdict"),
    )
    return Table(
        shown,
        f"Every model was refitted at {_dates(backtest)} on what was known then. The rank sum "
        f"(lower is better) ignores noise, so it does not decide. Errors are shares of the "
        f"{backtest.measure} movement that followed; a negative one is a shortfall. "
        "The systematic error covers the total and every feature's cohorts, less what chance "
        "explains, so 0% means none beyond chance. Today's reserve is against the incumbent's. "
        "The booked basis is ranked where it would stand, and takes no model's place.",
        dict.fromkeys(("Error in total", "Gain", "Today's reserve"), SIGNED_PERCENT)
        | {"Systematic error": PERCENT},
        tones=["good" if chosen else "neutral" for chosen in table["recommended"]],
    )


def _shortlist(ranking: Ranking) -> list[Block]:
    peers = ranking.table.filter(verdict=Verdict.SHORTLISTED.value)["model"]
    if peers.is_empty() or ranking.recommended == INCUMBENT:
        return []
    return [
        Text(
            f"Of much the same merit: {', '.join(peers)}. Among such models the middle prediction "
            "is preferred, since the same few years tested them all, and flatter whichever errs "
            "in their direction."
        )
    ]


def _dates(backtest: Backtest) -> str:
    first, last, count = min(backtest.cutoffs), max(backtest.cutoffs), len(backtest.cutoffs)
    return str(last) if count == 1 else f"{count} cut-offs, from {first} to {last},"


def _cohorts(backtest: Backtest, ranking: Ranking) -> list[Block]:
    features = worst_features(ranking)[:_MOST_FEATURES]
    if not features:
        return []
    models = ranking.table["model"].to_list()
    errors = {(model, feature): error for model, feature, error in ranking.by_feature.rows()}
    values = np.array([[errors.get((m, f)) for f in features] for m in models], dtype=float)
    worst = np.nan_to_num(values[models.index(INCUMBENT)]).max() or 1.0
    return [
        Heading("Errors by cohort"),
        HeatMap(
            values,
            models,
            [shortened(feature, 20) for feature in features],
            f"The absolute {backtest.measure} errors of each feature's values, added up, as a "
            "share of the actual movement. Errors that cancel in the total show here, and stop "
            "cancelling when the mix moves. Features are ordered by the incumbent's error.",
            PERCENT,
            shades=values / worst,
        ),
    ]


def _tests(every_score: pl.DataFrame, standings: pl.DataFrame) -> list[Block]:
    def grids(tests: list[str]) -> list[Block]:
        scores = every_score.filter(pl.col("test").is_in(tests))
        return [
            _score_grid(scores.filter(measure=measure), standings, measure)
            for measure in scores["measure"].unique(maintain_order=True)
        ]

    blocks: list[Block] = []
    if ranked := grids(list(RANKED_TESTS.values())):
        blocks.append(Details("The tests behind the rank sum", ranked))
    if closed := grids(list(CLOSED_TESTS.values())):
        warning = Text(
            "These tests keep only the claims that had closed by the valuation date. That selects "
            "on the future and favours quick claims, so they are neither ranked nor used.",
            "warning",
        )
        blocks.append(Details("Closed claims only (not ranked)", [warning, *closed]))
    return blocks


def _score_grid(scores: pl.DataFrame, standings: pl.DataFrame, measure: str) -> Table:
    shown = standings.filter(pl.col("model").is_in(scores["model"].implode())).select("model")
    formats: dict[str, str] = {}
    for test in scores["test"].unique(maintain_order=True):
        delta, error = f"{_TITLES[test]}: delta", f"{_TITLES[test]}: error"
        own = scores.filter(test=test).select("model", **{delta: "delta", error: "error"})
        shown = shown.join(own, on="model", how="left", maintain_order="left")
        formats |= {delta: SIGNED_PERCENT, error: PERCENT}
    return Table(
        shown.rename({"model": "Model"}),
        f"{measure.capitalize()}. Delta is the error of the total; error adds up each origin's.",
        formats,
    )


def _method(backtest: Backtest, ranking: Ranking) -> Details:
    return Details(
        "How the recommendation is made",
        [
            Bullets(
                [
                    f"Each model predicts the {backtest.measure} movement from every cut-off to "
                    "the valuation date, claims reported later included.",
                    "Its systematic error combines the error of the total with those of each "
                    "feature's cohorts, less what chance alone would cause: large losses, and "
                    "factors estimated on limited data.",
                    "Claims are resampled in the same way for all models, which gives an interval "
                    "for each gain. The more challengers, the wider the intervals.",
                    "A challenger qualifies if its gain is beyond noise, is large enough to "
                    "matter, its total is not clearly worse than the incumbent's, and today's "
                    "reserve is not far beyond anything it did in the back-tests.",
                    "Those nearly as good as the best are shortlisted, and the one with the middle "
                    "prediction is chosen: a few bad years flatter the highest, and a few good "
                    "ones the lowest.",
                    "The incumbent stays if that model would hardly move the total reserve, or if "
                    "its totals were neither closer nor steadily on the same side as today.",
                    "A recommendation changes no booked figure.",
                ]
            )
        ],
    )
