"""Technical provisions: the best estimate, the risk margin and how they came about."""

from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.close.previous import CASH_FLOWS, PROVISIONS
from reserving_pipeline.provisions.changes import Changes
from reserving_pipeline.provisions.claims_template import row_codes
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.provisions.standard_formula import STANDARD_DEVIATIONS
from reserving_pipeline.reports import template_grids as grids
from reserving_pipeline.reports.booked_tables import totals_by
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREEN, ORANGE, chart, money_axis
from reserving_pipeline.reports.lines import CAPITAL_LEAVES_OUT, lines_blocks, lines_tables
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Columns,
    Details,
    Figure,
    Heading,
    Section,
    Table,
    Text,
    compact,
)

_HEADINGS = {
    "segment": "Segment",
    "reserve": "Reserve",
    "expenses": "Expenses",
    "discount": "Discounting",
    "best_estimate": "Best estimate",
    "recoverable": "Recoverable",
    "net_best_estimate": "Net best estimate",
}
_STEPS = {
    "opening": "Opening best estimate",
    "unwinding": "Unwinding of the discount",
    "expected_payments": "Payments and expenses expected",
    "curve_change": "Change of curve",
    "first_recognised": "Reinsurance first recognised",
    "other": "New claims, experience and re-estimates",
    "closing": "Closing best estimate",
}


def provisions_chapter(provisions: Provisions) -> Chapter:
    blocks: list[Block] = [Text(scope_note(provisions))]
    changes, margin = provisions.changes, provisions.margin
    tables = {
        "provisions.csv": provisions.table,
        CASH_FLOWS: provisions.cash_flows,
        "s19_01.csv": provisions.template,
        PROVISIONS: provisions.carried,
    }
    if provisions.reserve is not None:
        blocks.append(_summary(provisions))
    if remarks := [*_method(provisions), *provisions.notes, *changes.notes]:
        blocks.append(Bullets(remarks))
    if provisions.missing:
        blocks += [
            Text("The provisions are incomplete: this close lacks some of their inputs."),
            Details("What is missing", [Bullets(provisions.missing)]),
        ]
    if provisions.reserve is not None:
        blocks.append(Details("By segment", [_by_segment(provisions.table)]))
    if margin:
        tables["risk_margin.csv"] = margin.by_year
        blocks.append(Details("Risk margin by year", [_capital(margin.by_year)]))
    if changes.best_estimate.height:
        tables["best_estimate_change.csv"] = changes.best_estimate
        walk = Table(best_estimate_walk(changes), has_total=True)
        blocks += [Heading(f"The best estimate since {changes.since}"), walk]
    if provisions.lines:
        tables |= lines_tables(provisions.lines)
        blocks += lines_blocks(provisions.lines)
    if provisions.template.height:
        note = Text(template_note(provisions, grids.WHOLE_BOOK_NOTE, grids.HISTORY_NOTE))
        blocks.append(Details("S.19.01 for the whole book", [note, *_template(provisions)]))
    return Chapter([Section("Technical provisions", blocks)], tables, alerts=provisions.alerts)


def scope_note(provisions: Provisions) -> str:
    sides = "gross and net" if provisions.treaties else "gross"
    gross_or_net = (
        f"{sides} of reinsurance."
        if provisions.is_known_gross
        else f"as gross or net of reinsurance as the triangles. {grids.AS_GIVEN_NOTE}"
    )
    return (
        f"These are provisions for claims, {gross_or_net} Premium provisions and XBRL filing are "
        "outside this close."
    )


def template_note(provisions: Provisions, *notes: str) -> str:
    """The supervisor's rows are named gross, whatever the triangles hold."""
    return " ".join(notes if provisions.is_known_gross else (*notes, grids.AS_GIVEN_NOTE))


def provision_figures(provisions: Provisions) -> list[Figure]:
    """For the first screen."""
    if provisions.total is None or provisions.risk_margin is None:
        return []
    detail = f"discounted, with risk margin {compact(provisions.risk_margin)}"
    if provisions.treaties:
        detail += f"; net {compact(provisions.total - (provisions.sum_of('recoverable') or 0.0))}"
    return [Figure("Technical provisions", compact(provisions.total), detail)]


def provision_lines(provisions: Provisions) -> list[tuple[str, float | None]]:
    settings, amount = provisions.settings, provisions.sum_of
    rate = "" if settings.expense_rates else f" at {settings.expense_rate * 100:g}%"
    lines = [
        ("Booked reserve", provisions.reserve),
        (f"Claims-handling expenses{rate}", provisions.expenses),
        ("Undiscounted best estimate", amount("undiscounted")),
        ("Discounting", amount("discount")),
        ("Best estimate", provisions.best_estimate),
        ("Risk margin", provisions.risk_margin),
        ("Technical provisions", provisions.total),
    ]
    if provisions.treaties and (before := amount("recoverable_before_default")) is not None:
        net, margin = amount("net_best_estimate") or 0.0, provisions.risk_margin
        lines += [
            ("Less recoverable from reinsurers, discounted", 0.0 - before),
            ("Adjustment for their default", 0.0 - (amount("default_adjustment") or 0.0)),
            ("Net best estimate", net) if margin is None else ("Net provisions", net + margin),
        ]
    return lines


