"""S.17.01, non-life technical provisions: the rows that hold claims provisions."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.provisions.lines import Lines
from reserving_pipeline.provisions.risk_margin import RiskMargin
from reserving_pipeline.provisions.standard_formula import LINES
from reserving_pipeline.provisions.valuation import Valuation
from reserving_pipeline.triangles.triangles import TOTAL

TOTAL_COLUMN = "C0180"
ROWS = {
    "R0160": "Claims provisions, gross",
    "R0170": "Direct business",
    "R0180": "Accepted proportional reinsurance",
    "R0190": "Accepted non-proportional reinsurance",
    "R0200": "Recoverable before the adjustment for default",
    "R0210": "Of which from reinsurance",
    "R0240": "Recoverable after the adjustment for default",
    "R0250": "Net best estimate of claims provisions",
    "R0280": "Risk margin, for these claims alone",
    "R0360": "Homogeneous risk groups of claims provisions",
    "R0410": "Future benefits and claims",
    "R0420": "Future expenses",
}
_SCHEMA = pl.Schema(dict.fromkeys(("line", "row", "column"), pl.String) | {"amount": pl.Float64})


def provisions_template(
    lines: Lines, valuation: Valuation, margin: RiskMargin | None
) -> pl.DataFrame:
    """One row per cell that we can fill."""

    def present(payments: Array) -> Array:
        return payments.sum(axis=1) @ valuation.factors

    number = np.array([lines.of_segment[name] for name in lines.segments])
    claims, expenses = present(valuation.claims), present(valuation.expenses)
    gross, before = claims + expenses, present(valuation.ceded.sum(axis=0))
    by_segment = {
        "R0160": gross,
        "R0170": gross * (number <= 12),
        "R0180": gross * ((number > 12) & (number <= 24)),
        "R0190": gross * (number > 24),
        "R0200": before,
        "R0210": before,
        "R0240": before - present(valuation.lost.sum(axis=0)),
        "R0250": present(valuation.net),
        "R0360": np.ones(len(number)),
        "R0410": claims,
        "R0420": expenses,
    }
    amounts = {row: lines.sums(each) for row, each in by_segment.items()}
    if margin:
        amounts["R0280"] = margin.by_line
    cells = [
        (str(line), row, LINES[line].column, amounts[row][k])
        for k, line in enumerate(lines.reported)
        for row in sorted(amounts)
        if row not in (("R0170", "R0180") if line > 24 else ("R0190",))
    ]
    cells += [
        (TOTAL, row, TOTAL_COLUMN, amounts[row].sum()) for row in sorted(amounts) if row != "R0360"
    ]
    return pl.DataFrame(cells, _SCHEMA, orient="row").filter(pl.col("amount").is_not_nan())
