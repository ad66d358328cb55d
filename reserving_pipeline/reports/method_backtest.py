"""How the methods and the booked basis would have fared on a triangle book's own past."""

import polars as pl

from reserving_pipeline.backtest.beside import BOOKED
from reserving_pipeline.backtest.scores import ranked_tests
from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.close.triangle_backtest import MethodBacktest
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Bullets,
    Details,
    Section,
    Table,
    Text,
)


def method_backtest_chapter(tested: MethodBacktest) -> Chapter:
    blocks = _results(tested) if tested.cutoffs else []
    blocks += [Bullets(tested.notes)] if tested.notes else []
    tables = {
        "backtest.csv": tested.table,
        "ranking.csv": tested.ranking,
        "backtest_scores.csv": ranked_tests(tested.table),
        "backtest_cutoffs.csv": tested.by_cutoff,
    }
    return Chapter([Section("Back-test", blocks)], tables)


def _results(tested: MethodBacktest) -> list[Block]:
    count, measure = len(tested.cutoffs), tested.measure
    method = Text(
        f"At {count} earlier date{'s' * (count > 1)}, each method and the booked basis predicted "
        f"the {measure} movement up to the valuation date, from the triangles as they then stood. "
        "Tails are not tested. The periods overlap, so a small lead is no reason to change method."
    )
    ranking = tested.ranking.select(
        _titles(tested.ranking), Miss="cutoff_error", Bias="total_error"
    )
    caption = (
        "As shares of the actual movements: the miss adds up each cut-off's error whatever its "
        "sign, and the bias with its sign. Below zero, the predictions were too low. Only methods "
        "that could be used in every cell at every cut-off are listed."
    )
    by_cutoff = tested.by_cutoff.select(
        _titles(tested.by_cutoff),
        pl.col("cutoff").cast(pl.String).alias("Cut-off"),
        Predicted="predicted",
        Actual="actual",
        Error="delta",
    )
    error = {"Error": SIGNED_PERCENT}
    return [
        method,
        Table(ranking, caption, {"Miss": ".1%", "Bias": SIGNED_PERCENT}, most=ranking.height),
        Details("Every method at every cut-off", [Table(by_cutoff, formats=error, most=200)]),
    ]


def _titles(rows: pl.DataFrame) -> pl.Series:
    names = ["Booked basis" if name == BOOKED else estimate_title(name) for name in rows["model"]]
    return pl.Series("Method", names, dtype=pl.String)
