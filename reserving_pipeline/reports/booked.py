"""The booked reserves, and the judgement in them."""

from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.estimates import estimates_table
from reserving_pipeline.close.method_review import caveat_notes
from reserving_pipeline.close.previous import BASIS, carried_basis, carried_tables
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.booked_tables import (
    factors_table,
    selections_table,
    totals_by,
)
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import BLUE, GREEN, GREY, ORANGE, chart, label_origins
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.reports.page import (
    FACTOR,
    Block,
    Bullets,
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
    formatted,
)

_PROPER_NAMES = ("Benktander", "Berquist", "Bornhuetter", "Cape", "Clark", "Munich", "Poisson")
_AMOUNTS = {
    "paid": "Paid",
    "incurred": "Incurred",
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "untouched_reserve": "Before judgement",
    "judgement": "Judgement",
}


def booked_chapter(book: Book, booked: Booked, compared: Projection | None = None) -> Chapter:
    """`compared` is the booked projection, with the challengers among its estimates."""
    compared = compared or booked.projection
    estimates = estimates_table(compared)
    table = booked.table.with_columns(judgement=pl.col("ultimate") - pl.col("untouched_ultimate"))
    is_judged = any(each.effect is not None for each in booked.selections)
    unshown = () if is_judged else ("untouched_reserve", "judgement")
    amounts = [name for name in _AMOUNTS if name not in unshown and not table[name].has_nulls()]
    by_origin = totals_by(table, "origin", amounts)
    selections = selections_table(book, booked)
    set_apart = booked.claims.filter("set_apart").drop("set_apart")
    gross_or_net = "gross" if book.has_claims else "as gross or net as the triangles"
    blocks: list[Block] = [
        _headline(book, booked, table, is_judged),
        Text(f"Booked on {booked.segmentation}. Amounts are undiscounted and {gross_or_net}."),
        _amounts_table(totals_by(table, "segment", amounts), "By segment."),
        Columns(_charts(book, by_origin.head(-1), is_judged)),
        _amounts_table(by_origin, "By origin.", most=by_origin.height),
        Heading("Judgement"),
        *_judgement(book, booked, selections),
        *([Bullets(booked.notes)] if booked.notes else []),
        Heading("Estimates"),
        *_estimates(book, compared, estimates),
        Details("By segment and origin", [_cells(table, amounts)]),
        Details("Selected factors", _factors(book, booked)),
    ]
    if set_apart.height:
        blocks.append(
            Details(
                f"Claims set apart ({set_apart.height:,})", [_claims_set_apart(book, set_apart)]
            )
        )
    tables = {
        "booked.csv": booked.table,
        "estimates.csv": estimates,
        "selections.csv": selections,
        "selected_factors.csv": factors_table(book, booked),
        **({"claims_set_apart.csv": set_apart} if book.has_claims else {}),
        **carried_tables(booked),
    }
    files = {BASIS: carried_basis(booked)}
    return Chapter([Section("Booked reserves", blocks)], tables, files, booked.alerts)


def _headline(book: Book, booked: Booked, table: pl.DataFrame, is_judged: bool) -> Figures:
    ultimate, judgement = (float(table[name].sum()) for name in ("ultimate", "judgement"))
    first = book.measures[0]
    reserve = ultimate - float(table[first].sum())
    label = "Booked reserve" if first == "paid" else "Booked IBNR"
    figures = [Figure(label, formatted(reserve), f"ultimate of {compact(ultimate)} less {first}")]
    if len(book.measures) == 2:
        ibnr = ultimate - float(table["incurred"].sum())
        detail = f"ultimate less incurred; case reserves are {compact(reserve - ibnr)}"
        figures.append(Figure("Of which IBNR", formatted(ibnr), detail))
    if is_judged:
        before = reserve - judgement
        share = f"{judgement / before:+.1%} of the figure before it" if before > 0 else ""
        figures += [
            Figure(
                "Before judgement",
                formatted(before),
                f"{default_title(book, booked)}, no selection",
            ),
            Figure("Judgement", formatted(judgement, "+,.0f"), share),
        ]
    return Figures(figures)


def default_title(book: Book, booked: Booked) -> str:
    title = estimate_name(booked.basis.default_estimate(book.measures[0]))
    return title if title.startswith(_PROPER_NAMES) else title[0].lower() + title[1:]


def _estimates(book: Book, compared: Projection, estimates: pl.DataFrame) -> list[Block]:
    """Only an estimate that covers every cell has a total to compare."""
    cells, first = compared.ultimate.size, book.measures[0]
    to_date = float(compared.balance(first).sum())
    totals = estimates.group_by("estimate", maintain_order=True).agg(
        total=pl.when(pl.len() == cells).then(pl.sum("ultimate") - to_date),
        cells=pl.len(),
        booked=(pl.col("weight") > 0).sum(),
    )
    frame = totals.select(
        pl.Series("Estimate", [estimate_name(name) for name in totals["estimate"]]),
        pl.col("total").alias("Reserve" if first == "paid" else "IBNR"),
        pl.col("cells").alias("Cells estimated"),
        pl.col("booked").alias("Cells with weight"),
    )
    caption = (
        f"Each as it would be booked alone, after any selections, over {cells:,} cells of segment "
        "and origin. One that does not cover them all has no total. A claim-level model has "
        "factors of its own, and takes only the selected tail. In full in tables/estimates.csv."
    )
    absent = [f"{estimate_name(name)}: {why}." for name, why in compared.absent.items()]
    absent += [
        f"{estimate_name(name)}: none in {cells.sum():,} cells, where the segment or origin {why}."
        for name, estimate in compared.estimates.items()
        for why, cells in estimate.gaps.items()
        if cells.any()
    ]
    not_made = [Details("Estimates that could not be made", [Bullets(absent)])] if absent else []
    caveats = [Bullets(notes)] if (notes := caveat_notes(compared)) else []
    return [Table(frame, caption, most=frame.height), *caveats, *not_made]


