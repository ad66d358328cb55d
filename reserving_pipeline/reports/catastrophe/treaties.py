"""A programme's prices, and the losses it cedes and leaves. The explorer shows the same blocks."""

from collections.abc import Mapping

import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.catastrophe.events import PERIOD_TABLE
from reserving_pipeline.catastrophe.pricing import ProgrammePrice
from reserving_pipeline.catastrophe.search import Search
from reserving_pipeline.reports.catastrophe.frontier import frontier_blocks
from reserving_pipeline.reports.catastrophe.wording import terms
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREY, ORANGE, chart, money_axis
from reserving_pipeline.reports.page import (
    PERCENT,
    Block,
    Chart,
    Columns,
    Details,
    Section,
    Table,
)

_TICKS = (2, 10, 50, 200, 1_000, 10_000)
_CURVES = {"aggregate": "Loss in the year", "occurrence": "Largest event of the year"}


def premiums_table(price: ProgrammePrice, pricing: PricingSettings) -> Table:
    rows = price.treaties
    is_sampled = rows["method"].is_in(["simulation", PERIOD_TABLE])
    columns: dict[str, str | pl.Series | pl.Expr] = {
        "Treaty": "treaty",
        "Terms": pl.Series(map(terms, price.programme), dtype=pl.String),
        "Pure premium": "pure_premium",
        "Standard deviation": "standard_deviation",
        "Technical premium": "technical_premium",
        "Deposit premium": "deposit_premium",
        "Rate on line": "rate_on_line",
        "Priced by": "method",
        "Standard error": pl.when(is_sampled).then("error"),
    }
    caption = (
        "Each treaty applies to what those above it leave. Technical premium = (pure premium + "
        f"{pricing.risk_load:g} standard deviations) / (1 - {pricing.expense_ratio:g})."
    )
    if (rows["deposit_premium"] == rows["technical_premium"]).all():
        del columns["Deposit premium"]
    else:
        caption += " It is the deposit plus the reinstatement premiums to be expected."
    if not is_sampled.any():
        del columns["Standard error"]
    return Table(rows.select(**columns), caption, {"Rate on line": PERCENT})


def summary_table(price: ProgrammePrice) -> Table:
    shown = price.summary.select(
        pl.col("basis").str.to_titlecase().alias("Loss"),
        pl.col("mean").alias("Annual mean"),
        pl.col("standard_deviation").alias("Standard deviation"),
        pl.col("one_in_200").alias("1-in-200 year"),
        pl.col("tail_mean").alias("Tail mean"),
        pl.col("one_in_200_event").alias("1-in-200 event"),
        pl.col("method").alias("1-in-200 year by"),
        pl.col("standard_error").alias("Its standard error"),
    )
    return Table(
        shown,
        "The tail mean is the mean of the worst 0.5% of years. Means add up across the rows; the "
        "other columns need not, as each row has its own worst years. Net is before premiums.",
    )


def exceedance_chart(prices: Mapping[str, ProgrammePrice], curve: str) -> Chart:
    """Gross against the net of each programme, named by its key."""

    def draw(axes: Axes) -> None:
        lines = [("Gross", "gross", next(iter(prices.values())), GREY)]
        for (label, price), colour in zip(prices.items(), (BLUE, ORANGE), strict=False):
            lines += [(label, "net", price, colour)] if price.programme else []
        for label, basis, price, colour in lines:
            rows = price.exceedance.filter(curve=curve, basis=basis)
            axes.plot(rows["return_period"], rows["loss"], ".-", color=colour, label=label)
        axes.axvline(200, color=GREY, linestyle=":")
        axes.set(xscale="log", xlabel="Return period, years", title=_CURVES[curve], ylim=(0, None))
        axes.set_xticks(_TICKS, [f"{tick:,}" for tick in _TICKS])
        axes.xaxis.set_minor_locator(NullLocator())
        money_axis(axes.yaxis)
        axes.legend()

    what = "year's total" if curve == "aggregate" else "year's largest event"
    return chart(draw, f"{curve.title()} exceedance: the {what} is above this once per period.")


def years_chart(price: ProgrammePrice, count: int = 100) -> Chart:
    years = price.years.head(count)

    def draw(axes: Axes) -> None:
        edges = range(years.height + 1)
        axes.stairs(years["gross"], edges, fill=True, color=ORANGE, label="Ceded")
        axes.stairs(years["net"], edges, fill=True, color=BLUE, label="Retained")
        axes.set(xlabel="Simulated year", title="Ceded against retained", xlim=(0, years.height))
        money_axis(axes.yaxis)
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))

    return chart(draw, f"The first {years.height} of {price.years.height:,} simulated years.")


def treaties_chapter(price: ProgrammePrice, search: Search) -> Chapter:
    curves = [exceedance_chart({"Net": price}, curve) for curve in _CURVES]
    blocks: list[Block] = [summary_table(price), Columns(curves)]
    if price.programme:
        blocks.append(Columns([years_chart(price), _simulation_table(price)]))
    blocks += [
        Details(f"{title}, by return period", [_periods_table(price, curve)])
        for curve, title in _CURVES.items()
    ]
    return Chapter(
        sections=[
            Section("Gross, ceded and net", blocks),
            Section("Other attachments and limits", frontier_blocks(search)),
        ],
        tables={
            "treaties.csv": price.treaties,
            "summary.csv": price.summary,
            "exceedance.csv": price.exceedance,
            "year_losses.parquet": price.years,
            **({"frontier.csv": search.candidates} if search.candidates.height else {}),
        },
        alerts=price.warnings,
    )


def _simulation_table(price: ProgrammePrice) -> Table:
    shown = price.treaties.select(
        pl.col("treaty").alias("Treaty"),
        pl.col("pure_premium").alias("Pure premium"),
        pl.col("simulated_premium").alias("Simulated"),
        pl.col("standard_error").alias("Standard error"),
        pl.col("paying_years").alias("Years it pays"),
    )
    caption = "Simulation checks each exact price: 19 times in 20 it is within two standard errors."
    if PERIOD_TABLE in price.treaties["method"]:
        shown = shown.drop("Simulated")
        caption = "Each price is the mean over the table's periods, with its sampling error."
    return Table(shown, caption, {"Years it pays": ".2%"})


def _periods_table(price: ProgrammePrice, curve: str) -> Table:
    rows = price.exceedance.filter(curve=curve)
    wide = rows.select(
        "return_period",
        "loss",
        label=pl.format("{} ({})", pl.col("basis").str.to_titlecase(), "method"),
    )
    shown = wide.pivot("label", index="return_period", values="loss")
    return Table(shown.rename({"return_period": "Return period"}))
