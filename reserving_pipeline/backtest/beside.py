"""Scores an estimate beside the models, without letting it into their contest."""

from dataclasses import dataclass, replace

import polars as pl

from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.scores import error_shares, rank_sums, ranked_scores
from reserving_pipeline.models.registry import INCUMBENT

PREDICTION_SCHEMA = pl.Schema(
    {
        "measure": pl.String,
        "cutoff": pl.Date,
        "segment": pl.String,
        "origin": pl.String,
        "predicted": pl.Float64,
    }
)
_CELL = ["measure", "cutoff", "origin"]


@dataclass(frozen=True)
class Scored:
    """One estimate's rows for the tables of the same names in Backtest and Ranking.

    standing: its row of the ranking. What adds up cut-offs is empty unless it was tested at all
        of them, as it could not be compared with the models'.
    """

    table: pl.DataFrame
    scores: pl.DataFrame
    by_cutoff: pl.DataFrame
    standing: pl.DataFrame


def score_beside(name: str, predictions: pl.DataFrame, backtest: Backtest) -> Scored:
    """`predictions` (PREDICTION_SCHEMA) meet the same actuals as the models' do.

    Its rank is the place that it would take among the models, who keep theirs.
    """
    by_origin = predictions.group_by(_CELL).agg(pl.col("predicted").sort().sum())

    def instead_of_incumbent(rows: pl.DataFrame) -> pl.DataFrame:
        actuals = rows.filter(model=INCUMBENT).drop("predicted").with_columns(model=pl.lit(name))
        return actuals.join(by_origin, on=_CELL, maintain_order="left").select(rows.columns)

    table = instead_of_incumbent(backtest.ranked_tests)
    run_offs = instead_of_incumbent(backtest.run_offs)
    together = replace(backtest, table=pl.concat([backtest.table, table]))
    scores = ranked_scores(together).filter(model=name)
    by_cutoff = error_shares(run_offs, "model", "measure", "cutoff")

    standing = pl.DataFrame({"model": [name], "recommended": [False]})
    totals = by_cutoff.filter(measure=backtest.measure)
    if totals.height == len(backtest.cutoffs):
        standing = standing.join(rank_sums(scores), on="model", how="left")
        if scale := backtest.lots.scale:
            misses = (totals["predicted"] - totals["actual"]) / scale
            standing = standing.with_columns(
                total_error=misses.sum(), cutoff_error=misses.abs().sum()
            )
    return Scored(table, scores, by_cutoff, standing)
