"""The supervisory templates, laid out as the supervisor lays them out."""

import polars as pl

from reserving_pipeline.provisions.claims_template import YEARS, column_code, row_codes
from reserving_pipeline.provisions.provisions_template import ROWS, TOTAL_COLUMN
from reserving_pipeline.provisions.standard_formula import LINES

WHOLE_BOOK_NOTE = (
    "A working paper for the whole book, with RBNS undiscounted in C0560 too. The sheets to "
    "file are by line of business."
)
HISTORY_NOTE = (
    "The latest diagonal is at the valuation date. History that is not held stays empty: earlier "
    "best estimates come from the year-end closes in the output folder."
)
AS_GIVEN_NOTE = (
    'Figures headed "gross" are those of the triangles as given: if these are net, do not file '
    "them as gross."
)
S17_NOTE = (
    "Claims provisions only, discounted. Add premium provisions, and their part of the risk "
    "margin, before you file."
)
TITLES = {
    ("gross", "paid"): "Gross claims paid, not cumulative",
    ("gross", "best_estimate"): "Gross undiscounted best estimate, with expenses",
    ("gross", "rbns"): "Gross reported but not settled claims (RBNS), undiscounted",
    ("ceded", "paid"): "Reinsurance recoveries on claims paid, not cumulative",
    ("ceded", "best_estimate"): "Undiscounted best estimate recoverable from reinsurance",
    ("ceded", "rbns"): "Reinsurance RBNS, undiscounted",
    ("net", "paid"): "Net claims paid, not cumulative",
    ("net", "best_estimate"): "Net undiscounted best estimate, with expenses",
    ("net", "rbns"): "Net RBNS, undiscounted",
}


def claims_grid(cells: pl.DataFrame, side: str, block: str, year: int) -> pl.DataFrame:
    """A block of one sheet of S.19.01: row code, origin, then a column per column code."""
    amounts = {(r, c): amount for r, c, amount in cells.select("row", "column", "amount").rows()}
    rows = row_codes(side)
    origins = ["Prior", *map(str, range(year - YEARS + 1, year + 1)), "Total"]
    codes = [column_code(block, k, side) for k in range(len(claims_headings(block)))]
    return pl.DataFrame({"Row": rows, "Origin": origins}).with_columns(
        pl.Series(code, [amounts.get((row, code)) for row in rows], pl.Float64) for code in codes
    )


def claims_headings(block: str, whole_book: bool = False) -> list[str]:
    summary = "Latest" if whole_book and block == "rbns" else "Discounted"
    summaries = ["This year", "All years"] if block == "paid" else [summary]
    return [*map(str, range(YEARS)), f"{YEARS} and over", *summaries]


def provisions_grid(s17: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """S.17.01 with a column for each of the book's lines, and the headings of those columns."""
    amounts = {(r, c): amount for r, c, amount in s17.select("row", "column", "amount").rows()}
    names = {line.column: line.name for line in LINES.values()} | {TOTAL_COLUMN: "Total"}
    codes = sorted(set(s17["column"]))
    grid = pl.DataFrame({"Row": list(ROWS), "Item": list(ROWS.values())}).with_columns(
        pl.Series(code, [amounts.get((row, code)) for row in ROWS], pl.Float64) for code in codes
    )
    return grid, [names[code] for code in codes]
