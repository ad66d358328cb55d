"""The workbook's sheets of reinsurance, technical provisions and supervisory templates."""

from collections.abc import Iterable

import polars as pl

from reserving_pipeline.provisions.by_line import ByLine
from reserving_pipeline.provisions.claims_template import BLOCKS
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.provisions.standard_formula import LINES
from reserving_pipeline.reports import template_grids as grids
from reserving_pipeline.reports.lines import CAPITAL_LEAVES_OUT, validations_sentence
from reserving_pipeline.reports.provisions import best_estimate_walk, template_note
from reserving_pipeline.reports.reinsurance import by_treaty, reserve_walk
from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.sheet import (
    TOP,
    WHOLE,
    Formula,
    Sheet,
    Workbook,
    cells,
)

_SIDES = ("gross", "ceded", "net")


def write_provision_sheets(workbook: Workbook, provisions: Provisions) -> None:
    """Only those for which the close has figures."""
    if provisions.treaties:
        _net(Sheet(workbook, "Net"), provisions)
    if provisions.treaties or provisions.changes.best_estimate.height:
        _provisions(Sheet(workbook, "Provisions"), provisions)
    year, sheet = provisions.template_year, Sheet(workbook, "S.19.01")
    note = template_note(provisions, grids.WHOLE_BOOK_NOTE, grids.HISTORY_NOTE)
    sheet.head(f"S.19.01 Non-life insurance claims, {year}", note)
    _claims(sheet, provisions.template, year, [("gross", b) for b in BLOCKS], whole_book=True)
    if lines := provisions.lines:
        _lines(Sheet(workbook, "Lines"), lines)
        _claims_provisions(
            Sheet(workbook, "S.17.01"), lines, template_note(provisions, grids.S17_NOTE)
        )
        for (line,), own in lines.s19.group_by("line", maintain_order=True):
            sheet = Sheet(workbook, f"S.19.01 line {line}")
            note = template_note(provisions, grids.HISTORY_NOTE)
            sheet.head(f"S.19.01 Line {line}, {LINES[line].name}, {year}", note)
            _claims(sheet, own, year, grids.TITLES, whole_book=False)


def _net(sheet: Sheet, provisions: Provisions) -> None:
    sheet.head("Net of reinsurance", "As closed: gross and ceded do not follow an edit elsewhere.")
    sheet.widths(label_width(provisions.net["segment"].to_list()), 8, rest=11)
    net = provisions.net
    amounts = [a for a in ("paid", "incurred", "ultimate", "reserve") if net[f"gross_{a}"].count()]
    table = net.select("segment", "origin", *(f"{side}_{a}" for a in amounts for side in _SIDES))
    end = sheet.put_frame(TOP, table)
    sheet.put_row(end, ["Total", None], "total")
    for column, values in enumerate(table.get_columns()[2:], 2):
        for row, value in enumerate(values if values.name.startswith("net_") else (), TOP + 1):
            sheet.put(
                row, column, Formula(f"{cells(row, column - 2)}-{cells(row, column - 1)}", value)
            )
        total = Formula(f"SUM({cells(TOP + 1, column, end - 1)})", float(values.sum()))
        sheet.put(end, column, total, "total")
    sheet.keep_in_view(2, TOP)


def _provisions(sheet: Sheet, provisions: Provisions) -> None:
    sheet.head("Provisions", "As closed. Ceded present values are after the default adjustment.")
    sheet.widths(44, rest=16)
    changes, row = provisions.changes, TOP
    tables = {
        "By treaty": by_treaty(provisions) if provisions.treaties else pl.DataFrame(),
        f"The reserve since {changes.since}": reserve_walk(changes),
        f"The best estimate since {changes.since}": best_estimate_walk(changes),
    }
    for title, table in tables.items():
        if table.height:
            row = sheet.put_table(row, title, table)


def _lines(sheet: Sheet, lines: ByLine) -> None:
    sheet.head("Lines of business", CAPITAL_LEAVES_OUT)
    sheet.widths(6, 30, rest=12)
    sheet.keep_in_view(2)
    shares = [name for name in lines.table.columns if name.endswith(("volatility", "credibility"))]
    sheet.put_frame(TOP, lines.table, dict.fromkeys(shares, "0.0%"))


def _claims_provisions(sheet: Sheet, lines: ByLine, note: str) -> None:
    sheet.head("S.17.01 Non-life technical provisions", note)
    sheet.widths(9, 48, rest=18)
    grid, headings = grids.provisions_grid(lines.s17)
    sheet.put_row(TOP, [None, None, *headings], "heading")
    row = sheet.put_frame(TOP + 1, grid)
    sheet.put(row + 1, 0, validations_sentence(lines), "note")


def _claims(
    sheet: Sheet,
    filled: pl.DataFrame,
    year: int,
    blocks: Iterable[tuple[str, str]],
    whole_book: bool,
) -> None:
    sheet.widths(7, 7, rest=10)
    sheet.keep_in_view(2)
    row = TOP
    for side, block in blocks:
        sheet.start_block(row, grids.TITLES[side, block])
        headings = grids.claims_headings(block, whole_book)
        sheet.put_row(row + 1, [None, None, *headings], "heading", WHOLE)
        row = sheet.put_frame(row + 2, grids.claims_grid(filled, side, block, year)) + 1