def _amounts_table(frame: pl.DataFrame, caption: str, most: int = 60) -> Table:
    names = {"segment": "Segment", "origin": "Origin", **_AMOUNTS}
    return Table(
        frame.rename(names, strict=False),
        caption,
        {"Judgement": "+,.0f"},
        has_total=frame.height <= most,
        most=most,
    )


def _charts(book: Book, by_origin: pl.DataFrame, is_judged: bool) -> list[Block]:
    charts: list[Block] = [
        chart(
            partial(_draw_ultimates, book=book, by_origin=by_origin),
            "The booked ultimate of each origin, against what is known so far.",
        )
    ]
    if is_judged:
        largest = by_origin.sort(pl.col("judgement").abs()).row(-1, named=True)
        charts.append(
            chart(
                partial(_draw_judgement, by_origin=by_origin),
                f"What judgement adds. It is largest in {largest['origin']}, at "
                f"{largest['judgement']:+,.0f}.",
            )
        )
    return charts


def _draw_ultimates(axes: Axes, book: Book, by_origin: pl.DataFrame) -> None:
    places, below = np.arange(by_origin.height), np.zeros(by_origin.height)
    labels = ["Paid", "Case reserves"] if book.measures[0] == "paid" else ["Incurred"]
    for measure, label, colour in zip(book.measures, labels, (BLUE, "#8fb4dd"), strict=False):
        axes.bar(places, by_origin[measure] - below, bottom=below, color=colour, label=label)
        below = by_origin[measure].to_numpy()
    axes.plot(places, by_origin["ultimate"], "o-", color=ORANGE, markersize=4, label="Ultimate")
    axes.set_title("Ultimate by origin")
    axes.legend(ncols=3, loc="upper left")
    axes.set_ylim(top=axes.get_ylim()[1] * 1.12)
    label_origins(axes, by_origin["origin"].to_list())


def _draw_judgement(axes: Axes, by_origin: pl.DataFrame) -> None:
    effects = by_origin["judgement"].to_numpy()
    axes.bar(np.arange(len(effects)), effects, color=np.where(effects > 0, ORANGE, GREEN))
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_title("Effect of judgement")
    label_origins(axes, by_origin["origin"].to_list())


def _judgement(book: Book, booked: Booked, selections: pl.DataFrame) -> list[Block]:
    if not booked.selections:
        return [Text(f"None. Booked without any selection: {default_title(book, booked)}.")]
    shown = selections.select(
        pl.col("selection").cast(pl.String).alias("No."),
        pl.col("choice").alias("Selection"),
        pl.col("applies_to").alias("Applies to"),
        pl.col("reason").alias("Reason"),
        pl.col("effect").alias("Effect"),
    )
    total = pl.DataFrame({"No.": ["Total"], "Effect": [float(selections["effect"].sum())]})
    caption = "Each effect is measured after the selections above it, so they add up."
    frame = pl.concat([shown, total], how="diagonal")
    return [Table(frame, caption, {"Effect": "+,.0f"}, has_total=True, most=frame.height)]


def _cells(table: pl.DataFrame, amounts: list[str]) -> Table:
    ratios = (
        [pl.col("loss_ratio").alias("Expected loss ratio")] if table["loss_ratio"].count() else []
    )
    frame = table.select(
        pl.col("segment").alias("Segment"),
        pl.col("origin").alias("Origin"),
        pl.Series("Method", [estimate_name(method) for method in table["method"]]),
        pl.col("factor_to_ultimate").alias("To ultimate"),
        *ratios,
        *(pl.col(name).alias(_AMOUNTS[name]) for name in amounts),
    )
    formats = {"To ultimate": FACTOR, "Expected loss ratio": ".4g", "Judgement": "+,.0f"}
    return Table(frame, "In full in tables/booked.csv.", formats, most=400)


def _factors(book: Book, booked: Booked) -> list[Block]:
    blocks: list[Block] = []
    for measure, pattern in booked.projection.patterns.items():
        estimates = booked.projection.estimates
        if any(measure in estimates[name].patterns for name in booked.projection.weights):
            factors = np.column_stack([pattern.factors, pattern.tail.prod(axis=-1)])
            blocks.append(
                HeatMap(
                    factors,
                    booked.segments,
                    [*map(str, book.grid.ages[:-1]), "Tail"],
                    f"{measure.capitalize()} factors by starting age in months. Marked ones are "
                    "not the segment's own average: tables/selected_factors.csv gives each source.",
                    FACTOR,
                    shades=np.full(factors.shape, np.nan),
                    marked=np.pad(pattern.sources != "own", ((0, 0), (0, 1))),
                    corner="Segment",
                )
            )
    return blocks


def _claims_set_apart(book: Book, claims: pl.DataFrame) -> Table:
    frame = claims.sort(book.fullest_measure, "claim_id", descending=True).select(
        pl.col("claim_id").alias("Claim"),
        pl.col("segment").cast(pl.String).alias("Segment"),
        pl.col("origin").alias("Origin"),
        *(pl.col(measure).alias(_AMOUNTS[measure]) for measure in book.measures),
    )
    return Table(
        frame, f"Left out of every triangle, and held at their {book.fullest_measure} amount."
    )
