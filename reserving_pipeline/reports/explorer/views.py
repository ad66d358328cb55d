"""The report's blocks as parts of the explorer's page. Tags escape the text they are given."""

from collections.abc import Mapping

import polars as pl
from shiny import ui

from reserving_pipeline.catastrophe.pricing import ProgrammePrice
from reserving_pipeline.reports.page import MONEY, Chart, Table, formatted

STYLE = """
body { font-size: 14px; }
.fields { display: grid; grid-template-columns: 1fr 1fr; gap: 4px 10px; padding: 8px 0;
  border-bottom: 1px solid #dde2e8; }
.fields .shiny-input-container { width: auto; margin: 0; }
.fields label { margin: 0; font-size: 12px; color: #5a6574; }
.fields .form-control, .fields .form-select { padding: 2px 8px; font-size: 14px; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(380px, 1fr)); gap: 0 16px; }
.charts img { width: 100%; max-width: 620px; }
figure { overflow-x: auto; }
figcaption { color: #5a6574; font-size: 12px; }
figure .table { margin-bottom: 4px; font-variant-numeric: tabular-nums; }
figure .table th, figure .table td { padding: 4px 8px; }
.alert { white-space: pre-line; }
"""


def table_view(table: Table) -> ui.Tag:
    frame, tags = table.frame, ui.tags
    sides = {name: "text-end" if kind.is_numeric() else None for name, kind in frame.schema.items()}
    rows = [
        tags.tr(
            *(
                tags.td(formatted(value, table.formats.get(name, MONEY)), class_=sides[name])
                for name, value in row.items()
            )
        )
        for row in frame.iter_rows(named=True)
    ]
    head = tags.thead(tags.tr(*(tags.th(name, class_=side) for name, side in sides.items())))
    body = tags.table(head, tags.tbody(*rows), class_="table table-sm")
    return tags.figure(body, tags.figcaption(table.caption))


def charts_view(*charts: Chart) -> ui.Tag:
    figures = [
        ui.tags.figure(
            ui.img(src=chart.data_uri, alt=chart.caption), ui.tags.figcaption(chart.caption)
        )
        for chart in charts
    ]
    return ui.div(*figures, class_="charts")


def message_view(text: str, kind: str = "danger") -> ui.Tag:
    return ui.div(text, class_=f"alert alert-{kind}", role="alert")


def comparison_table(prices: Mapping[str, ProgrammePrice]) -> Table:
    figures = {
        "Expected recoveries": ("ceded", "mean"),
        "Net annual mean": ("net", "mean"),
        "Net standard deviation": ("net", "standard_deviation"),
        "Net 1-in-200 year": ("net", "one_in_200"),
        "Net tail mean": ("net", "tail_mean"),
        "Net 1-in-200 event": ("net", "one_in_200_event"),
    }
    columns = {
        name: [price.cost, *(price.figure(*figure) for figure in figures.values())]
        for name, price in prices.items()
    }
    first, second = prices
    frame = pl.DataFrame({"Figure": ["Technical premium", *figures], **columns})
    change = (pl.col(second) - pl.col(first)).alias("Difference")
    caption = "Both programmes meet the same simulated years."
    return Table(frame.with_columns(change), caption, {"Difference": "+,.0f"})
