"""close.xlsx: the close for a spreadsheet, with live formulas from triangle to ultimate."""

from datetime import datetime, time
from pathlib import Path

import polars as pl
import xlsxwriter

from reserving_pipeline.audit.sign_off import DRAFT
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.reports.booked_tables import selections_table, totals_by
from reserving_pipeline.reports.provisions import provision_lines, scope_note
from reserving_pipeline.reports.workbook_ladder import BOOKED_COLUMNS, TOP, Ladder
from reserving_pipeline.reports.workbook_provisions import write_provision_sheets
from reserving_pipeline.reports.workbook_sheet import Formula, Sheet, cells

SHEETS = (
    "Summary",
    "Booked",
    "Triangles",
    "Factors",
    "Selections",
    "Back-test",
    "Quality",
)
_AMOUNTS = ("paid", "incurred", "ultimate", "reserve", "untouched_reserve")


def write_workbook(
    file: Path,
    project: Project,
    book: Book,
    booked: Booked,
    provisions: Provisions,
    quality: pl.DataFrame,
    backtest: pl.DataFrame,
    ranking: pl.DataFrame,
) -> None:
    with file.open("wb") as stream, xlsxwriter.Workbook(stream) as workbook:
        # Dated by the close, so that the same close gives the same bytes.
        workbook.set_properties(
            {"title": project.book.name, "created": datetime.combine(book.as_of, time())}
        )
        sheets = {name: Sheet(workbook, name) for name in SHEETS}
        Ladder(book, booked, sheets["Triangles"], sheets["Factors"], sheets["Booked"]).write()
        _summary(sheets["Summary"], sheets["Booked"], project, book, booked, provisions)
        _selections(sheets["Selections"], book, booked)
        _backtest(sheets["Back-test"], backtest, ranking)
        _quality(sheets["Quality"], quality)
        write_provision_sheets(workbook, provisions)


def _summary(
    sheet: Sheet,
    results: Sheet,
    project: Project,
    book: Book,
    booked: Booked,
    provisions: Provisions,
) -> None:
    facts = [f"Close at {book.as_of}, booked on {booked.segmentation}."]
    facts += [f"Amounts in {project.book.currency}."] if project.book.currency else []
    facts += ["The book is simulated."] if project.book.simulated else []
    sheet.head(project.book.name, " ".join(facts))
    sheet.widths(38, rest=18)
    sheet.put(2, 0, DRAFT)
    table, size = booked.table, book.grid.size
    amounts = [name for name in _AMOUNTS if not table[name].has_nulls()]
    headings = [name.replace("_", " ").capitalize() for name in amounts]
    sources = [BOOKED_COLUMNS.index(heading) for heading in headings]
    first, last, row = TOP + 1, TOP + table.height, TOP
    for key in ("segment", "origin"):
        sheet.put_row(row, [key.capitalize(), *headings], "heading")
        *groups, total = totals_by(table, key, amounts).rows()
        for position, (label, *values) in enumerate(groups):
            place, start = row + 1 + position, first + position * size
            same_origin = f"--({results.at(first, 1, last)}={cells(place, 0)})"
            sums = [
                # By position, as a comparison would not tell segment "a" from segment "A".
                f"SUM({results.at(start, source, start + size - 1)})"
                if key == "segment"
                else f"SUMPRODUCT({same_origin},{results.at(first, source, last)})"
                for source in sources
            ]
            sheet.put_row(place, [label, *map(Formula, sums, values)])
        sums = [f"SUM({cells(row + 1, 1 + k, row + len(groups))})" for k in range(len(amounts))]
        row += len(groups) + 1
        sheet.put_row(row, ["Total", *map(Formula, sums, total[1:])], "total")
        row += 2
    sheet.put_row(row, ["Technical provisions, as closed", "Amount"], "heading")
    for label, amount in provision_lines(provisions):
        row += 1
        sheet.put_row(row, [label, amount])
    for place, note in enumerate([scope_note(provisions), *provisions.missing], row + 2):
        sheet.put(place, 0, note, "note")


def _selections(sheet: Sheet, book: Book, booked: Booked) -> None:
    sheet.head(
        "Selections", "Each effect on the ultimate is measured after the selections above it."
    )
    sheet.widths(10, 45, 32, 60)
    row = sheet.put_frame(TOP, selections_table(book, booked))
    for place, note in enumerate([*booked.alerts, *booked.notes], row + 1):
        sheet.put(place, 0, note, "note")


def _backtest(sheet: Sheet, backtest: pl.DataFrame, ranking: pl.DataFrame) -> None:
    sheet.head("Back-test", "Each one was refitted at each cut-off. The lowest rank sum is best.")
    sheet.widths(20)
    row = sheet.put_frame(
        TOP, ranking.select("model", "rank_sum", "^recommended$"), {"rank_sum": "0.0"}
    )
    sheet.put_frame(row + 1, backtest)
    sheet.page.autofilter(row + 1, 0, row + 1 + backtest.height, backtest.width - 1)


def _quality(sheet: Sheet, quality: pl.DataFrame) -> None:
    sheet.head("Data quality", "The checks of accuracy, completeness and appropriateness.")
    longest = [column.cast(pl.String).str.len_chars().fill_null(0).to_list() for column in quality]
    sheet.widths(*(min(max([12, *lengths]) + 2, 70) for lengths in longest))
    sheet.put_frame(TOP, quality, {"tolerance": "General"})
    sheet.page.freeze_panes(TOP + 1, 0)
