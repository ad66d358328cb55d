"""From the booked segmentation to ranges, booked reserves and their movement."""

from collections.abc import Callable, Iterator, Sequence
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
from reserving_pipeline.orchestration.workspace import Workspace

_FEATURES = ("imputed_features", "indicators")


def booking_assets(project: Project, models: Sequence[str]) -> list[dg.AssetsDefinition]:
    """The booking reads features and models only where the project file gives them a part."""
    weighted = weighted_models(project.close)

    @dg.asset(ins=_reading(_FEATURES if project.close.segmentation else ()), group_name="close")
    def segmentation(
        workspace: dg.ResourceParam[Workspace], book: Book, **features: Any
    ) -> BookedSegmentation:
        """The booked segments. Only the project file changes them."""
        return booked_segmentation(book, workspace.project, _training(workspace, book, features))

    @dg.asset(ins=_reading([*_FEATURES, *weighted] if weighted else ()), group_name="close")
    def estimates(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        segmentation: BookedSegmentation,
        **inputs: Any,
    ) -> Estimates:
        """Each method's ultimate by booked segment and origin, and the models' that have weight."""
        training = _training(workspace, book, inputs)
        source = segmented_book(
            book, segmentation, workspace.project, training, workspace.refits(book)
        )
        made = estimate_reserves(source, segmentation, workspace.project)
        require_no_weight(failed(weighted, inputs), made.projection.weights)
        return made

    @dg.asset(ins=_reading([*_FEATURES, *models]), group_name="challenge")
    def compared_estimates(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        segmentation: BookedSegmentation,
        estimates: Estimates,
        **inputs: Any,
    ) -> Projection:
        """The estimates, and beside them every model that ran, as it would be booked."""
        training = _training(workspace, book, inputs)
        source = segmented_book(book, segmentation, workspace.project, training)
        return with_challengers(estimates.projection, source, fitted(models, inputs))

    challenge = [] if project.triangles else [compared_estimates]
    return [segmentation, estimates, *challenge, uncertainty, booked, booked_range, movement]


def _reading(names: Sequence[str]) -> dict[str, dg.AssetIn]:
    return {name: dg.AssetIn(name) for name in names}


def _training(
    workspace: Workspace, book: Book, inputs: dict[str, Any]
) -> Callable[[], Training] | None:
    if _FEATURES[0] not in inputs:
        return None
    return lambda: workspace.training(book, *(inputs[name] for name in _FEATURES))


@dg.asset(group_name="close")
def uncertainty(
    workspace: dg.ResourceParam[Workspace], book: Book, segmentation: BookedSegmentation
) -> Ranges:
    """One row per booked segment, measure and origin: the reserve and its standard errors."""
    return reserve_ranges(book, segmentation.segments, workspace.project)


def pattern_breaks_asset(quarters: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    stable = dg.AssetCheckSpec(
        "appropriateness",
        asset="pattern_breaks",
        description="No test flags a break or a shift in the pattern that chain ladder assumes.",
        partitions_def=quarters,
    )

    @dg.asset(group_name="close", partitions_def=quarters, check_specs=[stable])
    def pattern_breaks(
        workspace: dg.ResourceParam[Workspace], book: Book, segmentation: BookedSegmentation
    ) -> Iterator[Any]:
        """One row per cell, diagonal and origin tested against the rest of its triangle."""
        breaks: Breaks = find_breaks(book, segmentation.segments, workspace.project)
        flagged = breaks.flagged
        yield dg.Output(breaks)
        yield dg.AssetCheckResult(
            passed=flagged.is_empty(),
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"flagged": flagged.height, "breaks": preview(flagged.head(50))},
        )

    return pattern_breaks


@dg.asset(group_name="close")
def booked(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    segmentation: BookedSegmentation,
    estimates: Estimates,
) -> Booked:
    """One row per booked segment and origin: the selected estimate and its reserve."""
    return booked_from(book, segmentation, estimates, workspace.project)


@dg.asset(group_name="close")
def booked_range(booked: Booked) -> BookedRange:
    """One row per booked segment, and their total: the range of the booked reserve."""
    return range_of(booked.projection)


@dg.asset(group_name="close")
def movement(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    segmentation: BookedSegmentation,
    booked: Booked,
) -> Movement:
    """The change since the previous close, by cause."""
    source = segmented_book(book, segmentation, workspace.project, refits=workspace.refits(book))
    previous = find_previous(workspace.out, book.as_of)
    return analyse_movement(source, booked, previous, workspace.project)
