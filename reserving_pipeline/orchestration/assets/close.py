"""From the booked segmentation to ranges, booked reserves and provisions."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked, book_reserves
from reserving_pipeline.close.breaks import Breaks
from reserving_pipeline.close.breaks import pattern_breaks as find_breaks
from reserving_pipeline.close.movement import Movement, analyse_movement
from reserving_pipeline.close.previous import find_previous
from reserving_pipeline.close.provisions import Provisions, technical_provisions
from reserving_pipeline.close.ranges import Ranges, reserve_ranges
from reserving_pipeline.close.segmentation import BookedSegmentation, booked_segmentation
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.orchestration.workspace import Workspace


@dg.asset(deps=["ranking"], group_name="close")
def segmentation(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    imputed_features: PreparedFeatures,
    indicators: pl.DataFrame,
) -> BookedSegmentation:
    """Each claim's booked segment. The ranking advises; only the project file changes it."""
    return booked_segmentation(workspace.training(book, imputed_features, indicators))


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
        description="No cell, diagonal or origin breaks the pattern that chain ladder assumes.",
        partitions_def=quarters,
    )

    @dg.asset(group_name="close", partitions_def=quarters, check_specs=[stable])
    def pattern_breaks(
        workspace: dg.ResourceParam[Workspace], book: Book, segmentation: BookedSegmentation
    ) -> Iterator[Any]:
        """One row per cell, diagonal and origin tested against the rest of its triangle."""
        breaks: Breaks = find_breaks(book, segmentation.segments, workspace.project)
        flagged = breaks.table.filter("flagged")
        yield dg.Output(breaks)
        yield dg.AssetCheckResult(
            passed=flagged.is_empty(),
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"flagged": flagged.height, "breaks": preview(flagged.head(50))},
        )

    return pattern_breaks


@dg.asset(deps=["uncertainty", "pattern_breaks"], group_name="close")
def booked(
    workspace: dg.ResourceParam[Workspace], book: Book, segmentation: BookedSegmentation
) -> Booked:
    """One row per booked segment and origin: the selected method and its reserve."""
    return book_reserves(book, segmentation, workspace.project)


@dg.asset(group_name="close")
def movement(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    segmentation: BookedSegmentation,
    booked: Booked,
) -> Movement:
    """The change since the previous close, by cause."""
    previous = find_previous(workspace.out, book.as_of)
    return analyse_movement(book, segmentation, booked, previous, workspace.project)


@dg.asset(group_name="close")
def provisions(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    segmentation: BookedSegmentation,
    booked: Booked,
) -> Provisions:
    """Future cash flows, their discounted value and the risk margin."""
    return technical_provisions(book, segmentation, booked, workspace.project, workspace.out)


ASSETS = [segmentation, uncertainty, booked, movement, provisions]
