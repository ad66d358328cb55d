"""A simulated book as a Book, without the detour through files."""

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import Calendar
from reserving_pipeline.simulate.claims import SimulatedBook
from reserving_pipeline.simulate.risks import CATEGORIES, INCUMBENT, NUMERIC


def as_book(simulated: SimulatedBook, calendar: Calendar | None = None) -> Book:
    """As known at the simulation's `as_of`."""
    claims = simulated.claims.with_row_index("claim")
    versions = claims.select(
        "claim",
        "claim_id",
        since="report_date",
        origin_date="loss_date",
        reported="report_date",
        closed="close_date",
        is_closed=True,
        incumbent=pl.col(INCUMBENT).cast(pl.String),
        attributes=pl.struct(*CATEGORIES, *NUMERIC),
    )
    movements = simulated.transactions.join(
        claims.select("claim_id", "claim"), on="claim_id", maintain_order="left"
    ).select("claim", "date", "paid", "incurred")
    whole = Book(
        as_of=max(simulated.as_of, movements.select(pl.col("date").max()).item()),
        calendar=calendar or Calendar(),
        measures=("paid", "incurred"),
        versions=versions,
        movements=movements,
        categorical=tuple(CATEGORIES),
        numeric=NUMERIC,
    )
    return whole.at(simulated.as_of)
