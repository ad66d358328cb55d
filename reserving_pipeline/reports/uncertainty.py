"""The report's chapter on reserve ranges."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.ranges import Ranges
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREY, ORANGE, chart, money_axis, shortened
from reserving_pipeline.reports.page import (
    PERCENT,
    Block,
    Chart,
    Columns,
    Details,
    Figure,
    Figures,
    Heading,
    HeatMap,
    Section,
    Table,
    Text,
    compact,
)
from reserving_pipeline.triangles.triangles import TOTAL

_RESERVE = {"paid": "Projected less paid", "incurred": "Projected less incurred"}
_POINTS = {0.05: "5%", 0.25: "25%", 0.5: "Median", 0.75: "75%", 0.95: "95%", 0.995: "99.5%"}
_TRIANGLES_IN_FULL = 3
_MOST_CORRELATED = 15
_MOST_ROWS = 1000


def uncertainty_chapter(book: Book, ranges: Ranges) -> Chapter:
    preface = (
        "These ranges surround the plain chain ladder on the booked segments. They leave out any "
        "tail, and any judgement in the booked reserve."
    )
    if book.has_unfinished_origin:
        preface += f" Origin {book.grid.origins[-1]} counts for accidents up to {book.as_of} only."
    return ranges_chapter(ranges, preface)


def ranges_chapter(ranges: Ranges, preface: str) -> Chapter:
    measures = ranges.uncertainty["measure"].unique(maintain_order=True).to_list()
    blocks: list[Block] = [Text(preface)]
    for measure in measures:
        if len(measures) > 1:
            blocks.append(Heading(f"From {measure} amounts"))
        blocks += _measure_blocks(ranges, measure)
    tables = {
        "uncertainty.csv": ranges.uncertainty,
        "quantiles.csv": ranges.quantiles,
        "distributions.csv": ranges.distributions,
        "mack_factors.csv": ranges.factors,
    }
    if ranges.has_total:
        tables["segment_correlations.csv"] = ranges.correlations
    return Chapter([Section("Ranges of the chain ladder", blocks)], tables)


def _measure_blocks(ranges: Ranges, measure: str) -> list[Block]:
    # A segment's last row is its total, whatever its origins are called.
    totals = ranges.uncertainty.filter(measure=measure).unique(
        "segment", keep="last", maintain_order=True
    )
    blocks: list[Block] = []
    if ranges.has_total:
        blocks += _in_full(ranges, measure, TOTAL)
        if totals.height > 2:
            blocks += [_by_segment(ranges, measure, totals), *_dependence(ranges, measure)]
    elif totals.height == 1:
        blocks += _in_full(ranges, measure, totals["segment"][0])
    else:
        totals = totals.sort(pl.col("reserve").abs(), descending=True, maintain_order=True)
        blocks += [
            Details(f"{name}: range in full", _in_full(ranges, measure, name))
            for name in totals["segment"].head(_TRIANGLES_IN_FULL)
        ]
        blocks.append(_by_segment(ranges, measure, totals))
    notes = totals.drop_nulls("note").select(Segment="segment", Note="note")
    if notes.height == 1:
        segment, note = notes.row(0)
        alone = totals.height == 1
        if not (alone and totals["mack_se"][0] is None):
            blocks.append(Text(note if alone else f"{segment}: {note}", "warning"))
    elif notes.height:
        summary = f"{notes.height:,} segments have zeros, gaps or too little data: read the notes"
        blocks.append(Details(summary, [Table(notes, most=_MOST_ROWS)]))
    return blocks


def _in_full(ranges: Ranges, measure: str, segment: str) -> list[Block]:
    origins = ranges.uncertainty.filter(measure=measure, segment=segment)
    total = origins.row(-1, named=True)
    reserve, error = total["reserve"], total["mack_se"]
    headline = Figure(_RESERVE[measure], compact(reserve), "chain ladder, no tail")
    if error is None:
        return [Figures([headline]), Text(total["note"], "warning"), _by_origin(origins)]

    methods = ranges.distributions.filter(measure=measure, segment=segment).join(
        _points(ranges.quantiles.filter(measure=measure, segment=segment), "method"),
        on="method",
        maintain_order="left",
    )
    calibrated = methods.filter(method="calibrated").row(0, named=True)
    figures = [
        headline,
        Figure(
            "90% range",
            f"{compact(calibrated['5%'])} to {compact(calibrated['95%'])}",
            f"calibrated; 99.5% point {compact(calibrated['99.5%'])}",
        ),
        Figure(
            "Standard error",
            compact(error),
            f"Mack; {error / reserve:.1%} of the reserve" if reserve > error / 10 else "Mack",
        ),
        Figure("One-year error", compact(total["one_year_se"]), "Merz and Wüthrich"),
    ]
    scope = (
        "Mack's ranges have proved too narrow on real triangles. The calibrated range is fitted to "
        "the outcomes of US Schedule P paid triangles of 10 by 10 years, 1988 to 1997. It allows "
        "for the chain ladder being the wrong model. Its median lies below the reserve."
    )
    if calibrated["note"]:
        scope += f" {calibrated['note']} Take its odds as a guide here."
    return [
        Figures(figures),
        Text(scope),
        Columns([_methods_chart(methods, reserve), _origins_chart(origins.head(-1))]),
        Details("By origin", [_by_origin(origins)]),
        Details("By method", _by_method(methods)),
    ]


def _points(quantiles: pl.DataFrame, by: str) -> pl.DataFrame:
    return quantiles.group_by(by).agg(
        pl.col("reserve").filter(pl.col("probability") == probability).first().alias(name)
        for probability, name in _POINTS.items()
    )


def _method_name(method: str) -> str:
    special = {"odp": "Over-dispersed Poisson", "mack": "Mack, formula", "calibrated": "Calibrated"}
    return special.get(method, method.capitalize().replace("_", ", "))


def _methods_chart(methods: pl.DataFrame, reserve: float) -> Chart:
    drawn = methods.drop_nulls("Median")
    # The variants of Mack's bootstrap all but agree, so one stands for them.
    is_variant = pl.col("method").str.starts_with("mack_")
    shown = drawn.filter(~is_variant | (is_variant.cum_sum() == 1)).reverse()

    def draw(axes: Axes) -> None:
        rows = np.arange(shown.height)
        colours = [ORANGE if method == "calibrated" else BLUE for method in shown["method"]]
        axes.hlines(rows, shown["5%"], shown["95%"], colors=colours, linewidth=1.5)
        axes.hlines(rows, shown["25%"], shown["75%"], colors=colours, linewidth=7)
        axes.scatter(shown["99.5%"], rows, c=colours, marker="D", s=14)
        axes.axvline(reserve, color=GREY, linestyle="--", linewidth=1)
        axes.set_yticks(rows, [_method_name(method) for method in shown["method"]])
        axes.set_title("Range by method")
        axes.locator_params(axis="x", nbins=5)
        money_axis(axes.xaxis)

    return chart(
        draw,
        "The bar holds the middle half of outcomes and the line 90%. The diamond is the 99.5% "
        "point, and the dashed line the reserve.",
    )


def _origins_chart(origins: pl.DataFrame) -> Chart:
    def draw(axes: Axes) -> None:
        places, every = np.arange(origins.height), -(-origins.height // 8)
        axes.bar(places, origins["reserve"], color="#b9cfe8")
        axes.errorbar(places, origins["reserve"], origins["mack_se"], fmt="none", ecolor=BLUE)
        axes.set_xticks(places[::every], origins["origin"].gather_every(every))
        axes.set_title("Reserve and standard error by origin")
        money_axis(axes.yaxis)

    widest = origins["origin"][int(origins["mack_se"].to_numpy().argmax())]
    caption = "The reserve by origin, with one standard error each way."
    return chart(
        draw, caption + f" {widest} is the least certain." * (origins["mack_se"] > 0).any()
    )


def _by_origin(origins: pl.DataFrame) -> Table:
    columns = {
        "origin": "Origin",
        "latest": "Latest",
        "reserve": "Reserve",
        "mack_se": "Standard error",
        "process_se": "Process",
        "parameter_se": "Parameter",
        "one_year_se": "One-year error",
    }
    caption = "Errors do not add up: origins share their factors, but not their luck."
    frame = origins.select(*columns).rename(columns)
    return Table(frame, caption, has_total=True, most=frame.height)


def _by_method(methods: pl.DataFrame) -> list[Block]:
    frame = methods.select(
        pl.Series("Method", [_method_name(method) for method in methods["method"]]),
        *_POINTS.values(),
        pl.col("standard_deviation").alias("Standard deviation"),
        pl.col("process_se").alias("Process"),
        pl.col("parameter_se").alias("Parameter"),
        pl.col("degenerate_draws").alias("Degenerate draws"),
    )
    caption = (
        f"Each bootstrap has {methods['simulations'].drop_nulls()[0]:,} draws. A draw is "
        "degenerate if a cumulative amount changed sign or a factor had no positive denominator. "
        "Such draws are kept; where they are many, that method does not suit the triangle."
    )
    lacking = methods.filter(pl.col("Median").is_null()).select("method", "note").rows()
    notes = [Text(f"{_method_name(method)}. {note}") for method, note in lacking]
    return [Table(frame, caption), *notes]


def _by_segment(ranges: Ranges, measure: str, totals: pl.DataFrame) -> Table:
    points = _points(ranges.quantiles.filter(measure=measure, method="calibrated"), "segment")
    frame = totals.join(points, on="segment", maintain_order="left").select(
        pl.col("segment").replace(TOTAL, "Total").alias("Segment"),
        pl.col("latest").alias("Latest"),
        pl.col("reserve").alias("Reserve"),
        pl.col("mack_se").alias("Standard error"),
        pl.when(pl.col("reserve") > 0).then(pl.col("mack_se") / pl.col("reserve")).alias("Share"),
        pl.col("one_year_se").alias("One-year error"),
        *(pl.col(point).alias(f"Calibrated {point}") for point in ("5%", "95%", "99.5%")),
    )
    caption = (
        "The total keeps the segments' dependence, measured on residuals that share a cell."
        if ranges.has_total
        else "The largest reserves come first. Each triangle stands alone, so there is no total."
    )
    return Table(frame, caption, {"Share": PERCENT}, has_total=ranges.has_total, most=_MOST_ROWS)


def _dependence(ranges: Ranges, measure: str) -> list[Block]:
    pairs = ranges.correlations.filter(measure=measure)
    names = pairs["segment"].unique(maintain_order=True).to_list()
    if len(names) > _MOST_CORRELATED:
        return [Text("segment_correlations.csv gives the correlation of each pair of segments.")]
    values = pairs["correlation"].to_numpy().reshape(len(names), -1)
    heat_map = HeatMap(
        values,
        [f"{number}. {shortened(name, 70)}" for number, name in enumerate(names, 1)],
        [str(number + 1) for number in range(len(names))],
        "The correlation of the reserves' errors. The bootstraps join the segments' draws by a "
        "Gaussian copula with these correlations.",
        ".2f",
        shades=values,
    )
    return [Details("How the segments move together", [heat_map])]
