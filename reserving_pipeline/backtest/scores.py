"""The back-test's errors and rank sums."""

import polars as pl

from reserving_pipeline.backtest.run import RANKED_TESTS, Backtest

_MISS = pl.col("predicted") - pl.col("actual")


def error_shares(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Rolland's delta and error of each group of rows, empty where nothing moved."""
    gross = pl.col("actual").abs().sum()
    net = pl.col("actual").sum()
    return rows.group_by(by, maintain_order=True).agg(
        pl.col("predicted", "actual").sum(),
        absolute_error=_MISS.abs().sum(),
        delta=pl.when(net.abs() > 1e-12 * gross).then(_MISS.sum() / net),
        error=pl.when(gross > 0).then(_MISS.abs().sum() / gross),
    )


def ranked_scores(backtest: Backtest) -> pl.DataFrame:
    """One row per model, measure and test. Equal errors share the best of their ranks."""
    return ranked_tests(backtest.table)


def ranked_tests(table: pl.DataFrame) -> pl.DataFrame:

    def rank(amount: pl.Expr) -> pl.Expr:
        # All models of a test share its denominator, so amounts rank them even where it is zero.
        # Rounding keeps float dust from parting models that predict the same.
        order = amount.abs().round(4).round_sig_figs(10).rank("min").over("measure", "test")
        return pl.when(pl.col("test").is_in(list(RANKED_TESTS.values()))).then(order.cast(pl.Int64))

    return error_shares(table, "model", "measure", "test", "cutoff").with_columns(
        delta_rank=rank(_MISS), error_rank=rank(pl.col("absolute_error"))
    )


def rank_sums(scores: pl.DataFrame) -> pl.DataFrame:
    """One row per model that has a ranked test."""
    ranks = pl.col("delta_rank") + pl.col("error_rank")
    return scores.drop_nulls("error_rank").group_by("model").agg(rank_sum=ranks.sum())


def pooled_cohorts(backtest: Backtest) -> pl.DataFrame:
    """Predicted and actual by model, feature and cohort, all cut-offs taken together."""
    return backtest.cohorts.group_by("model", "feature", "cohort", maintain_order=True).agg(
        pl.col("predicted", "actual").sum()
    )
