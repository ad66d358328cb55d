"""The report's chapter on pattern breaks."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.breaks import (
    DRIVERS_PER_CELL,
    Breaks,
    flagged_breaks,
    influential_ratios,
)
from reserving_pipeline.models.base import Segments
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREY, ORANGE, chart
from reserving_pipeline.reports.page import (
    FACTOR,
    Block,
    Chart,
    Columns,
    Details,
    HeatMap,
    Section,
    Table,
    Text,
    Tone,
    compact,
)
from reserving_pipeline.reports.shifts import shift_alerts, shift_rows, shifts_section
from reserving_pipeline.triangles.pattern import Pattern

_KINDS = {"cell": "Cell", "calendar": "Calendar period", "origin": "Origin"}
_TRIANGLE = ("segment", "measure")
_OPEN_MAPS = 2
_MAPPED_RATIOS = 12_000
_MOST_MAPS = 60
_MOST_DOTS = 600
_INFLUENTIAL = 10


def breaks_chapter(
    book: Book,
    segments: Segments,
    breaks: Breaks,
    selected: Mapping[Measure, Pattern] | None = None,
) -> Chapter:
    """`selected` are the booking's patterns, which may leave some link ratios out."""
    triangles = len(segments.names) * len(book.measures)
    scope = f"the close's {triangles} triangles together" if triangles > 1 else "the triangle"
    chapter = triangle_breaks_chapter(breaks, scope, pooled=True, selected=selected)
    tables = {**chapter.tables, **({"break_claims.csv": breaks.drivers} if book.has_claims else {})}
    return Chapter(chapter.sections, tables, alerts=chapter.alerts)


def triangle_breaks_chapter(
    breaks: Breaks, scope: str, pooled: bool, selected: Mapping[Measure, Pattern] | None = None
) -> Chapter:
    """`scope` names what shares one significance level. `pooled` plots all residuals together."""
    flagged = flagged_breaks(breaks, selected or {}).sort(
        pl.col("reserve_impact").abs(), descending=True, maintain_order=True
    )
    tested = breaks.table["p_value"].count()
    method = Text(
        "Each link ratio, diagonal and origin is left out in turn and tested against the rest of "
        f"its triangle: {tested:,} tests. Without a break, the chance of any flag in {scope} is "
        f"about {breaks.significance * 100:g}%, and more where a few large claims dominate."
    )
    alerts = [_alert(flagged)] if flagged.height else []
    blocks: list[Block]
    if alerts:
        blocks = [Text(alerts[0], "warning"), method, _flagged_table(flagged), *_drivers(breaks)]
    elif tested:
        blocks = [Text(_unflagged(breaks)), method]
    else:
        blocks = [Text("Nothing can be tested: that takes three link ratios in one step.")]
    blocks += _influential(breaks)
    blocks += _heat_maps(breaks, flagged)
    if pooled:
        blocks += _residual_plots(breaks.link_ratios)
    blocks += _rank_tests(breaks.rank_tests)
    tables = {
        "breaks.csv": pl.concat([breaks.table, shift_rows(breaks)]),
        "shifts.csv": breaks.shifts,
        "link_ratios.csv": breaks.link_ratios,
        "mack_tests.csv": breaks.rank_tests,
    }
    if breaks.inflation_index.height:
        tables["inflation_index.csv"] = breaks.inflation_index
    sections = [shifts_section(breaks), Section("Pattern breaks", blocks)]
    return Chapter(sections, tables, alerts=[*alerts, *shift_alerts(breaks)])


def _unflagged(breaks: Breaks) -> str:
    cells = breaks.table.filter(kind="cell")
    untested = cells["p_value"].null_count()
    return (
        "No cell, diagonal or origin is flagged. That does not show a stable pattern: a link ratio "
        "is compared with only the few others in its step, and must be very far out to be flagged."
    ) + f" Of {cells.height:,} link ratios, {untested:,} could not be tested." * bool(untested)


