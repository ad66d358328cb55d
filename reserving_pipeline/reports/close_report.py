"""The close's report, workbook and tables, in the order a reader wants them."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from reserving_pipeline.audit.sign_off import mark_as_draft
from reserving_pipeline.backtest.beside import BOOKED
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.blend_weights import blend_weights_table
from reserving_pipeline.close.segment_tables import triangle_cells
from reserving_pipeline.models.result import claim_reserves_table
from reserving_pipeline.reports.backtest import backtest_chapter
from reserving_pipeline.reports.blend import blend_chapter
from reserving_pipeline.reports.booked import booked_chapter
from reserving_pipeline.reports.booked_range import booked_range_chapter
from reserving_pipeline.reports.breaks import breaks_chapter
from reserving_pipeline.reports.chapter import Chapter, as_appendix, write_chapters
from reserving_pipeline.reports.cross_checks import cross_checks_chapter
from reserving_pipeline.reports.diagnostics import diagnostics_chapter
from reserving_pipeline.reports.drift import drift_chapter
from reserving_pipeline.reports.factor_exhibits import factor_exhibits_chapter
from reserving_pipeline.reports.failures import failures_chapter
from reserving_pipeline.reports.findings import findings_chapter, findings_table
from reserving_pipeline.reports.method_backtest import method_backtest_chapter
from reserving_pipeline.reports.models import models_chapter
from reserving_pipeline.reports.movement import movement_chapter
from reserving_pipeline.reports.provisions import provisions_chapter
from reserving_pipeline.reports.quality import quality_chapter
from reserving_pipeline.reports.reinsurance import reinsurance_chapter
from reserving_pipeline.reports.results import BookedResults, CloseResults, TriangleCloseResults
from reserving_pipeline.reports.summary import SIMULATED, extent, summary_chapter
from reserving_pipeline.reports.tables import write_tables
from reserving_pipeline.reports.triangles import triangles_chapter
from reserving_pipeline.reports.uncertainty import uncertainty_chapter
from reserving_pipeline.reports.workbook.document import Contents, write_workbook


def write_close(project: Project, results: CloseResults, folder: Path) -> None:
    by_claim: dict[str, pl.DataFrame | pl.LazyFrame] = {
        "claims.parquet": results.claims_table(),
        "claim_reserves.parquet": claim_reserves_table(results.book, results.models),
    }
    # These take as long to write as the charts take to draw, and need no interpreter.
    with ThreadPoolExecutor(1) as pool:
        written = pool.submit(write_tables, by_claim, folder / "tables")
        _write_all_else(project, results, folder)
        written.result()


def _write_all_else(project: Project, results: CloseResults, folder: Path) -> None:
    models = results.models
    tables = Chapter(tables={"triangles.csv": results.triangles, "reserves.csv": results.reserves})
    ranking, booked = results.ranking, results.booked.table
    run_offs = ranking.by_cutoff.filter(model=ranking.booked, measure=results.backtest.measure)
    challenge = [
        failures_chapter(results.failures, results.backtest.failures),
        backtest_chapter(results.backtest, ranking, results.booked_backtest),
        models_chapter(models, results.reserves),
        drift_chapter(
            results.drift, float((booked["ultimate"] - booked[results.drift.measure]).sum())
        ),
        *results.model_exhibits.models,
    ]
    chapters = [
        *_the_close(project, results, run_offs, results.backtest.measure),
        *as_appendix("The challenge", challenge),
        *as_appendix("The features", [results.model_exhibits.features]),
        tables,
    ]
    _write(project, results, chapters, ranking.tests, ranking.table, folder)


def write_triangle_close(project: Project, results: TriangleCloseResults, folder: Path) -> None:
    tested = results.method_backtest
    cells = triangle_cells(results.booked.projection.triangles)
    chapters = [
        *_the_close(project, results, tested.by_cutoff.filter(model=BOOKED), tested.measure),
        *as_appendix("The methods' record", [method_backtest_chapter(tested)]),
        Chapter(tables={"triangles.csv": cells}),
    ]
    _write(project, results, chapters, tested.table, tested.ranking, folder)


def _the_close(
    project: Project, results: BookedResults, run_offs: pl.DataFrame, tested_measure: str
) -> list[Chapter]:
    """In the order of a reserving committee, and then the evidence."""
    book, segments = results.book, results.segmentation.segments
    projection, threshold = results.booked.projection, project.close.review_threshold
    evidence = [
        breaks_chapter(book, segments, results.pattern_breaks, projection.patterns),
        diagnostics_chapter(projection),
        triangles_chapter(book, segments),
        factor_exhibits_chapter(projection),
        uncertainty_chapter(book, results.uncertainty.beside(results.booked_range.quantiles)),
    ]
    return [
        booked_chapter(book, results.booked, results.estimates),
        blend_chapter(blend_weights_table(projection), book.measures[0]),
        movement_chapter(results.movement, results.prior_period()),
        booked_range_chapter(results.booked_range),
        cross_checks_chapter(results.estimates, run_offs, tested_measure, threshold),
        reinsurance_chapter(results.provisions),
        provisions_chapter(results.provisions),
        quality_chapter(
            results.data_quality.quality, results.data_quality.detected, fold_advice=True
        ),
        *as_appendix("The evidence", evidence),
    ]


def _write(
    project: Project,
    results: BookedResults,
    chapters: list[Chapter],
    tests: pl.DataFrame,
    ranking: pl.DataFrame,
    folder: Path,
) -> None:
    findings = findings_table([alert for each in chapters for alert in each.alerts])
    chapters = [summary_chapter(project, results, findings), *chapters, findings_chapter(findings)]
    book, size = results.book, extent(results.book)
    facts = [f"Close at {book.as_of}.", f"{size[0].upper()}{size[1:]}."]
    facts += [f"Amounts in {project.book.currency}."] if project.book.currency else []
    facts += [SIMULATED] if project.book.simulated else []
    write_chapters(project.book.name, " ".join(facts), chapters, folder)
    mark_as_draft(folder)
    contents = Contents(
        book=book,
        booked=results.booked,
        compared=results.estimates,
        movement=results.movement,
        provisions=results.provisions,
        quantiles=results.uncertainty.beside(results.booked_range.quantiles).quantiles,
        quality=results.data_quality.quality.table,
        tests=tests,
        ranking=ranking,
    )
    write_workbook(folder / "close.xlsx", project, contents)
