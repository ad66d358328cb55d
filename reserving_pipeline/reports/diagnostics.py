"""Counts and diagnostics of the booked segments."""

from dataclasses import replace

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import chart, label_origins, percent_axis, shortened
from reserving_pipeline.reports.page import PERCENT, Block, Chart, Columns, Section, Table, Text
from reserving_pipeline.triangles.chain_ladder import latest_diagonal
from reserving_pipeline.triangles.diagnostics import Diagnostics, diagnose
from reserving_pipeline.triangles.triangles import TOTAL

_YEARS_SHOWN, _SEGMENTS_SHOWN = 4, 5
_COUNTS = {
    "reported_count": "Reported",
    "closed_count": "Closed",
    "nil_count": "Closed at no cost",
    "open_count": "Open",
}
# A title and a caption. The first are the whole book's, with a line for each age.
_BY_AGE = {
    "closure_rate": (
        "Closed as a share of reported claims",
        "Lines that rise towards the right mean faster settlement.",
    ),
    "average_case_reserve": (
        "Case reserve per open claim",
        "A rise beyond inflation can mean stronger reserves, or that small claims close sooner.",
    ),
    "paid_to_incurred": (
        "Paid as a share of incurred",
        "It rises with faster settlement, and falls with stronger case reserves.",
    ),
}
_BY_SEGMENT = {
    "frequency": ("Frequency", "Ultimate claims per unit of the exposure that the booking uses."),
    "ultimate_average_cost": ("Ultimate cost per claim", "Claims closed at no cost count too."),
    "ultimate_loss_ratio": (
        "Ultimate loss ratio",
        "The booked ultimate per unit of the exposure that the booking uses.",
    ),
    "calendar_trend": (
        "Payments against the average factors, by calendar period",
        "Above zero, earlier origins paid more in that period than the average factors expect.",
    ),
}
_SHARES = ("closure_rate", "paid_to_incurred", "calendar_trend")


def diagnostics_chapter(projection: Projection) -> Chapter:
    triangles = replace(projection.triangles, exposure=projection.exposure)
    found = diagnose(triangles, projection.ultimate)
    blocks: list[Block] = [*_counts(found)]
    if len(found.origins) > 2:
        blocks.append(Columns(_charts(found, projection.ultimate)))
    if projection.apart.claims.any():
        blocks.append(Text("Claims set apart are in the ultimates, and in no other figure here."))
    blocks.append(Text("Each segment's figures, by origin and age, are in tables/diagnostics.csv."))
    return Chapter([Section("Counts and diagnostics", blocks)], {"diagnostics.csv": found.table()})


def _counts(found: Diagnostics) -> list[Table]:
    today = {
        title: latest_diagonal(found.by_age[name]).sum(axis=1)
        for name, title in _COUNTS.items()
        if name in found.by_age
    }
    if not today:
        return []
    frame = pl.DataFrame({"Segment": [*map(_title, found.segments)], **today})
    if "Open" in today:
        frame = frame.with_columns((pl.col("Closed") / pl.col("Reported")).alias("Share closed"))
    has_total = len(found.segments) > 1 and found.segments[-1] == TOTAL
    return [
        Table(
            frame,
            "Claims to date.",
            {"Share closed": PERCENT},
            has_total=has_total,
            most=frame.height,
        )
    ]


def _charts(found: Diagnostics, ultimate: Array) -> list[Chart]:
    per_year = 12 // (found.ages[1] - found.ages[0]) if len(found.ages) > 1 else 1
    shown = range(min(per_year, len(found.ages)) - 1, len(found.ages), per_year)[:_YEARS_SHOWN]
    lines = {
        name: {f"{found.ages[age]} months": found.by_age[name][-1, :, age] for age in shown}
        for name in _BY_AGE
        if name in found.by_age
    }
    largest = np.argsort(-np.abs(ultimate).sum(axis=1), kind="stable")[:_SEGMENTS_SHOWN]
    rows = sorted({*largest.tolist(), len(found.segments) - 1})
    for name, values in (found.at_ultimate | found.by_diagonal).items():
        if name in _BY_SEGMENT:
            lines[name] = {_title(found.segments[row]): values[row] for row in rows}
    return [
        _by_origin(name, each, found.origins)
        for name, each in lines.items()
        if np.isfinite(list(each.values())).any()
    ]


def _by_origin(name: str, lines: dict[str, Array], origins: list[str]) -> Chart:
    title, caption = (_BY_AGE | _BY_SEGMENT)[name]

    def draw(axes: Axes) -> None:
        drawn = [axes.plot(values, marker=".")[0] for values in lines.values()]
        axes.legend(
            drawn,
            [shortened(label, 24) for label in lines],
            fontsize=8,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )
        axes.set_title(title)
        label_origins(axes, origins)
        if name in _SHARES:
            percent_axis(axes.yaxis)
        elif name == "frequency":
            axes.yaxis.set_major_formatter(ScalarFormatter())

    return chart(draw, f"The whole book, by origin. {caption}" if name in _BY_AGE else caption)


def _title(segment: str) -> str:
    return "Total" if segment == TOTAL else segment
