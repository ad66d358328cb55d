"""The explorer's page, and what answers its inputs."""

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from starlette.requests import Request

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.catastrophe.events import PERIOD_TABLE, EventTable
from reserving_pipeline.catastrophe.pricing import ProgrammePrice, affordable_years, price_programme
from reserving_pipeline.reports.catastrophe.treaties import (
    exceedance_chart,
    premiums_table,
    summary_table,
    years_chart,
)
from reserving_pipeline.reports.catastrophe.wording import events_described
from reserving_pipeline.reports.explorer import editor, views
from reserving_pipeline.reports.explorer.source import Source
from reserving_pipeline.reports.tables import csv_bytes

_PROGRAMMES = {"a": "Programme A", "b": "Programme B"}
_TABLES = {
    "treaties": "Treaty premiums",
    "summary": "Gross, ceded and net",
    "exceedance": "Exceedance curves",
    "years": "Year loss table",
}
# Few enough years to answer within a second.
_YEARS, _MOST_ROWS = 100_000, 1_000_000
_ROWS_BROWSED = 5_000

Priced = Callable[[], ProgrammePrice | InputError]


def build_app(source: Source) -> App:
    def page(_: Request) -> ui.Tag:
        try:
            return _page(*source.load())
        except InputError as error:
            advice = f"{error}\nThen reload this page."
            return ui.page_fluid(ui.h2("Treaty explorer"), views.message_view(advice))

    def server(inputs: Inputs, _: Outputs, __: Session) -> None:
        try:
            project, events = source.load()
        except InputError:
            # The page shows the message, and has nothing to answer.
            return
        priced = {key: _programme_server(key, inputs, project, events) for key in _PROGRAMMES}
        _comparison_server(priced)
        _tables_server(inputs, priced)

    return App(page, server)


def _page(project: Project, events: EventTable) -> ui.Tag:
    pricing, book = project.pricing, project.book
    years = pricing.years or affordable_years(events, project.treaties, _YEARS, _MOST_ROWS)
    # A period table with fixed losses has its own years, and no others are simulated.
    hidden = "display: none" if events.years_method == PERIOD_TABLE else None
    settings = ui.div(
        ui.div(ui.input_numeric("years", "Simulated years", years, step=10_000), style=hidden),
        ui.input_numeric("risk_load", "Risk load", pricing.risk_load, step=0.05),
        ui.input_numeric("expense_ratio", "Expense ratio", pricing.expense_ratio, step=0.05),
        class_="fields",
    )
    editors = [
        ui.nav_panel(label, *editor.programme_inputs(key, project.treaties))
        for key, label in _PROGRAMMES.items()
    ]
    tables = ui.nav_panel(
        "Tables",
        ui.layout_columns(
            ui.input_select("programme", "Programme", _PROGRAMMES),
            ui.input_select("table", "Table", _TABLES),
            ui.download_button("download", "Download the table"),
            ui.download_button("download_terms", "Download the treaties as TOML"),
            class_="align-items-end mt-3",
        ),
        ui.output_text("rows_shown"),
        ui.output_data_frame("browser"),
    )
    currency = f", in {book.currency}" if book.currency else ""
    return ui.page_sidebar(
        ui.sidebar(settings, ui.navset_underline(*editors, id="editing"), width=400),
        ui.tags.style(views.STYLE),
        ui.p(" · ".join(events_described(events)), class_="text-muted mb-0"),
        ui.navset_underline(
            ui.nav_panel("Premiums and losses", *(_programme_panel(key) for key in _PROGRAMMES)),
            ui.nav_panel("Compare A and B", ui.output_ui("comparison")),
            tables,
        ),
        title=f"Treaty explorer: {book.name}{currency}",
    )


def _programme_panel(key: str) -> ui.Tag:
    """Shown while its programme is the one being edited."""
    return ui.panel_conditional(
        f"input.editing === '{_PROGRAMMES[key]}'",
        ui.h5(_PROGRAMMES[key], class_="mt-3"),
        ui.output_ui(f"{key}_result"),
    )


def _pricing(inputs: Inputs) -> PricingSettings:
    values = {key: inputs[key]() for key in ("years", "risk_load", "expense_ratio")}
    if blank := [key for key, value in values.items() if value is None]:
        raise InputError(f"{blank[0].replace('_', ' ')}: give a number.")
    return editor.validated(PricingSettings, values)


def _programme_server(key: str, inputs: Inputs, project: Project, events: EventTable) -> Priced:
    @reactive.calc
    def priced() -> ProgrammePrice | InputError:
        try:
            programme = editor.read_programme(inputs, key, editor.slot_count(project.treaties))
            return price_programme(events, programme, _pricing(inputs), project.book.seed)
        except InputError as error:
            return InputError(f"{_PROGRAMMES[key]}: {error}")

    def result() -> ui.TagList | ui.Tag:
        if isinstance(price := priced(), InputError):
            return views.message_view(str(price))
        premiums = [views.table_view(premiums_table(price, _pricing(inputs)))]
        return ui.TagList(
            *(views.message_view(warning, "warning") for warning in price.warnings),
            *(premiums if price.programme else [ui.p("No treaties yet: choose one on the left.")]),
            views.table_view(summary_table(price)),
            views.charts_view(years_chart(price), exceedance_chart({"Net": price}, "aggregate")),
        )

    # Shiny finds an output by its function's name.
    result.__name__ = f"{key}_result"
    render.ui(result)
    return priced


def _comparison_server(priced: dict[str, Priced]) -> None:
    @render.ui
    def comparison() -> ui.TagList | ui.Tag:
        prices = {}
        for key, label in _PROGRAMMES.items():
            if isinstance(price := priced[key](), InputError):
                return views.message_view(str(price))
            prices[label] = price
        curves = (exceedance_chart(prices, curve) for curve in ("aggregate", "occurrence"))
        return ui.TagList(
            views.table_view(views.comparison_table(prices)), views.charts_view(*curves)
        )


def _tables_server(inputs: Inputs, priced: dict[str, Priced]) -> None:
    def chosen() -> ProgrammePrice:
        price = priced[inputs.programme()]()
        req(not isinstance(price, InputError))
        assert isinstance(price, ProgrammePrice)
        return price

    def table() -> pl.DataFrame:
        req(inputs.table() in _TABLES)
        frame: pl.DataFrame = getattr(chosen(), inputs.table())
        return frame

    @render.text
    def rows_shown() -> str:
        if isinstance(price := priced[inputs.programme()](), InputError):
            return str(price)
        rows = table().height
        return f"The first {_ROWS_BROWSED:,} of {rows:,} rows." if rows > _ROWS_BROWSED else ""

    @render.data_frame
    def browser() -> Any:
        rows = table().head(_ROWS_BROWSED).with_columns(pl.col(pl.Float64).round(4))
        return render.DataGrid(rows, filters=True, width="100%")

    @render.download_button(filename=lambda: f"{inputs.table()}_{inputs.programme()}.csv")
    def download() -> Iterator[bytes]:
        yield csv_bytes(table())

    @render.download_button(filename=lambda: f"treaties_{inputs.programme()}.toml")
    def download_terms() -> Iterator[str]:
        yield editor.as_toml(chosen().programme)
