"""The steps that a book of triangles has in place of those that read claims."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import dagster as dg

from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.close.checked_book import check_triangle_book
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.close.triangle_backtest import MethodBacktest, backtest_methods
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.ingest.triangle_intake import take_in_triangles
from reserving_pipeline.ingest.triangle_sources import read_triangle_source
from reserving_pipeline.orchestration.assets.data import book_and_checks, checked_outputs
from reserving_pipeline.orchestration.assets.report import publish
from reserving_pipeline.orchestration.partitions import valuation_date
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.reports.close_report import write_triangle_close
from reserving_pipeline.reports.results import TriangleCloseResults


@dg.asset(group_name="ingest", kinds={"polars"})
def triangles_file(workspace: dg.ResourceParam[Workspace]) -> SourceTable:
    """One row per cell of each amount and count, as read and before any adjustment."""
    project = workspace.project
    assert project.triangles is not None
    return read_triangle_source(project.triangles, project.book.year_end_month)


def book_asset(quarters: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @book_and_checks(quarters, "One row per segment and origin, with its amounts to date.")
    def book(
        context: dg.AssetExecutionContext,
        workspace: dg.ResourceParam[Workspace],
        triangles_file: SourceTable,
    ) -> Iterator[Any]:
        project = workspace.project
        intake = take_in_triangles(project, triangles_file, valuation_date(context))
        yield from checked_outputs(workspace, intake.book, check_triangle_book(intake, project))

    return book


@dg.asset(group_name="challenge")
def method_backtest(
    workspace: dg.ResourceParam[Workspace], book: TriangleBook, estimates: Estimates
) -> MethodBacktest:
    """One row per method, measure, cut-off and origin, and the same for the booked basis."""
    return backtest_methods(book, workspace.project, estimates.basis)


# The results name their fields after the assets that fill them.
@dg.asset(
    ins={field.name: dg.AssetIn(field.name) for field in fields(TriangleCloseResults)},
    group_name="close",
    kinds={"html", "excel"},
)
def close_report(
    workspace: dg.ResourceParam[Workspace], **inputs: Any
) -> dg.MaterializeResult[None]:
    """The close's folder: report, workbook, tables and manifest."""
    return publish(workspace, TriangleCloseResults(**inputs), write_triangle_close)


ASSETS = [triangles_file, method_backtest, close_report]
