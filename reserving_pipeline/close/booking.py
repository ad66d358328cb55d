"""The booked reserves: the chain ladder, and the judgement laid over it."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.book.settings.close import Selection
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.projection import Projection, Projector
from reserving_pipeline.close.review import booking_alerts, booking_notes
from reserving_pipeline.close.segmentation import BookedSegmentation
from reserving_pipeline.close.selections import Scope, scope_of
from reserving_pipeline.models.base import Segments


@dataclass(frozen=True)
class AppliedSelection:
    """`effect` is on the ultimate, given the selections before it. None when not in force."""

    number: int
    selection: Selection
    effect: float | None


@dataclass(frozen=True)
class Booked:
    """table: booked.csv, a row per segment and origin. claims: a row per claim, as booked."""

    table: pl.DataFrame
    segmentation: str
    segments: list[str]
    projection: Projection
    selections: list[AppliedSelection]
    exposure: pl.DataFrame
    claims: pl.DataFrame
    notes: list[str]
    alerts: list[str]


def book_reserves(book: Book, segmentation: BookedSegmentation, project: Project) -> Booked:
    settings, segments = project.close, segmentation.segments
    scopes = [
        scope_of(number, selection, book, segments)
        for number, selection in enumerate(settings.selections, 1)
        if selection.in_force(book.as_of)
    ]
    exposure, notes, alerts = read_exposure(settings.exposure, [s.selection for s in scopes], book)
    projector = Projector(book, segments)
    stages = [projector.project(scopes, exposure, count) for count in range(len(scopes) + 1)]
    effects = {
        scope.number: float((after.ultimate - before.ultimate).sum())
        for scope, before, after in zip(scopes, stages, stages[1:], strict=False)
    }
    final = stages[-1]
    table = _table(book, segments, scopes, final, stages[0].ultimate)
    return Booked(
        table=table,
        segmentation=segmentation.description,
        segments=segments.names,
        projection=final,
        selections=[
            AppliedSelection(number, selection, effects.get(number))
            for number, selection in enumerate(settings.selections, 1)
        ],
        exposure=exposure,
        claims=book.claims.select(
            "claim_id",
            segments.labels(),
            "origin",
            *(_amounts(book.balance(m) if m in book.measures else None, m) for m in MEASURES),
            set_apart=pl.Series(final.is_apart),
        ),
        notes=[*segmentation.notes, *notes, *booking_notes(book, scopes, final, exposure)],
        alerts=[*alerts, *booking_alerts(book, scopes, final, table)],
    )


def cell_keys(names: list[str], origins: list[str]) -> pl.DataFrame:
    """The segment and origin of each element of a flattened (segment, origin) array."""
    return pl.DataFrame(
        {"segment": [name for name in names for _ in origins], "origin": origins * len(names)},
        schema={"segment": pl.String, "origin": pl.String},
    )


def _amounts(values: Array | None, name: str) -> pl.Expr:
    known = None if values is None else pl.Series(values.ravel(), nan_to_null=True)
    return pl.lit(known).cast(pl.Float64).alias(name)


def _table(
    book: Book, segments: Segments, scopes: list[Scope], final: Projection, untouched: Array
) -> pl.DataFrame:
    methods = {0: f"{book.measures[0]}_chain_ladder"} | {
        scope.number: f"{scope.measure}_{scope.selection.method}" for scope in scopes
    }
    numbers = pl.Series(final.selection.ravel())
    return cell_keys(segments.names, book.grid.origins).select(
        "segment",
        "origin",
        numbers.replace_strict(methods, return_dtype=pl.String).alias("method"),
        paid := _amounts(final.balance("paid") if "paid" in book.measures else None, "paid"),
        _amounts(final.balance("incurred") if "incurred" in book.measures else None, "incurred"),
        _amounts(final.ultimate, "ultimate"),
        _amounts(final.ultimate, "reserve") - paid,
        _amounts(untouched, "untouched_reserve") - paid,
        _amounts(untouched, "untouched_ultimate"),
        numbers.replace(0, None).alias("selection"),
        _amounts(final.to_ultimate, "factor_to_ultimate"),
        _amounts(final.exposure, "exposure"),
        _amounts(final.loss_ratio, "loss_ratio"),
        _amounts(final.held, "set_apart"),
        _amounts(final.allowance, "large_claims_allowance"),
    )
