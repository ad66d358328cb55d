"""From the user's files to a checked Book and its features."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.staging import staged
from reserving_pipeline.features.indicators import duration_indicators
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.ingest.extract import read_claims, read_movements
from reserving_pipeline.ingest.intake import take_in
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.orchestration.checks import suite_checks, suite_results
from reserving_pipeline.orchestration.reads import (
    CHECKED_BOOK,
    EXTRACT,
    MODELLING,
    NO_SETTINGS,
    Reads,
)
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import WITHHELD, Step, step
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.quality.suites import CheckedData, check_book
from reserving_pipeline.reports.quality import write_check_report


@step("ingest", EXTRACT, kinds=["polars"])
def claims_file(project: Project) -> SourceTable:
    """One row per row of the claims file, as read and before any adjustment."""
    return read_claims(project)


@step("ingest", EXTRACT, kinds=["polars"])
def movements_file(project: Project) -> SourceTable:
    """One row per row of the movements file, as read and before any adjustment."""
    return read_movements(project)


def _stop_at_errors(
    workspace: Workspace, as_of: date, _: Book, checked: CheckedData
) -> Iterator[dg.AssetCheckResult]:
    yield from suite_results("book", checked.quality)
    if checked.quality.errors.height:
        folder = workspace.out / "failed-checks" / as_of.isoformat()
        with staged(folder) as draft:
            write_check_report(workspace.project, as_of, checked, draft)
        stale = workspace.close_folder(as_of)
        checked.quality.require_no_errors(
            f"The failing rows are in {folder}."
            + (f" {stale} is from an earlier run, and stays as it was." if stale.exists() else "")
        )


def book_step(description: str, reads: Reads | None) -> Callable[[Callable[..., Any]], Step]:
    """Declares a step that ends in `checked_outputs`."""
    outputs = {"book": description, "data_quality": "One row per data check."}
    return step("ingest", reads, outputs=outputs, checks=suite_checks(_stop_at_errors))


def checked_outputs(book: Book, checked: CheckedData) -> tuple[Book, CheckedData]:
    """A book that failed is never stored, so no executor or partial run can build on it."""
    return book if checked.quality.errors.is_empty() else WITHHELD, checked


@book_step("One row per known claim, with its movements.", CHECKED_BOOK)
def book(
    project: Project, as_of: date, claims_file: SourceTable, movements_file: SourceTable
) -> tuple[Book, CheckedData]:
    intake = take_in(project, claims_file, movements_file, as_of)
    return checked_outputs(intake.book, check_book(intake, project))


@step("features", MODELLING, kinds=["scikitlearn"])
def imputed_features(shared: SharedWork, book: Book) -> PreparedFeatures:
    """One row per claim: its features, screened and with gaps filled."""
    return shared.fits.features(book)


@step("features", NO_SETTINGS, kinds=["polars"])
def indicators(book: Book) -> pl.DataFrame:
    """One row per claim: the durations of its paid and incurred movements."""
    return duration_indicators(book)


STEPS = [claims_file, movements_file, book, imputed_features, indicators]
