"""The close's report, workbook and tables, in the order a reader wants them."""

from pathlib import Path

import polars as pl

from reserving_pipeline.audit.sign_off import mark_as_draft
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.blend_weights import blend_weights_table
from reserving_pipeline.close.segment_tables import triangle_cells
from reserving_pipeline.models.result import claim_reserves_table
from reserving_pipeline.reports.backtest import backtest_chapter
from reserving_pipeline.reports.blend import blend_chapter
from reserving_pipeline.reports.booked import booked_chapter
from reserving_pipeline.reports.booked_range import booked_range_chapter
from reserving_pipeline.reports.breaks import breaks_chapter
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.claim_state import reported_chapter
from reserving_pipeline.reports.diagnostics import diagnostics_chapter
from reserving_pipeline.reports.drift import drift_chapter
from reserving_pipeline.reports.factor_exhibits import factor_exhibits_chapter
from reserving_pipeline.reports.factors import factors_chapter
from reserving_pipeline.reports.failures import failures_chapter
from reserving_pipeline.reports.features import features_chapter
from reserving_pipeline.reports.method_backtest import method_backtest_chapter
from reserving_pipeline.reports.movement import movement_chapter
from reserving_pipeline.reports.provisions import provisions_chapter
from reserving_pipeline.reports.quality import quality_chapter
from reserving_pipeline.reports.reinsurance import reinsurance_chapter
from reserving_pipeline.reports.results import BookedResults, CloseResults, TriangleCloseResults
from reserving_pipeline.reports.segmentations import segmentations_chapter
from reserving_pipeline.reports.summary import SIMULATED, extent, summary_chapter
from reserving_pipeline.reports.triangles import models_chapter, triangles_chapter
from reserving_pipeline.reports.uncertainty import uncertainty_chapter
from reserving_pipeline.reports.workbook.document import Contents, write_workbook


def write_close(project: Project, results: CloseResults, folder: Path) -> None:
    book, models = results.book, results.models
    tables = Chapter(
        tables={
            "claims.parquet": results.claims_table(),
            "triangles.csv": results.triangles,
            "reserves.csv": results.reserves,
            "claim_reserves.parquet": claim_reserves_table(book, models),
        }
    )
    ranking = results.ranking
    chapters = [
        failures_chapter(results.failures, results.backtest.failures),
        booked_chapter(book, results.booked, results.compared_estimates),
        *_after_the_booking(results),
        models_chapter(models, results.reserves),
        backtest_chapter(results.backtest, ranking, results.booked_backtest),
        drift_chapter(results.drift),
        segmentations_chapter(models, results.segment_profiles),
        factors_chapter(models),
        reported_chapter(models),
        features_chapter(results.imputed_features, results.data_profile),
        tables,
    ]
    _write(project, results, chapters, ranking.tests, ranking.table, folder)


def write_triangle_close(project: Project, results: TriangleCloseResults, folder: Path) -> None:
    tested = results.method_backtest
    cells = triangle_cells(results.booked.projection.triangles)
    chapters = [
        booked_chapter(results.book, results.booked),
        *_after_the_booking(results),
        method_backtest_chapter(tested),
        Chapter(tables={"triangles.csv": cells}),
    ]
    _write(project, results, chapters, tested.table, tested.ranking, folder)


def _after_the_booking(results: BookedResults) -> list[Chapter]:
    book, segments = results.book, results.segmentation.segments
    quality = results.data_quality.quality
    return [
        movement_chapter(results.movement),
        booked_range_chapter(results.booked_range),
        blend_chapter(blend_weights_table(results.booked.projection), book.measures[0]),
        uncertainty_chapter(book, results.uncertainty.beside(results.booked_range.quantiles)),
        reinsurance_chapter(results.provisions),
        provisions_chapter(results.provisions),
        quality_chapter(quality, results.data_quality.detected),
        triangles_chapter(book, segments),
        factor_exhibits_chapter(results.booked.projection),
        diagnostics_chapter(results.booked.projection),
        breaks_chapter(book, segments, results.pattern_breaks, results.booked.projection.patterns),
    ]


def _write(
    project: Project,
    results: BookedResults,
    chapters: list[Chapter],
    tests: pl.DataFrame,
    ranking: pl.DataFrame,
    folder: Path,
) -> None:
    summary = summary_chapter(
        project, results, [alert for each in chapters for alert in each.alerts]
    )
    book, size = results.book, extent(results.book)
    facts = [f"Close at {book.as_of}.", f"{size[0].upper()}{size[1:]}."]
    facts += [f"Amounts in {project.book.currency}."] if project.book.currency else []
    facts += [SIMULATED] if project.book.simulated else []
    write_chapters(project.book.name, " ".join(facts), [summary, *chapters], folder)
    mark_as_draft(folder)
    contents = Contents(
        book=book,
        booked=results.booked,
        compared=results.compared_estimates
        if isinstance(results, CloseResults)
        else results.booked.projection,
        movement=results.movement,
        provisions=results.provisions,
        quantiles=results.uncertainty.beside(results.booked_range.quantiles).quantiles,
        quality=results.data_quality.quality.table,
        tests=tests,
        ranking=ranking,
    )
    write_workbook(folder / "close.xlsx", project, contents)