def _influential(breaks: Breaks) -> list[Block]:
    ratios = influential_ratios(breaks, _INFLUENTIAL)
    if ratios.is_empty():
        return []
    verdict = pl.when("flagged").then(pl.lit("flagged"))
    verdict_if_tested = verdict.when(pl.col("p_value").is_not_null()).then(pl.lit("not flagged"))
    frame = ratios.select(
        pl.col("segment").alias("Segment"),
        pl.col("measure").alias("Measure"),
        pl.col("where").alias("Cell"),
        pl.col("link_ratio").alias("Link ratio"),
        pl.col("factor_without").alias("Factor without it"),
        pl.col("reserve_impact").alias("Reserve if left out"),
        verdict_if_tested.otherwise(pl.lit("not tested")).alias("Test"),
    )
    caption = (
        "The link ratios that move the plain chain ladder's reserve most, each left out alone "
        "and one to a step. They deserve a look whatever the tests say."
    )
    formats = {"Link ratio": FACTOR, "Factor without it": FACTOR, "Reserve if left out": "+,.0f"}
    return [Table(frame, caption, formats)]


def _alert(flagged: pl.DataFrame) -> str:
    """Names the largest break that the selections have not dealt with, if there is one."""
    remaining = flagged.filter(~pl.col("left_out"))
    first = (remaining if remaining.height else flagged).row(0, named=True)
    dealt_with = flagged.height - remaining.height
    if flagged.height == 1:
        opening = "One pattern break:"
    elif dealt_with and remaining.height:
        opening = (
            f"{flagged.height:,} pattern breaks, of which the selections leave out {dealt_with:,}. "
            "The largest other is"
        )
    else:
        opening = f"{flagged.height:,} pattern breaks. The largest is"
    impact = first["reserve_impact"]
    verb = "raise" if impact > 0 else "lower"
    change = f"the plain chain ladder's reserve by {compact(abs(impact))}"
    if first["left_out"]:
        effect = "The selections already leave it out" + f", which {verb}s {change}" * bool(impact)
    else:
        effect = "Leaving it out would " + (f"{verb} {change}" if impact else "change no reserve")
    return Alert(
        f"{opening} {_KINDS[first['kind']].lower()} {first['where']} "
        f"({first['segment']}, {first['measure']}). {effect}.",
        None if first["left_out"] else impact,
    )


def _p_text() -> pl.Expr:
    p_value = pl.col("p_value")
    return (
        pl.when(p_value < 0.001).then(pl.lit("< 0.001")).otherwise(p_value.round(3).cast(pl.String))
    )


def _flagged_table(flagged: pl.DataFrame) -> Table:
    score = pl.col("score")
    direction = pl.when(score > 2).then(pl.lit("higher")).when(score < -2).then(pl.lit("lower"))
    frame = flagged.select(
        pl.col("segment").alias("Segment"),
        pl.col("measure").alias("Measure"),
        pl.col("kind").replace(_KINDS).alias("Kind"),
        pl.col("where").alias("Where"),
        direction.otherwise(pl.lit("unusual")).alias("Development was"),
        _p_text().alias("Adjusted p-value"),
        pl.col("reserve_impact").alias("Reserve if left out"),
    )
    if flagged["left_out"].any():
        said = flagged["left_out"].replace_strict({True: "left out", False: "kept"})
        frame = frame.with_columns(said.alias("In the selections"))
    caption = (
        "Each change is that of the chain ladder without selections. A flag leaves nothing out: it "
        "asks for an explanation, such as a large claim, a change in claims handling or an error "
        "in the data."
    )
    return Table(frame, caption, {"Reserve if left out": "+,.0f"}, most=30)


def _drivers(breaks: Breaks) -> list[Block]:
    if breaks.drivers.is_empty():
        return []
    headings = ("Segment", "Measure", "Cell", "Claim", "Before", "Movement", "Expected", "Share")
    frame = breaks.drivers.rename(dict(zip(breaks.drivers.columns, headings, strict=True)))
    caption = (
        f"Up to {DRIVERS_PER_CELL} claims for each flagged cell, with their share of its departure "
        "from the other origins' factor. Small shares mean that many claims moved together."
    )
    return [
        Details("The claims behind the flagged cells", [Table(frame, caption, {"Share": ".0%"})])
    ]


