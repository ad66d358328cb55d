"""The chosen model's view of the claims still open, beside case estimates and the chain ladder."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.severity.claims import OPEN, CostData
from reserving_pipeline.severity.estimator import CostModel
from reserving_pipeline.severity.explanation import explain, main_drivers
from reserving_pipeline.severity.updating import duration_curve, updated_costs
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import select_pattern

EXACTLY_EXPLAINED = 2_000


def open_claims(book: Book, data: CostData, model: CostModel) -> pl.DataFrame:
    """One row per open claim, the largest shortfall first.

    The shortfall is predicted cost less the case estimate, or less paid where there is none.
    """
    rows = data.rows(OPEN)
    unknown: Array = np.full(len(book), np.nan)
    paid, incurred = (
        (book.balance(measure) if measure in book.measures else unknown)[rows]
        for measure in ("paid", "incurred")
    )
    from_features = predicted = unknown[:0]
    if len(rows):
        open_factor = duration_curve(data, model).open_after(data.column("window")[rows])
        from_features = model.expected(data.features[rows]) * open_factor
        predicted = updated_costs(book, data, model, rows, from_features)
    shortfall = predicted - (incurred if "incurred" in book.measures else paid)
    table = data.table[rows].select(
        "claim_id",
        "origin",
        days_open=pl.col("window").cast(pl.Int64),
        paid=pl.Series(paid, nan_to_null=True),
        case_estimate=pl.Series(incurred, nan_to_null=True),
        predicted_cost=predicted,
        shortfall=shortfall,
        cost_from_features=from_features,
    )
    if not len(rows):
        return table
    order = np.argsort(-shortfall, kind="stable")
    first, rest = np.split(rows[order], [EXACTLY_EXPLAINED])
    drivers = pl.concat(
        main_drivers(explain(model, data.features[part], exact=part is first))
        for part in (first, rest)
        if len(part)
    )
    return table[order].hstack(drivers)


def against_chain_ladder(book: Book, listed: pl.DataFrame) -> pl.DataFrame:
    """One row per origin: what the open claims lack of their predicted cost, and other reserves.

    All are measured from paid, or from incurred where the book has no payments.
    """
    measure = book.measures[0]
    pattern = select_pattern(book_triangles(book, amounts_only=True), measure)
    to_date = pl.col("paid" if measure == "paid" else "case_estimate")
    by_origin = listed.group_by("origin").agg(
        open_claims=pl.len(),
        predicted_reserve=(pl.col("predicted_cost") - to_date).sum(),
        case_reserve=(pl.col("case_estimate") - pl.col("paid")).sum(),
    )
    table = (
        pl.DataFrame({"origin": book.grid.origins})
        .join(by_origin, on="origin", how="left", maintain_order="left")
        .fill_null(0)
        .with_columns(chain_ladder_reserve=(pattern.ultimate - pattern.latest)[0])
    )
    return table if len(book.measures) == 2 else table.drop("case_reserve")
