"""From the booked segmentation to ranges, booked reserves and their movement."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any

import dagster as dg

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import weighted_models
from reserving_pipeline.close.booked_range import BookedRange
from reserving_pipeline.close.booked_range import booked_range as range_of
from reserving_pipeline.close.booking import Booked, booked_from
from reserving_pipeline.close.breaks import Breaks
from reserving_pipeline.close.breaks import pattern_breaks as find_breaks
from reserving_pipeline.close.estimates import (
    Estimates,
    estimate_reserves,
    segmented_book,
    with_challengers,
)
from reserving_pipeline.close.movement import Movement, analyse_movement
from reserving_pipeline.close.previous import find_previous
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.ranges import Ranges, reserve_ranges
from reserving_pipeline.close.segmentation import BookedSegmentation, booked_segmentation
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.failure import require_no_weight
from reserving_pipeline.orchestration.assets.models import failed, fitted
from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.orchestration.reads import Reads
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import Checks, Step, step
from reserving_pipeline.orchestration.workspace import Workspace

_FEATURES = ("imputed_features", "indicators")
_RANGES = Reads(("book.seed", "uncertainty"))


def booking_steps(project: Project, models: Sequence[str]) -> list[Step]:
    """The booking reads features and models only where the project file gives them a part."""
    weighted = weighted_models(project.close)

    @step("close", also=_FEATURES if project.close.segmentation else ())
    def segmentation(
        project: Project, shared: SharedWork, book: Book, **features: Any
    ) -> BookedSegmentation:
        """The booked segments. Only the project file changes them."""
        return booked_segmentation(book, project, _training(shared, book, features))

    @step("close", also=[*_FEATURES, *weighted] if weighted else ())
    def estimates(
        project: Project,
        shared: SharedWork,
        book: Book,
        segmentation: BookedSegmentation,
        **inputs: Any,
    ) -> Estimates:
        """Each method's ultimate by booked segment and origin, and the models' that have weight."""
        training = _training(shared, book, inputs)
        source = segmented_book(book, segmentation, project, training, shared.refits)
        made = estimate_reserves(source, segmentation, project)
        require_no_weight(failed(weighted, inputs), made.projection.weights)
        return made

    @step("challenge", also=[*_FEATURES, *models])
    def compared_estimates(
        project: Project,
        shared: SharedWork,
        book: Book,
        segmentation: BookedSegmentation,
        estimates: Estimates,
        **inputs: Any,
    ) -> Projection:
        """The estimates, and beside them every model that ran, as it would be booked."""
        training = _training(shared, book, inputs)
        source = segmented_book(book, segmentation, project, training)
        return with_challengers(estimates.projection, source, fitted(models, inputs))

    challenge = [] if project.triangles else [compared_estimates]
    return [
        segmentation,
        estimates,
        *challenge,
        uncertainty,
        pattern_breaks,
        booked,
        booked_range,
        movement,
    ]


def _training(
    shared: SharedWork, book: Book, inputs: dict[str, Any]
) -> Callable[[], Training] | None:
    if _FEATURES[0] not in inputs:
        return None
    return lambda: shared.training(book, *(inputs[name] for name in _FEATURES))


@step("close", _RANGES)
def uncertainty(project: Project, book: Book, segmentation: BookedSegmentation) -> Ranges:
    """One row per booked segment, measure and origin: the reserve and its standard errors."""
    return reserve_ranges(book, segmentation.segments, project)


def _flagged(_: Workspace, __: date, breaks: Breaks) -> Iterator[dg.AssetCheckResult]:
    flagged = breaks.flagged
    yield dg.AssetCheckResult(
        passed=flagged.is_empty(),
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"flagged": flagged.height, "breaks": preview(flagged.head(50))},
    )


_STABLE = "No test flags a break or a shift in the pattern that chain ladder assumes."


@step("close", _RANGES, checks=Checks({"appropriateness": _STABLE}, _flagged))
def pattern_breaks(project: Project, book: Book, segmentation: BookedSegmentation) -> Breaks:
    """One row per cell, diagonal and origin tested against the rest of its triangle."""
    return find_breaks(book, segmentation.segments, project)


@step("close")
def booked(
    project: Project,
    book: Book,
    segmentation: BookedSegmentation,
    estimates: Estimates,
) -> Booked:
    """One row per booked segment and origin: the selected estimate and its reserve."""
    return booked_from(book, segmentation, estimates, project)


@step("close")
def booked_range(booked: Booked) -> BookedRange:
    """One row per booked segment, and their total: the range of the booked reserve."""
    return range_of(booked.projection)


@step("close")
def movement(
    project: Project,
    shared: SharedWork,
    workspace: Workspace,
    book: Book,
    segmentation: BookedSegmentation,
    booked: Booked,
) -> Movement:
    """The change since the previous close, by cause."""
    source = segmented_book(book, segmentation, project, refits=shared.refits)
    previous = find_previous(workspace.out, book.as_of)
    return analyse_movement(source, booked, previous, project)
