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


def run_off_errors(run_offs: pl.DataFrame) -> pl.DataFrame:
    """One row per model, from one measure's rows. All are shares of the actual movement.

    total_error: the errors with their signs. cutoff_error: each cut-off's total, without its sign.
    origin_error: each origin's at each cut-off, without its sign.
    """
    size = pl.col("size").sum()
    by_cutoff = run_offs.group_by("model", "cutoff", maintain_order=True).agg(
        net=_MISS.sum(), gross=_MISS.abs().sum(), size=pl.col("actual").abs().sum()
    )
    return by_cutoff.group_by("model", maintain_order=True).agg(
        total_error=pl.when(size > 0).then(pl.col("net").sum() / size),
        cutoff_error=pl.when(size > 0).then(pl.col("net").abs().sum() / size),
        origin_error=pl.when(size > 0).then(pl.col("gross").sum() / size),
    )


def ranked_tests(table: pl.DataFrame) -> pl.DataFrame:
    """One row per model, measure and test. Equal errors share the best of their ranks."""

    def rank(amount: pl.Expr) -> pl.Expr:
        # All models of a test share its denominator, so amounts rank them even where it is zero.
        # Rounding keeps floating-point error from parting models that predict the same.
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
