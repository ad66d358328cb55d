"""Rank sums, and the one model that is recommended."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.backtest.gains import Gains, cohort_products, gains, total_products
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.scores import error_shares, pooled_cohorts, ranked_scores
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

_EVIDENCE = ("systematic_error", "gain", "gain_low", "gain_high", "total_error")
_BETTER, _WORSE, _NOISE = "better", "worse", "within noise"
_SLIGHT, _WORSE_TOTAL = "gain too small", "worse in total"
_CURRENT, _UNTESTED = "in use", "not tested"


@dataclass(frozen=True)
class Ranking:
    """`table` has one row per model, by rank sum. Errors and gains are shares of actual movement.

    scores: delta, error and their ranks, by model, measure and test.
    by_cutoff: delta and error of the run-off from each cut-off, by model and measure.
    by_cohort: predicted and actual by model, feature and cohort, over all cut-offs.
    by_feature: the error over each feature's cohorts, by model.
    """

    table: pl.DataFrame
    recommended: str
    reason: str
    scores: pl.DataFrame
    by_cutoff: pl.DataFrame
    by_cohort: pl.DataFrame
    by_feature: pl.DataFrame
    confidence: float


def rank_models(backtest: Backtest, project: Project) -> Ranking:
    scores = ranked_scores(backtest)
    sums = (
        scores.drop_nulls("error_rank")
        .group_by("model")
        .agg(rank_sum=(pl.col("delta_rank") + pl.col("error_rank")).sum())
    )
    evidence = _evidence(backtest, project)
    recommended, reason = _recommend(evidence, backtest, project)
    table = (
        evidence.join(sums, on="model", how="left", maintain_order="left")
        .with_columns(recommended=pl.col("model") == recommended)
        .with_columns(
            verdict=pl.when("recommended").then(pl.lit("recommended")).otherwise("verdict")
        )
        .select("model", "rank_sum", "recommended", *_EVIDENCE, "verdict")
        .sort("rank_sum", maintain_order=True)
    )
    by_cohort = pooled_cohorts(backtest)
    return Ranking(
        table=table,
        recommended=recommended,
        reason=reason,
        scores=scores,
        by_cutoff=error_shares(backtest.run_offs, "model", "measure", "cutoff"),
        by_cohort=by_cohort,
        by_feature=error_shares(by_cohort, "model", "feature").select("model", "feature", "error"),
        confidence=project.backtest.confidence,
    )


def _evidence(backtest: Backtest, project: Project) -> pl.DataFrame:
    models, lots, settings = (
        pl.DataFrame({"model": backtest.models}),
        backtest.lots,
        project.backtest,
    )
    if not lots.scale:
        unknown = {name: pl.lit(None, pl.Float64) for name in (*_EVIDENCE, "preference")}
        return models.with_columns(**unknown, verdict=pl.lit(_UNTESTED))

    def compared(products: np.ndarray) -> Gains:
        incumbent = backtest.models.index(INCUMBENT)
        return gains(products, incumbent, settings.confidence, project.book.seed)

    in_total, in_cohorts = total_products(lots), cohort_products(lots)
    overall, total = compared(in_total + in_cohorts), compared(in_total)
    failures = {
        _CURRENT: np.array(backtest.models) == INCUMBENT,
        _WORSE: overall.high < 0,
        _NOISE: overall.low <= 0,
        _SLIGHT: overall.gain < settings.minimum_gain,
        _WORSE_TOTAL: total.high < 0,
    }
    return models.with_columns(
        systematic_error=overall.error,
        gain=overall.gain,
        gain_low=overall.low,
        gain_high=overall.high,
        total_error=lots.errors[..., 0].sum(axis=-1) / lots.scale,
        total_gain_low=total.low,
        verdict=np.select(list(failures.values()), list(failures), _BETTER),
        preference=total.error**2 + in_cohorts.sum(axis=(1, 2)) / max(lots.feature.max(), 1),
    )


def _recommend(evidence: pl.DataFrame, backtest: Backtest, project: Project) -> tuple[str, str]:
    qualified = evidence.filter(verdict=_BETTER).sort("preference", maintain_order=True)
    if qualified.is_empty():
        return (
            INCUMBENT,
            f"Keep the incumbent segmentation: {_why_not(evidence, backtest, project)}",
        )
    best = qualified.row(0, named=True)
    current = evidence.filter(model=INCUMBENT).row(0, named=True)
    totals = f"{best['total_error']:+.1%} against the incumbent's {current['total_error']:+.1%}"
    where = (
        f"Its error in total was {totals}."
        if best["total_gain_low"] > 0
        else f"The clear gain is by cohort; in total the two are within noise ({totals})."
    )
    return best["model"], (
        f"Model {best['model']} is recommended over the incumbent: it cut the systematic error of "
        f"{backtest.measure} back-tests from {current['systematic_error']:.1%} to "
        f"{best['systematic_error']:.1%}, which is beyond noise. {where}"
    )


def _why_not(evidence: pl.DataFrame, backtest: Backtest, project: Project) -> str:
    if not backtest.cutoffs:
        return "no back-test could be run, so there is no evidence for a change."
    if not backtest.lots.scale:
        return (
            f"no {backtest.measure} movement followed the cut-offs, so nothing tells models apart."
        )
    best = (
        evidence.filter(pl.col("model") != INCUMBENT)
        .sort("gain_low", descending=True, maintain_order=True)
        .row(0, named=True)
    )
    if best["verdict"] == _WORSE_TOTAL:
        return f"{best['model']} was better by cohort, but clearly worse in total."
    if best["verdict"] == _SLIGHT:
        return (
            f"{best['model']} gained {best['gain']:.1%} in the back-tests, less than the "
            f"{project.backtest.minimum_gain:.1%} that a change must bring."
        )
    return f"no challenger beat it beyond noise in the {backtest.measure} back-tests."
