"""Rank sums, and the one model that is recommended."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.backtest.recommendation import recommend
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.scores import (
    error_shares,
    pooled_cohorts,
    rank_sums,
    ranked_scores,
)
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

_LARGE_ERROR, _STANDARD_ERRORS = 0.05, 3


@dataclass(frozen=True)
class Ranking:
    """`table` has one row per model, by rank sum. Errors and gains are shares of actual movement.

    scores: delta, error and their ranks, by model, measure and test.
    by_cutoff: delta and error of the run-off from each cut-off, by model and measure.
    by_cohort: predicted and actual by model, feature and cohort, over all cut-offs.
    by_feature: the error over each feature's cohorts, by model.
    incumbent_bias: its error in total, if that is both large and beyond chance.
    """

    table: pl.DataFrame
    recommended: str
    reason: str
    scores: pl.DataFrame
    by_cutoff: pl.DataFrame
    by_cohort: pl.DataFrame
    by_feature: pl.DataFrame
    incumbent_bias: float | None
    confidence: float


def rank_models(
    backtest: Backtest, project: Project, reserves: pl.DataFrame | None = None
) -> Ranking:
    """Given today's `reserves` by model and measure, the move of their total is judged too."""
    scores = ranked_scores(backtest)
    choice = recommend(backtest, project, reserves)
    table = (
        choice.evidence.join(rank_sums(scores), on="model", how="left", maintain_order="left")
        .with_columns(recommended=pl.col("model") == choice.model)
        .select("model", "rank_sum", "recommended", *choice.evidence.columns[1:])
        .sort("rank_sum", maintain_order=True)
    )
    by_cohort = pooled_cohorts(backtest)
    return Ranking(
        table=table,
        recommended=choice.model,
        reason=choice.reason,
        scores=scores,
        by_cutoff=error_shares(backtest.run_offs, "model", "measure", "cutoff"),
        by_cohort=by_cohort,
        by_feature=error_shares(by_cohort, "model", "feature").select("model", "feature", "error"),
        incumbent_bias=_bias(table.filter(model=INCUMBENT)),
        confidence=project.backtest.confidence,
    )


def _bias(model: pl.DataFrame) -> float | None:
    error, noise = model.select("total_error", "total_error_se").row(0)
    if error is None or abs(error) <= max(_LARGE_ERROR, _STANDARD_ERRORS * noise):
        return None
    return float(error)
