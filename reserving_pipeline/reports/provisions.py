"""Technical provisions and S.19.01."""

from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.close.previous import PROVISIONS
from reserving_pipeline.provisions.claims_template import (
    BLOCKS,
    PRIOR_ROW,
    TOTAL_ROW,
    YEAR_ROWS,
    YEARS,
    column_code,
)
from reserving_pipeline.provisions.discounting import STANDARD_DEVIATIONS
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.reports.booked_tables import totals_by
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, ORANGE, chart, money_axis
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Columns,
    Details,
    Heading,
    Section,
    Table,
    Text,
)

OUTSIDE = (
    "These are provisions for claims, gross of reinsurance. Premium provisions, reinsurance "
    "recoverables and XBRL filing are outside this close."
)
BLOCK_TITLES = {
    "paid": "Gross claims paid, not cumulative",
    "best_estimate": "Gross undiscounted best estimate, with expenses",
    "rbns": "Gross reported but not settled claims (RBNS), undiscounted",
}
TEMPLATE_NOTE = (
    "For the whole book, in the layout before Regulation 2023/894. The latest diagonal is at the "
    "valuation date. History that is not held stays empty: earlier best estimates come from the "
    "year-end closes in the output folder."
)
_HEADINGS = {
    "segment": "Segment",
    "reserve": "Reserve",
    "expenses": "Expenses",
    "discount": "Discounting",
    "best_estimate": "Best estimate",
}


def provisions_chapter(provisions: Provisions) -> Chapter:
    blocks: list[Block] = [Text(OUTSIDE)]
    if provisions.reserve is not None:
        lines = [
            (label, amount) for label, amount in provision_lines(provisions) if amount is not None
        ]
        summary = Table(pl.DataFrame(lines, ["Item", "Amount"], orient="row"), has_total=True)
        draw = partial(_draw_cash_flows, flows=provisions.cash_flows)
        duration = (
            f" Their mean term is {provisions.duration:.1f} years." if provisions.duration else ""
        )
        caption = f"Future payments with expenses, each in the middle of its period.{duration}"
        blocks.append(Columns([summary, chart(draw, caption)]))
    if remarks := [*provisions.missing, *_method(provisions), *provisions.notes]:
        blocks.append(Bullets(remarks))
    if provisions.reserve is not None:
        amounts = [name for name in list(_HEADINGS)[1:] if not provisions.table[name].has_nulls()]
        by_segment = totals_by(provisions.table, "segment", amounts).rename(_HEADINGS, strict=False)
        blocks.append(
            Details("By segment", [Table(by_segment, has_total=True, most=by_segment.height)])
        )
    if provisions.capital.height:
        blocks.append(Details("Risk margin by year", [_capital(provisions.capital)]))
    if provisions.template.height:
        blocks.append(Details("S.19.01", [Text(TEMPLATE_NOTE), *_template(provisions)]))
    tables = {
        "provisions.csv": provisions.table,
        "cash_flows.csv": provisions.cash_flows,
        "s19_01.csv": provisions.template,
        PROVISIONS: provisions.table,
    }
    if provisions.capital.height:
        tables["risk_margin.csv"] = provisions.capital
    return Chapter([Section("Technical provisions", blocks)], tables, alerts=provisions.alerts)


def provision_lines(provisions: Provisions) -> list[tuple[str, float | None]]:
    reserve, expenses = provisions.reserve, provisions.expenses
    return [
        ("Booked reserve", reserve),
        (f"Claims-handling expenses at {provisions.settings.expense_rate * 100:g}%", expenses),
        (
            "Undiscounted best estimate",
            None if reserve is None or expenses is None else reserve + expenses,
        ),
        ("Discounting", provisions.discount),
        ("Best estimate", provisions.best_estimate),
        ("Risk margin", provisions.risk_margin),
        ("Technical provisions", provisions.total),
    ]


def template_grid(provisions: Provisions, block: str) -> pl.DataFrame:
    """A block as the supervisor lays it out: row code, origin, then a column per column code."""
    cells = provisions.template.filter(block=block).select("row", "column", "amount")
    amounts = {(row, column): amount for row, column, amount in cells.iter_rows()}
    rows, year = [PRIOR_ROW, *YEAR_ROWS, TOTAL_ROW], provisions.template_year
    origins = ["Prior", *map(str, range(year - YEARS + 1, year + 1)), "Total"]
    codes = [column_code(block, position) for position in range(len(template_headings(block)))]
    return pl.DataFrame({"Row": rows, "Origin": origins}).with_columns(
        pl.Series(code, [amounts.get((row, code)) for row in rows], pl.Float64) for code in codes
    )


def template_headings(block: str) -> list[str]:
    return [*map(str, range(YEARS)), f"{YEARS} and over", *BLOCKS[block][1]]


def _template(provisions: Provisions) -> list[Block]:
    blocks: list[Block] = []
    for block in provisions.template["block"].unique(maintain_order=True):
        grid = template_grid(provisions, block)
        codes = dict(zip(grid.columns[2:], template_headings(block), strict=True))
        filled = {
            code: f"{heading} ({code})" for code, heading in codes.items() if grid[code].count()
        }
        frame = grid.select("Row", "Origin", *filled).filter(
            pl.any_horizontal(pl.col(*filled).is_not_null())
        )
        has_total = frame["Row"][-1] == TOTAL_ROW
        blocks += [Heading(BLOCK_TITLES[block]), Table(frame.rename(filled), has_total=has_total)]
    return blocks


def _method(provisions: Provisions) -> list[str]:
    if provisions.risk_margin is None:
        return []
    settings = provisions.settings
    capital = (
        f"{STANDARD_DEVIATIONS} times a volatility of {settings.reserve_volatility:.1%} "
        "times the best estimate, for reserve risk alone"
        if settings.scr is None
        else f"{settings.scr:,.0f} today"
    )
    decay = (
        f" Year t is weighted by {settings.risk_decay:g}^t, and at least "
        f"{settings.risk_decay_floor:g}."
        if settings.risk_decay < 1
        else ""
    )
    return [
        f"The risk margin is an approximation. The capital requirement is {capital}. It runs off "
        f"in proportion to the best estimate, and costs {settings.cost_of_capital * 100:g}% a "
        f"year.{decay}"
    ]


def _capital(capital: pl.DataFrame) -> Table:
    headings = ["Year", "Best estimate", "Capital", "Weight", "Discount factor", "Cost"]
    frame = capital.rename(dict(zip(capital.columns, headings, strict=True)))
    return Table(frame, formats={"Weight": ".3f", "Discount factor": ".4f"})


def _draw_cash_flows(axes: Axes, flows: pl.DataFrame) -> None:
    years, width = flows["years"].to_numpy(), 1.6 * flows["years"][0]
    axes.bar(years, flows["claims"] + flows["expenses"], width, color=BLUE, label="Undiscounted")
    if not flows["present_value"].has_nulls():
        axes.plot(
            years, flows["present_value"], "o", color=ORANGE, markersize=3, label="Present value"
        )
        axes.legend()
    axes.set_xticks(np.arange(0, years[-1] + 1, 1 + years[-1] // 12))
    axes.set_xlabel("Years after the valuation date")
    axes.grid(axis="x", visible=False)
    axes.set_title("Cash flows")
    money_axis(axes.yaxis)
