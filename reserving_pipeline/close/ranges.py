"""The range around each reserve, as the close's tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.random import Generator

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.range_notes import (
    NO_SCALE,
    NO_SIGMA,
    calibration_note,
    triangle_notes,
)
from reserving_pipeline.close.segment_tables import segment_keys, segment_triangles
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.calibrated import calibrated_quantiles, is_thin
from reserving_pipeline.triangles.distributions import (
    PROBABILITIES,
    bootstraps,
    default_simulations,
    mack_quantiles,
)
from reserving_pipeline.triangles.mack import Mack, fit_mack
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.prediction_error import (
    prediction_error,
    reserve_correlation,
    shock_correlation,
)
from reserving_pipeline.triangles.triangles import TOTAL, Triangles

_SPREADS = ("mean", "standard_deviation", "process_se", "parameter_se")


@dataclass(frozen=True)
class Ranges:
    """Each table starts with `segment` and `measure`, and an empty figure's `note` says why.

    uncertainty: one row per origin and their total. quantiles: per method and probability.
    distributions: per method. factors: per development step. correlations: per other segment.
    """

    uncertainty: pl.DataFrame
    quantiles: pl.DataFrame
    distributions: pl.DataFrame
    factors: pl.DataFrame
    correlations: pl.DataFrame

    @property
    def has_total(self) -> bool:
        """Whether the segments are one book's, and so are followed by their sum."""
        return not self.correlations.is_empty()

    def beside(self, quantiles: pl.DataFrame) -> Self:
        """With the quantiles of further methods after its own."""
        return replace(self, quantiles=pl.concat([self.quantiles, quantiles]))


def reserve_ranges(book: Book, segments: Segments, project: Project) -> Ranges:
    """Ranges of the plain chain ladder on each segment, and of their sum, the segment `total`."""
    return triangle_ranges(
        [segment_triangles(book, segments)], project.uncertainty, project.book.seed
    )


def triangle_ranges(grids: Sequence[Triangles], settings: UncertaintySettings, seed: int) -> Ranges:
    """`grids` has one item for each set of origins and ages."""
    measured = [(triangles, measure) for triangles in grids for measure in triangles.measures]
    cells = sum(triangles.amounts(measure).size for triangles, measure in measured)
    draws = settings.simulations or default_simulations(cells)
    streams = np.random.default_rng(seed).spawn(len(measured))
    parts = [_tables(*each, draws, rng) for each, rng in zip(measured, streams, strict=True)]
    return Ranges(*(pl.concat(tables).fill_nan(None) for tables in zip(*parts, strict=True)))


def _tables(
    triangles: Triangles, measure: Measure, draws: int, rng: Generator
) -> tuple[pl.DataFrame, ...]:
    model = fit_mack(select_pattern(triangles, measure), triangles.one_book)
    correlation = reserve_correlation(model) if triangles.one_book else None
    uncertainty = _uncertainty(triangles, measure, model)
    totals = uncertainty.gather_every(len(triangles.origins) + 1, len(triangles.origins))
    methods = _analytic(triangles, measure, totals)
    for name, simulated in bootstraps(model, draws, rng, correlation):
        reason = pl.when(pl.col("mack_se").is_nan()).then(pl.lit(NO_SIGMA))
        summary = totals.select(
            "segment",
            "measure",
            method=pl.lit(name),
            **{column: pl.Series(getattr(simulated, column)) for column in _SPREADS},
            simulations=pl.lit(draws, pl.Int64),
            degenerate_draws=pl.Series(simulated.degenerate_draws).fill_nan(None).cast(pl.Int64),
            note=reason.when(pl.Series(simulated.mean).is_nan()).then(pl.lit(NO_SCALE)),
        )
        methods.append((summary, simulated.quantiles))

    # Segment by segment, each with its methods in the same order.
    order = np.arange(len(methods) * totals.height).reshape(len(methods), -1).T.ravel()
    distributions = pl.concat([summary for summary, _ in methods], how="diagonal")[order]
    quantiles = distributions[np.arange(len(order)).repeat(len(PROBABILITIES))].select(
        "segment",
        "measure",
        "method",
        probability=np.tile(PROBABILITIES, len(order)),
        reserve=np.concatenate([values for _, values in methods])[order].ravel(),
        note="note",
    )
    distributions = distributions.select(pl.exclude("note"), "note")
    return (
        uncertainty,
        quantiles,
        distributions,
        _factors(triangles, measure, model),
        _correlations(triangles, measure, correlation),
    )


