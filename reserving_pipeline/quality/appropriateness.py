"""Appropriateness: enough volume and history for a chain ladder."""

import numpy as np
import polars as pl

from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows
from reserving_pipeline.quality.claims_data import ClaimsData
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import development_factors, factor_sums


def _volume(data: ClaimsData, tolerance: float) -> Expected:
    unnamed = "(missing)" if data.project.extract().claims.incumbent else "all"
    claims = data.book.claims.select(
        pl.col("incumbent").fill_null(unnamed).alias("segment"), "origin"
    )
    counts = claims.group_by("segment", "origin").len("claims")
    cells = (
        counts.select("segment")
        .unique()
        .join(pl.DataFrame({"origin": data.book.grid.origins}), how="cross")
    )
    rows = cells.join(counts, on=["segment", "origin"], how="left").fill_null(0)
    return at_least(rows.sort("segment", "origin"), "claims", tolerance)


def _history_length(data: ClaimsData, tolerance: float) -> Expected:
    grid = data.book.grid
    rows = pl.DataFrame({"first_origin": [grid.origins[0]], "years": [grid.ages[-1] / 12]})
    return at_least(rows, "years", tolerance)


def _development_observed(data: ClaimsData, tolerance: float) -> Expected | None:
    book = data.book
    if not book.snapshots:
        return None
    pairs = (book.observed[:, :-1] & book.observed[:, 1:]).sum(axis=0)
    rows = pl.DataFrame(
        {"development": pl.Series(book.grid.ages[:-1], dtype=pl.Int64), "origins": pairs}
    )
    return at_least(rows, "origins", 1, tolerance)


def _undefined_factors(data: ClaimsData, tolerance: float) -> Expected:
    book = data.book
    rows = []
    for measure in book.measures:
        before, after = factor_sums(cumulative_triangles(book, measure)[0])
        rows += [
            (measure, book.grid.ages[step], before[step], after[step])
            for step in np.flatnonzero(before <= 0)
        ]
    schema = {
        "measure": pl.String(),
        "development": pl.Int64(),
        "denominator": pl.Float64(),
        "numerator": pl.Float64(),
    }
    return no_rows(pl.DataFrame(rows, schema=schema, orient="row"), tolerance)


def _unfinished_run_off(data: ClaimsData, tolerance: float) -> Expected | None:
    book = data.book
    if book.grid.size < 2:
        return None
    last_year = [
        np.nanprod(
            development_factors(cumulative_triangles(book, measure)[0])[
                -book.calendar.periods_per_year :
            ]
        )
        for measure in book.measures
    ]
    rows = pl.DataFrame({"measure": book.measures, "last_year_factor": last_year})
    return at_most(
        rows.with_columns(change=(pl.col("last_year_factor") - 1).abs()), "change", tolerance
    )


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "thin_segments",
        "appropriateness",
        "warning",
        "Segments with few claims in an origin",
        "Their factors are noisy: merge segments, or select a method that uses exposure.",
        _volume,
        tolerance=10,
    ),
    Check(
        "short_history",
        "appropriateness",
        "warning",
        "The history is short",
        "Add older origins, or a tail.",
        _history_length,
        tolerance=5,
    ),
    Check(
        "development_observed",
        "appropriateness",
        "error",
        "Development steps that no two consecutive snapshots show",
        "Add snapshots on the valuation date's day of each earlier period, close at a date that "
        "has them, or use a coarser origin_grain.",
        _development_observed,
    ),
    Check(
        "undefined_factors",
        "appropriateness",
        "warning",
        "Development steps where the whole book has nothing to develop from, so the factor is 1",
        "Select a manual factor, or a method that uses exposure.",
        _undefined_factors,
        prominent=True,
    ),
    Check(
        "unfinished_run_off",
        "appropriateness",
        "warning",
        "The oldest origin was still moving in its last year",
        "Chain ladder stops at that age: only a selected tail goes further.",
        _unfinished_run_off,
        tolerance=0.01,
        prominent=True,
    ),
]
