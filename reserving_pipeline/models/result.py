"""A fitted model as plain tables: what an asset stores, and the close's tables are made from."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.failure import NOT_A_NUMBER, ModelFailure
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.segmented import SegmentedChainLadder
from reserving_pipeline.triangles.aggregate import cumulative_triangles


@dataclass(frozen=True)
class ModelResult:
    """`reserves` has one row per claim of the book, and one column per measure.

    `cell_reserves` are a segmented model's, as (segment, origin). They differ from the claims' sums
    only where a thin cell has a reserve and no claim to carry it.
    """

    name: str
    segments: Segments
    reserves: pl.DataFrame
    evidence: Evidence
    cell_reserves: dict[Measure, Array] = field(default_factory=dict)


@serial_algebra()
def run_model(name: str, training: Training) -> ModelResult:
    fitted = fit_model(name, training)
    reserves = pl.DataFrame(
        {measure: fitted.project(measure) for measure in training.book.measures}
    )
    if not np.isfinite(reserves.to_numpy()).all():
        raise ReservingError(NOT_A_NUMBER)
    by_cell = fitted.cell_reserves if isinstance(fitted, SegmentedChainLadder) else {}
    return ModelResult(name, fitted.segments, reserves, fitted.evidence(), by_cell)


def attempt_model(name: str, training: Training) -> ModelResult | ModelFailure:
    """Whatever goes wrong in a challenger is a result."""
    try:
        return run_model(name, training)
    except Exception as error:  # noqa: BLE001 (reported, not swallowed)
        return ModelFailure.of(name, training.book.as_of, error)


def triangles_table(book: Book, results: list[ModelResult]) -> pl.DataFrame:
    """One row per observed cell."""
    origins, ages = pl.Series(book.grid.origins), pl.Series(book.grid.ages)
    parts = []
    for result in results:
        names = result.segments.names
        for measure in book.measures:
            cumulative = cumulative_triangles(book, measure, result.segments.codes, len(names))
            segment, origin, age = np.nonzero(~np.isnan(cumulative))
            parts.append(
                pl.select(
                    model=pl.lit(result.name),
                    segment=pl.Series(names).gather(segment),
                    measure=pl.lit(measure),
                    origin=origins.gather(origin),
                    development=ages.gather(age),
                    cumulative=pl.Series(cumulative[segment, origin, age]),
                )
            )
    return pl.concat(parts)


def reserves_table(book: Book, results: list[ModelResult]) -> pl.DataFrame:
    """One row per model, segment, measure and origin, those without claims included."""
    size = book.grid.size
    parts = []
    for result in results:
        names = result.segments.names
        cell = result.segments.codes.astype(np.int64) * size + book.origin_index
        for measure in book.measures:
            latest = np.bincount(cell, book.balance(measure), len(names) * size)
            of_claims = np.bincount(cell, result.reserves[measure].to_numpy(), len(names) * size)
            reserve = result.cell_reserves.get(measure, of_claims).ravel()
            parts.append(
                pl.select(
                    model=pl.lit(result.name),
                    segment=pl.Series(names).gather(np.arange(len(latest)) // size),
                    measure=pl.lit(measure),
                    origin=pl.Series(book.grid.origins * len(names)),
                    latest=pl.Series(latest),
                    ultimate=pl.Series(latest + reserve),
                    reserve=pl.Series(reserve),
                )
            )
    return pl.concat(parts)


def claim_reserves_table(book: Book, results: list[ModelResult]) -> pl.LazyFrame:
    """One row per claim, model and measure: too many to hold at once on a large book."""
    return pl.concat(
        pl.LazyFrame(
            [
                book.claims["claim_id"],
                result.segments.labels(),
                result.reserves[measure].alias("reserve"),
            ]
        ).select(
            "claim_id",
            pl.lit(result.name).alias("model"),
            pl.lit(measure).alias("measure"),
            pl.col("segment").cast(pl.String),
            "reserve",
        )
        for result in results
        for measure in book.measures
    )
