"""The models, the blend and the booked basis in one table, and the one row that is recommended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import polars as pl

from reserving_pipeline.backtest.beside import BOOKED, Scored
from reserving_pipeline.backtest.gains import systematic_errors
from reserving_pipeline.backtest.recommendation import Row, Verdict, recommend, verdict
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.scores import (
    error_shares,
    pooled_cohorts,
    rank_sums,
    ranked_tests,
    run_off_errors,
)
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

_LARGE_ERROR, _STANDARD_ERRORS = 0.05, 3
_COLUMNS = (
    *("model", "rank_sum", "recommended", "systematic_error", "gain", "gain_low", "gain_high"),
    *("total_error", "total_error_se", "cutoff_error", "reserve_change", "verdict"),
    *("origin_error", "chance", "reserve", "against_booked"),
)


@dataclass(frozen=True)
class Ranking:
    """`table` is ranking.csv: the models by rank sum, then those that are scored beside them.

    booked: the row that stands for the booked basis. recommended: the row that is marked.
    change, alternative, reason: as in Recommendation.
    tests, run_offs: as `table` and `run_offs` of Backtest, for every row.
    scores: delta, error and their ranks, by model, measure and test.
    by_cutoff: delta and error of the run-off from each cut-off, by model and measure.
    by_cohort: predicted and actual by model, feature and cohort, over all cut-offs.
    by_feature: the error over each feature's cohorts, by model.
    booked_bias: its error in total, if that is both large and far beyond chance.
    """

    table: pl.DataFrame
    booked: str
    recommended: str
    change: str | None
    alternative: str | None
    reason: str
    tests: pl.DataFrame
    run_offs: pl.DataFrame
    scores: pl.DataFrame
    by_cutoff: pl.DataFrame
    by_cohort: pl.DataFrame
    by_feature: pl.DataFrame
    booked_bias: float | None
    confidence: float
    minimum_gain: float

    def row(self, name: str) -> Row:
        return self.table.row(by_predicate=pl.col("model") == name, named=True)


def rank_models(
    backtest: Backtest,
    project: Project,
    reserves: pl.DataFrame | None = None,
    beside: Sequence[Scored] = (),
    as_booked: Mapping[str, float] | None = None,
) -> Ranking:
    """`reserves` are today's, by model and measure. `as_booked` has what each row would book.

    Unless the booked basis is `beside` the models, the incumbent stands for it.
    """
    settings, others = project.backtest, [each.name for each in beside]
    standard = BOOKED if BOOKED in others else INCUMBENT
    scores = pl.concat([ranked_tests(backtest.table), *(each.scores for each in beside)])
    run_offs = pl.concat([backtest.run_offs, *(each.run_offs for each in beside)])
    table = _standings(backtest, project, others, scores, run_offs)
    plain = _totals(reserves, backtest)
    table = table.with_columns(
        _amounts(table, plain).alias("plain"),
        _amounts(table, plain if as_booked is None else as_booked).alias("reserve"),
    ).with_columns(
        reserve_change=_against("plain", INCUMBENT), against_booked=_against("reserve", standard)
    )

    booked = table.row(by_predicate=pl.col("model") == standard, named=True)
    verdicts = [verdict(row, booked, settings.minimum_gain) for row in table.iter_rows(named=True)]
    table = table.with_columns(verdict=pl.Series(map(str, verdicts), dtype=pl.String))
    choice = recommend(backtest, table, booked, settings.minimum_gain)
    # A project file of the first release has always said "no change" by marking the incumbent.
    marked = choice.change or (standard if project.close.weighted else INCUMBENT)
    is_marked = pl.col("model") == marked
    table = table.with_columns(
        recommended=is_marked,
        verdict=pl.when(pl.col("model") == BOOKED)
        .then(pl.lit(BOOKED))
        .when(is_marked & (bool(choice.change) | (pl.col("verdict") == Verdict.SAME)))
        .then(pl.lit(Verdict.RECOMMENDED.value))
        .otherwise("verdict"),
    )
    by_cohort = pooled_cohorts(backtest)
    return Ranking(
        table=table.select(_COLUMNS),
        booked=standard,
        recommended=marked,
        change=choice.change,
        alternative=choice.alternative,
        reason=choice.reason,
        tests=pl.concat([backtest.table, *(each.table for each in beside)]),
        run_offs=run_offs,
        scores=scores,
        by_cutoff=error_shares(run_offs, "model", "measure", "cutoff"),
        by_cohort=by_cohort,
        by_feature=error_shares(by_cohort, "model", "feature").select("model", "feature", "error"),
        booked_bias=_bias(booked),
        confidence=settings.confidence,
        minimum_gain=settings.minimum_gain,
    )


def _standings(
    backtest: Backtest,
    project: Project,
    others: list[str],
    scores: pl.DataFrame,
    run_offs: pl.DataFrame,
) -> pl.DataFrame:
    """What was not tested at every cut-off has no figures: they could not be compared."""
    run_offs = run_offs.filter(measure=backtest.measure)
    whole = run_offs.filter(pl.col("cutoff").n_unique().over("model") == len(backtest.cutoffs))
    ranks = rank_sums(scores).filter(pl.col("model").is_in(whole["model"].implode()))
    table = pl.DataFrame({"model": [*backtest.models, *others]})
    for figures in (ranks, run_off_errors(whole), systematic_errors(backtest, project)):
        table = table.join(figures, on="model", how="left", maintain_order="left")
    # The booked basis has no prediction per claim to resample. It met the incumbent's outcomes.
    model, noise = pl.col("model"), pl.col("total_error_se")
    noise = pl.when(model == BOOKED).then(noise.filter(model == INCUMBENT).first()).otherwise(noise)
    critical = NormalDist().inv_cdf((1 + project.backtest.confidence) / 2)
    table = table.with_columns(total_error_se=noise, chance=critical * noise)
    count = len(backtest.models)
    order = pl.col("rank_sum"), pl.col("cutoff_error").round(10)
    return pl.concat([table[:count].sort(order, maintain_order=True), table[count:]])


def _totals(reserves: pl.DataFrame | None, backtest: Backtest) -> dict[str, float]:
    if reserves is None:
        return {}
    own = reserves.filter(measure=backtest.measure)
    return {model: float(own.filter(model=model)["reserve"].sum()) for model in backtest.models}


def _amounts(table: pl.DataFrame, by_model: Mapping[str, float]) -> pl.Series:
    return pl.Series([by_model.get(name) for name in table["model"]], dtype=pl.Float64)


def _against(column: str, name: str) -> pl.Expr:
    base = pl.col(column).filter(pl.col("model") == name).first()
    return pl.when(base != 0).then((pl.col(column) - base) / base.abs())


def _bias(booked: Row) -> float | None:
    error, noise = booked["total_error"], booked["total_error_se"]
    if error is None or abs(error) <= max(_LARGE_ERROR, _STANDARD_ERRORS * noise):
        return None
    return float(error)
