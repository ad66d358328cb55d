"""Provisions by line of business, and the validations of the templates."""

import polars as pl

from reserving_pipeline.provisions.by_line import ByLine
from reserving_pipeline.reports.booked_tables import totals_by
from reserving_pipeline.reports.page import PERCENT, Block, Bullets, Details, Heading, Table, Text
from reserving_pipeline.reports.template_grids import S17_NOTE, provisions_grid

CAPITAL_LEAVES_OUT = (
    "Capital for reserve risk alone leaves out premium, catastrophe, lapse, counterparty default, "
    "operational and unavoidable market risk, and takes no credit for geographical spread. It is "
    "not your SCR, and the risk margin lacks those risks too."
)
_AMOUNTS = {
    "best_estimate": "Gross best estimate",
    "recoverable": "Recoverable",
    "net_best_estimate": "Net best estimate",
    "capital": "Share of capital",
    "risk_margin": "Risk margin",
}
_VOLATILITIES = {
    "standard_volatility": "Standard formula",
    "measured_volatility": "Measured",
    "credibility": "Credibility",
    "specific_volatility": "Undertaking-specific",
}


def lines_blocks(lines: ByLine) -> list[Block]:
    table = lines.table.with_columns(Line=pl.format("{} {}", "line", "name"))
    blocks: list[Block] = [Heading("By line of business")]
    if amounts := [name for name in _AMOUNTS if table[name].count()]:
        sums = totals_by(table, "Line", amounts).rename(_AMOUNTS, strict=False)
        blocks.append(Table(sums, has_total=True))
    blocks.append(
        Table(
            table.select("Line", *_VOLATILITIES).rename(_VOLATILITIES),
            "Reserve volatility. The measured one is the one-year error of the chain ladder on "
            "payments net of the latest origin's treaties. The undertaking-specific one needs a "
            "supervisor's approval, and is not used here.",
            dict.fromkeys(_VOLATILITIES.values(), PERCENT),
        )
    )
    if notes := table.drop_nulls("note").select("line", "note").rows():
        blocks.append(Bullets([f"Line {line}'s own volatility: {note}" for line, note in notes]))
    blocks.append(Text(validations_sentence(lines), "bad" if lines.failed.height else "neutral"))
    if lines.failed.height:
        blocks.append(Table(lines.failed.drop("passed").rename(str.capitalize)))
    grid, headings = provisions_grid(lines.s17)
    named = {
        code: f"{name} ({code})" for code, name in zip(grid.columns[2:], headings, strict=True)
    }
    return [*blocks, Details("S.17.01", [Text(S17_NOTE), Table(grid.rename(named))])]


def validations_sentence(lines: ByLine) -> str:
    passed = lines.checks["passed"]
    unrun = f" Another {passed.null_count()} cannot run, as an amount is missing."
    return (
        f"S.19.01 by line and S.17.01 pass {passed.sum()} of {passed.count()} validations."
        + unrun * passed.has_nulls()
    )


def lines_tables(lines: ByLine) -> dict[str, pl.DataFrame]:
    return {
        "lines.csv": lines.table,
        "s19_01_by_line.csv": lines.s19,
        "s17_01.csv": lines.s17,
        "validations.csv": lines.checks,
    }
