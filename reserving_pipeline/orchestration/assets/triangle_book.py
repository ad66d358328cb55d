"""The steps that a book of triangles has in place of those that read claims."""

from dataclasses import fields
from datetime import date
from typing import Any

import dagster as dg

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.close.checked_book import check_triangle_book
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.close.triangle_backtest import MethodBacktest, backtest_methods
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.ingest.triangle_intake import take_in_triangles
from reserving_pipeline.ingest.triangle_sources import read_triangle_source
from reserving_pipeline.orchestration.assets.data import book_step, checked_outputs
from reserving_pipeline.orchestration.assets.report import publish
from reserving_pipeline.orchestration.reads import EXTRACT
from reserving_pipeline.orchestration.steps import step
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.quality.suites import CheckedData
from reserving_pipeline.reports.close_report import write_triangle_close
from reserving_pipeline.reports.results import TriangleCloseResults


@step("ingest", EXTRACT, kinds=["polars"])
def triangles_file(project: Project) -> SourceTable:
    """One row per cell of each amount and count, as read and before any adjustment."""
    assert project.triangles is not None
    return read_triangle_source(project.triangles, project.book.year_end_month)


# Always made anew: it is small, and its checks look at the booking.
@book_step("One row per segment and origin, with its amounts to date.", reads=None)
def book(project: Project, as_of: date, triangles_file: SourceTable) -> tuple[Book, CheckedData]:
    intake = take_in_triangles(project, triangles_file, as_of)
    return checked_outputs(intake.book, check_triangle_book(intake, project))


@step("challenge")
def method_backtest(project: Project, book: TriangleBook, estimates: Estimates) -> MethodBacktest:
    """One row per method, measure, cut-off and origin, and the same for the booked basis."""
    return backtest_methods(book, project, estimates.basis)


# The results name their fields after the assets that fill them.
@step("close", also=[field.name for field in fields(TriangleCloseResults)], kinds=["html", "excel"])
def close_report(workspace: Workspace, **inputs: Any) -> dg.MaterializeResult[None]:
    """The close's folder: report, workbook, tables and manifest."""
    return publish(workspace, TriangleCloseResults(**inputs), write_triangle_close)


STEPS = [triangles_file, book, method_backtest, close_report]
