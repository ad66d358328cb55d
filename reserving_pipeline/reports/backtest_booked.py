"""The booked basis in the back-test, and the lines that would book a recommended model."""

from datetime import date

import polars as pl

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.close.basis_backtest import BOOKED, BasisBacktest
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Bullets,
    Heading,
    Table,
    Text,
)


def with_booked(
    backtest: Backtest, ranking: Ranking, booked: BasisBacktest | None
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The tests, the ranking and the scores: the models' rows, then the booked basis's."""
    if booked is None:
        return backtest.table, ranking.table, ranking.scores
    own = booked.scored
    standing = own.standing.with_columns(verdict=pl.lit(BOOKED))
    return (
        pl.concat([backtest.table, own.table]),
        pl.concat([ranking.table, standing], how="diagonal"),
        pl.concat([ranking.scores, own.scores]),
    )


def booked_blocks(backtest: Backtest, ranking: Ranking, booked: BasisBacktest) -> list[Block]:
    own = booked.scored.by_cutoff.filter(measure=backtest.measure)
    blocks: list[Block] = [Heading("The booked basis")]
    if "cutoff_error" in booked.scored.standing.columns:
        incumbent = ranking.table.filter(model=INCUMBENT)["cutoff_error"].item()
        blocks.append(
            Text(
                f"Replayed at the same cut-offs, the booked basis missed the total "
                f"{backtest.measure} movement by {booked.scored.standing['cutoff_error'][0]:.1%} "
                f"on average, against the incumbent's {incumbent:.1%}."
            )
        )
    if own.height:
        theirs = ranking.by_cutoff.filter(model=INCUMBENT, measure=backtest.measure)
        rows = own.join(theirs, on="cutoff", suffix="_incumbent").sort("cutoff")
        errors = {"Error": "delta", "Incumbent's error": "delta_incumbent"}
        shown = rows.select(
            pl.col("cutoff").cast(pl.String).alias("Cut-off"),
            Predicted="predicted",
            Actual="actual",
            **errors,
        )
        caption = (
            f"The {backtest.measure} movement from each cut-off to the valuation date, claims set "
            "apart included. Below zero, the prediction was too low."
        )
        blocks.append(Table(shown, caption, dict.fromkeys(errors, SIGNED_PERCENT)))
    return [*blocks, Bullets(booked.notes)] if booked.notes else blocks


def how_to_book(model: str, booked: Projection, as_of: date) -> tuple[str, str] | None:
    """A sentence, and lines for the project file. None if there is nothing to change."""
    weight = booked.weights.get(model)
    if model == INCUMBENT or (weight is not None and (weight == 1).all()):
        return None
    sentence = (
        f"To book {model}, add these lines at the end of the project file. They replace every "
        "method, weight and ultimate chosen above them; tails and claims set apart stay."
    )
    lines = (
        "[[close.selections]]",
        f'reason = "Recommended by the back-test at {as_of}."',
        f"valid_from = {as_of}",
        f"weights = {{ {model} = 1 }}",
    )
    return sentence, "\n".join(lines)
