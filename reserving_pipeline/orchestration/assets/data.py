"""From the user's files to a checked Book and its features."""

from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.staging import staged
from reserving_pipeline.features.indicators import duration_indicators
from reserving_pipeline.features.prepare import PreparedFeatures, prepare_features
from reserving_pipeline.ingest.extract import read_claims, read_movements
from reserving_pipeline.ingest.intake import take_in
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.orchestration.checks import suite_results, suite_specs
from reserving_pipeline.orchestration.partitions import valuation_date
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.quality.suites import CheckedData, check_book
from reserving_pipeline.reports.quality import write_check_report


@dg.asset(group_name="ingest", kinds={"polars"})
def claims_file(workspace: dg.ResourceParam[Workspace]) -> SourceTable:
    """One row per row of the claims file, as read and before any adjustment."""
    return read_claims(workspace.project)


@dg.asset(group_name="ingest", kinds={"polars"})
def movements_file(workspace: dg.ResourceParam[Workspace]) -> SourceTable:
    """One row per row of the movements file, as read and before any adjustment."""
    return read_movements(workspace.project)


def book_and_checks(
    quarters: dg.PartitionsDefinition, description: str
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """Declares a step that ends in `checked_outputs`."""
    return dg.multi_asset(
        outs={
            "book": dg.AssetOut(
                dagster_type=Book,
                description=description,
                is_required=False,
            ),
            "data_quality": dg.AssetOut(
                dagster_type=CheckedData, description="One row per data check."
            ),
        },
        check_specs=suite_specs("book", quarters),
        partitions_def=quarters,
        group_name="ingest",
    )


def book_asset(quarters: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @book_and_checks(quarters, "One row per known claim, with its movements.")
    def book(
        context: dg.AssetExecutionContext,
        workspace: dg.ResourceParam[Workspace],
        claims_file: SourceTable,
        movements_file: SourceTable,
    ) -> Iterator[Any]:
        as_of = valuation_date(context)
        intake = take_in(workspace.project, claims_file, movements_file, as_of)
        yield from checked_outputs(workspace, intake.book, check_book(intake, workspace.project))

    return book


def checked_outputs(workspace: Workspace, book: Book, checked: CheckedData) -> Iterator[Any]:
    as_of = book.as_of
    yield dg.Output(checked, "data_quality")
    # A book that failed is never stored, so no executor or partial run can build on it.
    if checked.quality.errors.is_empty():
        yield dg.Output(book, "book")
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


@dg.asset(group_name="features", kinds={"scikitlearn"})
def imputed_features(workspace: dg.ResourceParam[Workspace], book: Book) -> PreparedFeatures:
    """One row per claim: its features, screened and with gaps filled."""
    return prepare_features(book, workspace.project)


@dg.asset(group_name="features", kinds={"polars"})
def indicators(book: Book) -> pl.DataFrame:
    """One row per claim: the durations of its paid and incurred movements."""
    return duration_indicators(book)


ASSETS = [claims_file, movements_file, imputed_features, indicators]
