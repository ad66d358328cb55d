"""The back-test and the recommendation."""

import numpy as np
import polars as pl

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import CLOSED_TESTS, RANKED_TESTS, Backtest
from reserving_pipeline.close.basis_backtest import BasisBacktest
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.reports.backtest_booked import blend_lead, booked_blocks, how_to_book
from reserving_pipeline.reports.backtest_charts import backtest_charts, worst_features
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import shortened
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import (
    PERCENT,
    SIGNED_PERCENT,
    Block,
    Bullets,
    Code,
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
# From the lowest model's reserve to the highest's, as a share of the booked one.
_WIDE_SPREAD = 1.0


def backtest_chapter(
    backtest: Backtest, ranking: Ranking, booked: BasisBacktest | None = None
) -> Chapter:
    reason = ranking.reason
    if name := ranking.alternative:
        reason = reason.replace(f"Model {name} ", f"{plain_name(name)} ")
        reason = reason.replace(f", {name},", f", {plain_name(name)},")
    blocks: list[Block] = [Text(reason, "warning" if ranking.change else "neutral")]
    if ranking.change:
        sentence, lines = how_to_book(ranking.change, backtest.as_of)
        blocks += [Text(sentence), Code(lines)]
    if lead := blend_lead(ranking):
        caveat = (
            "The recommendation above chooses among single models, so it passes the blend over. "
            'To book the blend, set estimate = "blend" under [close].'
        )
        blocks.append(Text(f"{lead} {caveat}", "neutral" if ranking.change else "warning"))
    if bias := ranking.booked_bias:
        blocks.append(
            Text(
                f"In the back-tests the booked basis predicted {abs(bias):.1%} too "
                f"{'much' if bias > 0 else 'little'} {backtest.measure} movement, more than "
                "chance explains."
            )
        )
    alerts = _disagreement(backtest, ranking)
    blocks += [Text(alert) for alert in alerts]
    if backtest.cutoffs:
        blocks += [_ranking_table(backtest, ranking), _rule(ranking)]
        blocks += backtest_charts(backtest, ranking)
        blocks += booked_blocks(backtest, ranking, booked) if booked else []
        blocks += [*_cohorts(backtest, ranking), *_tests(ranking.scores, ranking.table)]
    if backtest.notes:
        blocks.append(Bullets(backtest.notes))
    return Chapter(
        sections=[Section("Back-test and recommendation", blocks)],
        tables={
            "backtest.csv": ranking.tests,
            "ranking.csv": ranking.table,
            "backtest_scores.csv": ranking.scores,
            "backtest_cohorts.csv": backtest.cohorts,
        },
        alerts=alerts,
    )


def _disagreement(backtest: Backtest, ranking: Ranking) -> list[str]:
    models = ranking.table.filter(pl.col("model").is_in(backtest.models))
    moves = models.select("model", "against_booked").drop_nulls()
    moves = moves.sort("against_booked", maintain_order=True)
    if moves.is_empty():
        return []
    (lowest, low), (highest, high) = moves.row(0), moves.row(-1)
    if high - low <= _WIDE_SPREAD:
        return []
    return [
        f"The models disagree widely: against the booked reserve they "
        f"range from {low:+.0%} ({plain_name(lowest)}) to {high:+.0%} ({plain_name(highest)}). "
        "Check that the extract holds every open claim, and rely on no one model."
    ]


def _ranking_table(backtest: Backtest, ranking: Ranking) -> Table:
    table = ranking.table
    shown = table.select(
        pl.Series("Model", [*map(plain_name, table["model"])]),
        pl.col("rank_sum").alias("Rank sum"),
        pl.col("cutoff_error").alias("Miss in total"),
        pl.col("origin_error").alias("Miss by origin"),
        pl.col("total_error").alias("Bias"),
        pl.col("chance").alias("Chance"),
        pl.col("against_booked").alias("Reserve against booked"),
        pl.col("verdict").alias("Verdict"),
    )
    return Table(
        shown,
        f"Each was made again at {_dates(backtest)} from what was known then. Errors are shares "
        f"of the {backtest.measure} movement that followed. A miss adds them up whatever their "
        "sign, and the bias with it: below zero is a shortfall. Chance is the bias that the luck "
        f"of single claims stays within {100 * ranking.confidence:g}% of the time. A lower rank "
        "sum is better; the blend and the booked basis take no model's place.",
        dict.fromkeys(("Miss in total", "Miss by origin", "Chance"), PERCENT)
        | dict.fromkeys(("Bias", "Reserve against booked"), SIGNED_PERCENT),
        tones=[
            "good" if model == (ranking.change or ranking.booked) else "neutral"
            for model in table["model"]
        ],
    )


def _rule(ranking: Ranking) -> Text:
    least = f"{100 * ranking.minimum_gain:g}"
    return Text(
        f"The rule: the model with the lowest rank sum is recommended if it was {least} points "
        "closer than the booked basis, both in total and by origin, and would move the booked "
        f"reserve by {least}% or more. Nothing changes while the booked basis has the lower rank "
        "sum, or a bias no larger than chance explains."
    )


def _dates(backtest: Backtest) -> str:
    first, last, count = min(backtest.cutoffs), max(backtest.cutoffs), len(backtest.cutoffs)
    return str(last) if count == 1 else f"{count} cut-offs, from {first} to {last},"


def _cohorts(backtest: Backtest, ranking: Ranking) -> list[Block]:
    features = worst_features(ranking)[:_MOST_FEATURES]
    if not features:
        return []
    models = [model for model in ranking.table["model"] if model in backtest.models]
    errors = {(model, feature): error for model, feature, error in ranking.by_feature.rows()}
    values = np.array([[errors.get((m, f)) for f in features] for m in models], dtype=float)
    worst = np.nan_to_num(values[models.index(INCUMBENT)]).max() or 1.0
    return [
        Heading("Errors by cohort"),
        HeatMap(
            values,
            [*map(plain_name, models)],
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
        shown.select(pl.Series("Model", [*map(plain_name, shown["model"])]), pl.exclude("model")),
        f"{measure.capitalize()}. Delta is the error of the total; error adds up each origin's.",
        formats,
    )
