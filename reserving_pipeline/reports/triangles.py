"""Triangles as heat maps, and their development patterns before any selection."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Segments
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import PALETTE, age_axis, chart, percent_axis, shortened
from reserving_pipeline.reports.page import (
    FACTOR,
    Block,
    Chart,
    Columns,
    Details,
    Heading,
    HeatMap,
    Section,
    Text,
)
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.chain_ladder import developed_shares
from reserving_pipeline.triangles.pattern import Pattern, select_pattern

_MOST_SEGMENTS_SHOWN = 12


def triangles_chapter(book: Book, segments: Segments) -> Chapter:
    count = len(segments.names)
    triangles = book_triangles(book, segments.codes, segments.names, amounts_only=True)
    patterns = {measure: select_pattern(triangles, measure) for measure in book.measures}
    blocks: list[Block] = []
    if book.has_unfinished_origin:
        how = (
            "the same months of earlier origins"
            if book.origin_is_dated
            else "an even spread of accidents over the year"
        )
        blocks.append(
            Text(
                f"Origin {book.grid.origins[-1]} is {book.grid.first_age} months old. "
                f"Its reserve covers accidents up to {book.as_of} only, judged from {how}."
            )
        )
    if not book.observed[0].all():
        blocks.append(Text("Empty cells in the past have no balance: they are unknown, not zero."))
    if book.grid.size > 1:
        blocks.append(
            Columns([_patterns(book, m, each, segments.names) for m, each in patterns.items()])
        )
    for measure, pattern in patterns.items():
        whole = _heat_map(
            book,
            pattern.cumulative.sum(axis=0),
            f"Cumulative {measure}, whole book, by months of development.",
        )
        blocks += [
            Heading(measure.capitalize()),
            whole,
            *_factors(book, measure, pattern, segments.names),
        ]
    if count > 1:
        size = np.abs(np.nan_to_num(triangles.amounts(book.measures[0]))).sum(axis=(1, 2))
        for k in np.argsort(-size, kind="stable")[:_MOST_SEGMENTS_SHOWN]:
            maps = [
                _heat_map(book, pattern.cumulative[k], f"Cumulative {measure}.")
                for measure, pattern in patterns.items()
            ]
            blocks.append(Details(f"Triangles of {segments.names[k]}", maps))
        if count > _MOST_SEGMENTS_SHOWN:
            blocks.append(Text("The smaller segments' triangles are in tables/triangles.csv."))
    return Chapter([Section("Triangles", blocks)])


def _heat_map(book: Book, triangle: Array, caption: str) -> HeatMap:
    return HeatMap(
        triangle, book.grid.origins, [str(age) for age in book.grid.ages], caption, corner="Origin"
    )


def _factors(book: Book, measure: Measure, pattern: Pattern, names: list[str]) -> list[Block]:
    if book.grid.size < 2:
        return []
    factors, not_own = pattern.factors, pattern.sources != "own"
    caption = f"Volume-weighted {measure} factors by booked segment, before any selection."
    if not_own.any():
        caption += " Outlined ones lack a link ratio: they are the book's, interpolated, or else 1."
    ages = book.grid.ages
    steps = [f"{before}-{after}" for before, after in pairwise(ages)]
    shades = -np.tanh(factors - 1)
    return [HeatMap(factors, names, steps, caption, FACTOR, shades, not_own, "Segment")]


def _patterns(book: Book, measure: Measure, pattern: Pattern, names: list[str]) -> Chart:
    shares = developed_shares(pattern.factors)
    shown = np.argsort(-np.abs(np.nan_to_num(pattern.cumulative)).sum(axis=(1, 2)), kind="stable")[
        : len(PALETTE)
    ]

    def draw(axes: Axes) -> None:
        lines = [axes.plot(book.grid.ages, shares[k], marker=".")[0] for k in sorted(shown)]
        axes.legend(lines, [shortened(names[k]) for k in sorted(shown)], fontsize=8)
        axes.set(
            title=f"{measure.capitalize()} as a share of the last age's",
            xlabel="Months of development",
        )
        age_axis(axes.xaxis, book.grid.ages)
        percent_axis(axes.yaxis)

    which = "booked" if len(shown) == len(names) else f"{len(shown)} largest booked"
    return chart(
        draw,
        f"The {measure} pattern of the {which} segments, before any selection or tail: the lower, "
        "the more is to come.",
    )