def best_estimate_walk(changes: Changes) -> pl.DataFrame:
    walk = changes.best_estimate
    if walk.is_empty():
        return walk
    sides = ("gross", "ceded", "net") if changes.net.height else ("gross",)
    shown = walk.filter((pl.col("step") != "first_recognised") | (pl.col("ceded") != 0))
    return shown.select(pl.col("step").replace(_STEPS), *sides).rename(str.capitalize)


def _summary(provisions: Provisions) -> Columns:
    lines = [line for line in provision_lines(provisions) if line[1] is not None]
    summary = Table(pl.DataFrame(lines, ["Item", "Amount"], orient="row"), has_total=True)
    draw = partial(_draw_cash_flows, flows=provisions.cash_flows)
    duration = (
        f" Their mean term is {provisions.duration:.1f} years." if provisions.duration else ""
    )
    payments = "gross payments" if provisions.is_known_gross else "payments"
    caption = f"Future {payments} with expenses, each in the middle of its period.{duration}"
    return Columns([summary, chart(draw, caption)])


def _by_segment(table: pl.DataFrame) -> Table:
    amounts = [n for n in list(_HEADINGS)[1:] if n in table.columns and not table[n].has_nulls()]
    sums = totals_by(table, "segment", amounts).rename(_HEADINGS, strict=False)
    return Table(sums, has_total=True, most=sums.height)


def _template(provisions: Provisions) -> list[Block]:
    blocks: list[Block] = []
    for block in provisions.template["block"].unique(maintain_order=True):
        grid = grids.claims_grid(provisions.template, "gross", block, provisions.template_year)
        headings = zip(grid.columns[2:], grids.claims_headings(block, whole_book=True), strict=True)
        filled = {code: f"{heading} ({code})" for code, heading in headings if grid[code].count()}
        frame = grid.select("Row", "Origin", *filled).filter(
            pl.any_horizontal(pl.col(*filled).is_not_null())
        )
        table = Table(frame.rename(filled), has_total=frame["Row"][-1] == row_codes()[-1])
        blocks += [Heading(grids.TITLES["gross", block]), table]
    return blocks


def _method(provisions: Provisions) -> list[str]:
    if provisions.margin is None:
        return []
    settings, rule = provisions.settings, provisions.margin.rule
    volume = "the net best estimate" if provisions.treaties else "the best estimate"
    run_off = f"It runs off in proportion to {volume}"
    if settings.scr is not None:
        capital = f"{settings.scr:,.0f} today"
    elif settings.reserve_volatility is not None:
        capital = (
            f"{STANDARD_DEVIATIONS} times a volatility of {settings.reserve_volatility:.1%} "
            f"times {volume}"
        )
    else:
        today = provisions.margin.by_year["scr"][0]
        capital = f"the standard formula's for reserve risk on {volume}, {today:,.0f} today"
        run_off = "It is worked out again each year on what each line has outstanding"
    decay = f" Year t is weighted by {rule.decay:g}^t, and at least {rule.floor:g}."
    method = (
        f"The risk margin is an approximation. The capital requirement is {capital}. {run_off}, "
        f"and costs {rule.cost_of_capital * 100:g}% a year.{decay * (rule.decay < 1)}"
    )
    return [method, CAPITAL_LEAVES_OUT] if settings.scr is None else [method]


def _capital(capital: pl.DataFrame) -> Table:
    headings = ["Year", "Net best estimate", "Capital", "Weight", "Discount factor", "Cost"]
    frame = capital.rename(dict(zip(capital.columns, headings, strict=True)))
    return Table(frame, formats={"Weight": ".3f", "Discount factor": ".4f"})


def _draw_cash_flows(axes: Axes, flows: pl.DataFrame) -> None:
    years, width = flows["years"].to_numpy(), 1.6 * flows["years"][0]
    axes.bar(years, flows["claims"] + flows["expenses"], width, color=BLUE, label="Undiscounted")
    if "ceded_claims" in flows.columns:
        axes.bar(years, flows["ceded_claims"], width, color=GREEN, label="Of which ceded")
    if not flows["present_value"].has_nulls():
        axes.plot(
            years, flows["present_value"], "o", color=ORANGE, markersize=3, label="Present value"
        )
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend()
    axes.set_xticks(np.arange(0, years[-1] + 1, 1 + years[-1] // 12))
    axes.set_xlabel("Years after the valuation date")
    axes.grid(axis="x", visible=False)
    axes.set_title("Cash flows")
    money_axis(axes.yaxis)
