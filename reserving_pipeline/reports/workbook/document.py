"""The workbook's sheets in their order, and the first of them."""

from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import polars as pl

from reserving_pipeline.audit.sign_off import DRAFT
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.movement import Movement
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.reports.provisions import provision_lines, scope_note
from reserving_pipeline.reports.workbook import evidence
from reserving_pipeline.reports.workbook.booked import BookedSheet
from reserving_pipeline.reports.workbook.estimates import EstimateSheets
from reserving_pipeline.reports.workbook.factors import FactorSheet
from reserving_pipeline.reports.workbook.origin_table import OriginTable
from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.provisions import write_provision_sheets
from reserving_pipeline.reports.workbook.sheet import (
    TOP,
    AsClosed,
    Input,
    Sheet,
    Workbook,
)
from reserving_pipeline.reports.workbook.triangles import TriangleSheet
from reserving_pipeline.reports.workbook.workings import Workings

_LIVE_SHEETS = ("Summary", "Booked", "Weights", "Estimates", "Workings", "Factors", "Triangles")
_KEY = {
    Input("Blue"): "An input. Formulas lead from Triangles through Factors, Workings, Estimates "
    "and Weights to Booked and Summary.",
    "Black": "On a sheet with a blue tab, a formula that follows an edit.",
    AsClosed("Grey"): "As closed: it does not follow an edit. Nor does a sheet with a grey tab.",
}


@dataclass(frozen=True)
class Contents:
    """compared: the booked projection, with the models that ran without weight.

    quantiles, quality, tests, ranking: as quantiles.csv, quality.csv, backtest.csv and ranking.csv.
    """

    book: Book
    booked: Booked
    compared: Projection
    movement: Movement
    provisions: Provisions
    quantiles: pl.DataFrame
    quality: pl.DataFrame
    tests: pl.DataFrame
    ranking: pl.DataFrame


def write_workbook(file: Path, project: Project, contents: Contents) -> None:
    book, name = contents.book, project.book.name
    # Excel allows a page's header 255 characters, and an ampersand counts twice.
    header = f"{''.join(filter(str.isprintable, name))[:100]}, close at {book.as_of}"
    with file.open("wb") as stream, Workbook(stream, header) as workbook:
        # Dated by the close, so that the same close gives the same bytes.
        workbook.set_properties({"title": name, "created": datetime.combine(book.as_of, time())})
        live = {name: Sheet(workbook, name, is_live=True) for name in _LIVE_SHEETS}
        _summary(live["Summary"], _write_formulas(live, contents), project, contents)
        evidence.write_selections(Sheet(workbook, "Selections"), book, contents.booked)
        evidence.write_movement(Sheet(workbook, "Movement"), contents.movement)
        evidence.write_actual_expected(
            Sheet(workbook, "Actual against expected"), contents.movement
        )
        evidence.write_ranges(Sheet(workbook, "Ranges"), contents.quantiles, contents.booked)
        evidence.write_cash_flows(Sheet(workbook, "Cash flows"), contents.provisions)
        evidence.write_backtest(Sheet(workbook, "Back-test"), contents.tests, contents.ranking)
        evidence.write_quality(Sheet(workbook, "Quality"), contents.quality)
        write_provision_sheets(workbook, contents.provisions)


def _write_formulas(sheets: dict[str, Sheet], contents: Contents) -> BookedSheet:
    projection = contents.compared
    workings, estimates, weights, results = (
        OriginTable(sheets[name], projection.triangles)
        for name in ("Workings", "Estimates", "Weights", "Booked")
    )
    triangles = TriangleSheet(sheets["Triangles"], projection)
    factors = FactorSheet(sheets["Factors"], projection, triangles)
    booked = BookedSheet(results, workings, weights, contents.booked)
    triangles.write()
    factors.write()
    Workings(workings, projection, factors).write()
    EstimateSheets(estimates, weights, workings, projection).write()
    booked.write()
    return booked


def _summary(sheet: Sheet, booked: BookedSheet, project: Project, contents: Contents) -> None:
    provisions = contents.provisions
    facts = [f"Close at {contents.book.as_of}, booked on {contents.booked.segmentation}."]
    facts += [f"Amounts in {project.book.currency}."] if project.book.currency else []
    facts += ["The book is simulated."] if project.book.simulated else []
    if len(contents.book.measures) > 1:
        facts += ["The reserve is ultimate less paid: the case reserve plus IBNR."]
    sheet.head(project.book.name, " ".join(facts))
    # Three lines, for the sign-off that takes this sentence's place.
    sheet.put_notes(2, [DRAFT], lines=3)
    sheet.widths(label_width(contents.booked.segments, least=34))
    row = booked.write_sums(sheet, TOP)
    sheet.put(TOP + len(contents.booked.segments) + 2, 0, booked.edit_warning(), "warning")
    sheet.start_block(row)
    sheet.put(row, 0, "Technical provisions", "label")
    sheet.put(row, 1, "As closed", "heading")
    for label, amount in provision_lines(provisions):
        if amount is not None:
            row += 1
            sheet.put_row(row, [label, AsClosed(amount)], "wrapped")
    row = sheet.put_notes(row + 1, [scope_note(provisions), *provisions.missing]) + 1
    sheet.start_block(row, "What follows an edit")
    for place, (example, meaning) in enumerate(_KEY.items(), row + 1):
        sheet.put(place, 0, example)
        sheet.put_notes(place, [meaning], column=1)
