"""The booked basis in the back-test, and the lines that would book a recommended model."""

from datetime import date

import polars as pl

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.recommendation import Verdict
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.close.basis_backtest import BasisBacktest
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Bullets,
    Heading,
    Table,
)


def booked_blocks(backtest: Backtest, ranking: Ranking, booked: BasisBacktest) -> list[Block]:
    by_cutoff = ranking.by_cutoff.filter(measure=backtest.measure)
    rows = by_cutoff.filter(model=ranking.booked).sort("cutoff")
    blocks: list[Block] = [Heading("The booked basis")]
    if rows.height:
        errors = {"Error": "delta", "Blend's error": BLEND, "Incumbent's error": INCUMBENT}
        for name in (BLEND, INCUMBENT):
            theirs = by_cutoff.filter(model=name).select("cutoff", pl.col("delta").alias(name))
            rows = rows.join(theirs, on="cutoff", how="left", maintain_order="left")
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


def blend_lead(ranking: Ranking) -> str | None:
    """A sentence, if the blend did better. The recommendation chooses among models alone."""
    if ranking.table.filter(model=BLEND, verdict=Verdict.BETTER.value).is_empty():
        return None
    blend, booked = ranking.row(BLEND), ranking.row(ranking.booked)
    return (
        f"The blend did better than the booked basis in the back-tests: it missed by "
        f"{blend['cutoff_error']:.1%} in total and {blend['origin_error']:.1%} by origin, against "
        f"{booked['cutoff_error']:.1%} and {booked['origin_error']:.1%}."
    )


def how_to_book(model: str, as_of: date) -> tuple[str, str]:
    """A sentence, and lines for the project file."""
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