def _uncertainty(triangles: Triangles, measure: Measure, model: Mack) -> pl.DataFrame:
    correlation = shock_correlation(model) if triangles.one_book else None
    ultimate = prediction_error(model, None, correlation)
    one_year = prediction_error(model, triangles.periods_per_year, correlation)

    def with_totals(values: Array) -> Array:
        values = np.column_stack([values, values.sum(axis=1)])
        return (np.vstack([values, values.sum(axis=0)]) if triangles.one_book else values).ravel()

    rows = len(triangles.origins) + 1
    notes = [[*[None] * (rows - 1), note or None] for note in triangle_notes(triangles, model)]
    return (
        segment_keys(triangles, measure, rows, triangles.one_book)
        .with_columns(
            origin=pl.Series([*triangles.origins, TOTAL] * len(notes)),
            reserve=with_totals(model.reserves),
            mack_se=ultimate.total.ravel(),
            one_year_se=one_year.total.ravel(),
            process_se=ultimate.process.ravel(),
            parameter_se=ultimate.parameter.ravel(),
            latest=with_totals(model.latest),
            note=pl.Series([note for segment in notes for note in segment], dtype=pl.String),
        )
        .with_columns(
            pl.coalesce("note", pl.when(pl.col("mack_se").is_nan()).then(pl.lit(NO_SIGMA)))
        )
    )


def _analytic(
    triangles: Triangles, measure: Measure, totals: pl.DataFrame
) -> list[tuple[pl.DataFrame, Array]]:
    """The summary rows and the quantiles of the methods that need no simulation."""
    reserve, mack_se, latest = (
        totals[name].to_numpy() for name in ("reserve", "mack_se", "latest")
    )
    thin = is_thin(triangles.amounts(measure))
    if triangles.one_book:
        thin = np.append(thin, is_thin(triangles.amounts(measure).sum(axis=0)))
    unknown = pl.when(pl.col("mack_se").is_nan()).then(pl.lit(NO_SIGMA))
    scope = pl.Series(
        [calibration_note(triangles, measure, each) or None for each in thin], dtype=pl.String
    )
    mack = totals.select(
        "segment",
        "measure",
        method=pl.lit("mack"),
        mean="reserve",
        standard_deviation="mack_se",
        process_se="process_se",
        parameter_se="parameter_se",
        note=unknown,
    )
    calibrated = totals.select(
        "segment", "measure", method=pl.lit("calibrated"), note=unknown.otherwise(scope)
    )
    return [
        (mack, mack_quantiles(reserve, mack_se)),
        (calibrated, calibrated_quantiles(reserve, mack_se, latest, thin, PROBABILITIES)),
    ]


def _factors(triangles: Triangles, measure: Measure, model: Mack) -> pl.DataFrame:
    return segment_keys(triangles, measure, len(triangles.ages) - 1).with_columns(
        development=np.tile(np.array(triangles.ages[:-1], dtype=np.int64), len(model)),
        factor=model.factors.ravel(),
        sigma=np.sqrt(model.variances).ravel(),
        source=pl.Series(model.sources.ravel().tolist(), dtype=pl.String),
    )


def _correlations(
    triangles: Triangles, measure: Measure, correlation: Array | None
) -> pl.DataFrame:
    others = [] if correlation is None else triangles.segments
    return segment_keys(triangles, measure, len(others)).with_columns(
        other_segment=pl.Series(others * len(others), dtype=pl.String),
        correlation=np.empty(0) if correlation is None else correlation.ravel(),
    )
