"""The taxonomy's validations, run on the templates' cells as a supervisor would run them."""

import math
from collections.abc import Iterator

import polars as pl

from reserving_pipeline.provisions.claims_template import (
    BLOCKS,
    SIDES,
    YEARS,
    column_code,
    row_codes,
)
from reserving_pipeline.triangles.triangles import TOTAL

# The rule's number in taxonomy 2.8.2, a description, and the two amounts that must agree.
Comparison = tuple[str | None, str, float | None, float | None]
Cells = dict[tuple[str, str], float]

_ACROSS_TEMPLATES = {
    "gross": ("BV1438 onward", "R0160"),
    "ceded": ("BV1458-1473", "R0240"),
    "net": ("BV1474 onward", "R0250"),
}
_SUMMARIES = (("paid", 1), ("paid", 2), ("best_estimate", 1), ("rbns", 1))
_SCHEMA = pl.Schema(
    dict.fromkeys(("line", "rule", "check"), pl.String)
    | {"amount": pl.Float64, "expected": pl.Float64, "passed": pl.Boolean}
)


def validate(s19: pl.DataFrame, s17: pl.DataFrame) -> pl.DataFrame:
    """A row per comparison. `passed` is null where an amount is missing, so that it cannot run.

    Those without a rule's number are the gross rules on the other sides, and sums of our own.
    """
    rows = []
    for (line,), sheet in s19.group_by("line", maintain_order=True):
        cells = {(r, c): amount for r, c, amount in sheet.select("row", "column", "amount").rows()}
        column = dict(s17.filter(line=str(line)).select("row", "amount").rows())
        found = [each for side in SIDES for each in _of_side(cells, column, side)]
        found += [*_net_is_gross_less_ceded(cells), *_of_provisions(column)]
        rows += [(str(line), *each, _agree(*each[2:])) for each in found]
    for row, amount in s17.filter(line=TOTAL).select("row", "amount").rows():
        summed = float(s17.filter(pl.col("line") != TOTAL, row=row)["amount"].sum())
        check = f"S.17.01 {row}/C0180 is the sum of the lines"
        rows.append((TOTAL, None, check, amount, summed, _agree(amount, summed)))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _agree(amount: float | None, expected: float | None) -> bool | None:
    if amount is None or expected is None:
        return None
    return math.isclose(amount, expected, rel_tol=1e-9, abs_tol=0.01)


def _of_side(cells: Cells, provisions: dict[str, float], side: str) -> Iterator[Comparison]:
    def rule(number: str) -> str | None:
        return number if side == "gross" else None

    prior, *years, total = row_codes(side)
    ages = [column_code("paid", age, side) for age in range(YEARS + 1)]
    all_years = column_code("paid", YEARS + 2, side)
    if (prior, all_years) in cells:
        check = f"{prior}/{all_years} equals {prior}/{ages[-1]}"
        yield rule("BV1490"), check, cells[prior, all_years], cells.get((prior, ages[-1]))
    for row in years:
        if (row, all_years) in cells:
            summed = sum(cells.get((row, age), 0.0) for age in ages)
            check = f"{row}/{all_years} is the sum of its row"
            yield rule("BV1625-1639"), check, cells[row, all_years], summed
    for block, position in _SUMMARIES:
        column = column_code(block, YEARS + position, side)
        summed = sum(cells.get((row, column), 0.0) for row in (prior, *years))
        check = f"{total}/{column} is the sum of its column"
        yield rule("BV1622, 1640, 1671, 1672"), check, cells.get((total, column)), summed
    number, row = _ACROSS_TEMPLATES[side]
    column = column_code("best_estimate", YEARS + 1, side)
    check = f"{total}/{column} equals S.17.01 {row}"
    yield number, check, cells.get((total, column)), provisions.get(row)


def _net_is_gross_less_ceded(cells: Cells) -> Iterator[Comparison]:
    """For each block, the cell where that holds worst."""
    for block in BLOCKS:
        pairs = []
        for rows in zip(*map(row_codes, SIDES), strict=True):
            for position in range(YEARS + 3):
                columns = (column_code(block, position, side) for side in SIDES)
                gross, ceded, net = map(cells.get, zip(rows, columns, strict=True))
                if gross is not None and ceded is not None and net is not None:
                    pairs.append((net, gross - ceded))
        if pairs:
            worst = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
            yield None, f"Net is gross less ceded in every cell of {block}", *worst


def _of_provisions(rows: dict[str, float]) -> Iterator[Comparison]:
    if "R0160" not in rows:
        return
    for parts in (("R0170", "R0180", "R0190"), ("R0240", "R0250"), ("R0410", "R0420")):
        summed = sum(rows.get(row, 0.0) for row in parts)
        yield None, f"S.17.01 R0160 equals {' + '.join(parts)}", rows["R0160"], summed