def _heat_maps(breaks: Breaks, flagged: pl.DataFrame) -> list[Block]:
    """Flagged triangles come first. The rest follow for as long as the page stays light."""
    ratios = breaks.link_ratios.partition_by(*_TRIANGLE, as_dict=True)
    flags = flagged.partition_by(*_TRIANGLE, as_dict=True)
    maps: list[Block] = []
    cells = 0
    for key in list(dict.fromkeys([*flags, *ratios]))[:_MOST_MAPS]:
        maps.append(_heat_map(ratios[key], flags.get(key, flagged.clear())))
        cells += ratios[key].height
        if cells > _MAPPED_RATIOS:
            break
    if not maps:
        return []
    legend = Text(
        "Link ratios are orange where higher than the other origins imply, and blue where lower. "
        "Flagged cells, diagonals and origins are outlined."
    )
    shown = max(min(len(flags), _OPEN_MAPS), 1)
    blocks, folded = [legend, *maps[:shown]], maps[shown:]
    if left := len(ratios) - len(maps):
        folded.append(Text(f"link_ratios.csv holds {left:,} more triangles."))
    return [*blocks, Details("Link ratios of the other triangles", folded)] if folded else blocks


def _heat_map(ratios: pl.DataFrame, flags: pl.DataFrame) -> HeatMap:
    origins = ratios["origin"].unique(maintain_order=True)
    steps = ratios.select("from_development", "development").unique().sort("development")
    row = ratios["origin"].cast(pl.Enum(origins)).to_physical().to_numpy()
    column = steps["development"].search_sorted(ratios["development"]).to_numpy()

    def grid(values: pl.Expr) -> Array:
        cells = np.full((len(origins), steps.height), np.nan)
        cells[row, column] = ratios.select(values.cast(pl.Float64)).to_series().to_numpy()
        return cells

    marked = pl.col("flagged")
    for kind in ("calendar", "origin"):
        marked |= pl.col(kind).is_in(flags.filter(kind=kind)["where"].to_list())
    return HeatMap(
        grid(pl.col("link_ratio")),
        origins.to_list(),
        [f"{start} to {end}" for start, end in steps.rows()],
        f"{ratios['segment'][0]}, {ratios['measure'][0]}.",
        FACTOR,
        shades=grid(pl.col("score") / 3.5),
        marked=grid(marked) == 1,
        corner="Origin",
    )


def _residual_plots(link_ratios: pl.DataFrame) -> list[Block]:
    by = {"development": "development age", "origin": "origin", "calendar": "calendar period"}
    residuals = link_ratios.drop_nulls("residual").partition_by("measure")
    return [
        Details(
            f"Residual plots, {each['measure'][0]}",
            [Columns([_residual_plot(each, column, name) for column, name in by.items()])],
        )
        for each in residuals
    ]


def _residual_plot(residuals: pl.DataFrame, column: str, name: str) -> Chart:
    # Labels that are numbers sort as text only within one length.
    means = residuals.group_by(column).agg(pl.col("residual").mean())
    means = means.sort(pl.col(column).cast(pl.String).str.len_chars(), column)
    labels = means[column].cast(pl.String)
    dots = residuals.sample(min(residuals.height, _MOST_DOTS), seed=0)
    places = dots[column].cast(pl.String).cast(pl.Enum(labels)).to_physical()

    def draw(axes: Axes) -> None:
        every = -(-len(labels) // 6)
        axes.axhline(0, color=GREY, linewidth=1)
        axes.plot(places, dots["residual"], ".", color=BLUE, alpha=0.45)
        axes.plot(means["residual"], color=ORANGE)
        axes.set_xticks(np.arange(len(labels))[::every], labels.gather_every(every))
        axes.set_title(f"Residuals by {name}")

    sampled = f" The dots are a sample of {_MOST_DOTS}." * (residuals.height > _MOST_DOTS)
    return chart(
        draw,
        f"Standardised residuals by {name}. Their mean, the line, should stay near 0.{sampled}",
    )


def _rank_tests(tests: pl.DataFrame) -> list[Block]:
    done = tests.drop_nulls("p_value").sort("p_value", maintain_order=True)
    if done.is_empty():
        return []
    names = {"calendar": "Calendar-period effect", "correlation": "Correlation between steps"}
    frame = done.select(
        pl.col("segment").alias("Segment"),
        pl.col("measure").alias("Measure"),
        pl.col("test").replace(names).alias("Test"),
        pl.col("statistic").alias("Statistic"),
        pl.col("mean").alias("Expected"),
        _p_text().alias("p-value"),
    )
    tones: list[Tone] = ["warning" if p < 0.05 else "neutral" for p in done["p_value"]]
    caption = "These p-values are not adjusted: one in twenty falls below 5% by chance."
    return [
        Details(
            f"Mack's rank tests: {tones.count('warning'):,} of {done.height:,} below 5%",
            [Table(frame, caption, {"Statistic": ".2f", "Expected": ".2f"}, tones)],
        )
    ]
