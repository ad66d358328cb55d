"""Scores an estimate beside the models, without changing their ranks."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.scores import ranked_tests
from reserving_pipeline.models.registry import INCUMBENT

BOOKED = "booked"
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
    """One estimate's rows for the tables of the same names in Backtest and Ranking."""

    name: str
    table: pl.DataFrame
    run_offs: pl.DataFrame
    scores: pl.DataFrame


def score_beside(name: str, predictions: pl.DataFrame, backtest: Backtest) -> Scored:
    """`predictions` (PREDICTION_SCHEMA) meet the same actuals as the models' do.

    Its rank is the place that it would take among the models, who keep theirs.
    """
    by_origin = predictions.group_by(_CELL).agg(pl.col("predicted").sort().sum())

    def instead_of_incumbent(rows: pl.DataFrame) -> pl.DataFrame:
        actuals = rows.filter(model=INCUMBENT).drop("predicted").with_columns(model=pl.lit(name))
        return actuals.join(by_origin, on=_CELL, maintain_order="left").select(rows.columns)

    table = instead_of_incumbent(backtest.ranked_tests)
    scores = ranked_tests(pl.concat([backtest.table, table])).filter(model=name)
    return Scored(name, table, instead_of_incumbent(backtest.run_offs), scores)
