"""The booked reserves: the estimates, weighted as the selections say."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.blend_model import record_alerts, record_notes
from reserving_pipeline.close.estimates import Estimates, estimate_reserves, segmented_book
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.review import booking_alerts, booking_notes
from reserving_pipeline.close.segmentation import BookedSegmentation
from reserving_pipeline.methods.estimate import Estimate
from reserving_pipeline.models.base import Training
from reserving_pipeline.triangles.triangles import cell_keys

WEIGHTED = "weighted"


@dataclass(frozen=True)
class AppliedSelection:
    """`effect` is on the ultimate, given the selections before it. None when not in force."""

    number: int
    selection: Selection
    effect: float | None


@dataclass(frozen=True)
class Booked:
    """table: booked.csv, a row per segment and origin. claims: one per claim, if any, as booked.

    segment_codes: the position in `segments` of each of the book's rows.
    """

    table: pl.DataFrame
    segmentation: str
    segments: list[str]
    segment_codes: Codes
    basis: Basis
    projection: Projection
    selections: list[AppliedSelection]
    exposure: pl.DataFrame
    claims: pl.DataFrame
    notes: list[str]
    alerts: list[str]
    exchange_rates: dict[str, float]


def book_reserves(
    book: Book,
    segmentation: BookedSegmentation,
    project: Project,
    training: Callable[[], Training] | None = None,
) -> Booked:
    """From claims to the booked figures in one call."""
    source = segmented_book(book, segmentation, project, training)
    return booked_from(
        book, segmentation, estimate_reserves(source, segmentation, project), project
    )


def booked_from(
    book: Book, segmentation: BookedSegmentation, estimates: Estimates, project: Project
) -> Booked:
    segments, projection, exposure = segmentation.segments, estimates.projection, estimates.exposure
    effects = dict(zip((s.number for s in estimates.scopes), estimates.effects, strict=True))
    return Booked(
        table=_table(projection, estimates.before_selections),
        segmentation=segmentation.description,
        segments=segments.names,
        segment_codes=segments.codes,
        basis=estimates.basis,
        projection=projection,
        selections=[
            AppliedSelection(number, selection, effects.get(number))
            for number, selection in enumerate(project.close.selections, 1)
        ],
        exposure=exposure.table,
        exchange_rates=book.quoted_rates,
        claims=book.claims.select(
            "claim_id",
            segments.labels(),
            "origin",
            *(_amounts(book.balance(m) if m in book.measures else None, m) for m in MEASURES),
            set_apart=pl.Series(projection.apart.claims),
        ).filter(book.has_claims),
        notes=[
            *segmentation.notes,
            *exposure.notes,
            *booking_notes(book, estimates),
            *record_notes(estimates.track_record),
        ],
        alerts=[
            *segmentation.alerts,
            *exposure.alerts,
            *booking_alerts(book, estimates),
            *record_alerts(estimates.track_record),
        ],
    )


def _amounts(values: Array | None, name: str) -> pl.Expr:
    known = None if values is None else pl.Series(values.ravel(), nan_to_null=True)
    return pl.lit(known).cast(pl.Float64).alias(name)


def _factor_to_ultimate(estimate: Estimate, projection: Projection) -> Array:
    """The selected one, unless the estimate has put factors of its own in its place."""
    pattern = projection.patterns[estimate.measure]
    is_revised = estimate.multiplies & ~np.isclose(estimate.ultimate, pattern.ultimate)
    return np.where(is_revised | (not estimate.patterns), np.nan, pattern.to_ultimate)


def _table(projection: Projection, before_selections: Array) -> pl.DataFrame:
    triangles, estimates = projection.triangles, projection.estimates
    balances = {m: projection.balance(m) if m in triangles.measures else None for m in MEASURES}
    is_sole = [weight >= 1 - 1e-12 for weight in projection.weights.values()]
    booked = [estimates[name] for name in projection.weights]
    to_ultimate = [_factor_to_ultimate(each, projection) for each in booked]
    # Of several estimates with a loss ratio, the cell shows the first one's.
    ratios = {
        name: r for name in projection.weights if (r := estimates[name].loss_ratio) is not None
    }
    assumes = [projection.weights[name] > 0 for name in ratios]
    loss_ratio = np.select(assumes, [*ratios.values()], np.nan) if ratios else None
    exposure = np.where(np.any(assumes, axis=0), projection.exposure, np.nan)
    return cell_keys(triangles.segments, triangles.origins).select(
        "segment",
        "origin",
        pl.Series("method", np.select(is_sole, [*projection.weights], WEIGHTED).ravel()),
        paid := _amounts(balances["paid"], "paid"),
        _amounts(balances["incurred"], "incurred"),
        _amounts(projection.ultimate, "ultimate"),
        _amounts(projection.ultimate, "reserve") - paid,
        _amounts(before_selections, "untouched_reserve") - paid,
        _amounts(before_selections, "untouched_ultimate"),
        pl.Series("selection", projection.selection.ravel()).replace(0, None),
        _amounts(np.select(is_sole, to_ultimate, np.nan), "factor_to_ultimate"),
        _amounts(exposure, "exposure"),
        _amounts(loss_ratio, "loss_ratio"),
        _amounts(projection.apart.held, "set_apart"),
        _amounts(projection.allowance, "large_claims_allowance"),
    )
