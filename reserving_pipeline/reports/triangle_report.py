"""The report and tables of `reserving triangle`."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from reserving_pipeline.close.standalone import TriangleResults
from reserving_pipeline.reports.breaks import triangle_breaks_chapter
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.page import Block, Bullets, HeatMap, Section, Table, Text
from reserving_pipeline.reports.uncertainty import ranges_chapter
from reserving_pipeline.triangles.triangles import TOTAL

_MOST_DRAWN = 3


def write_triangle_report(name: str, results: TriangleResults, folder: Path) -> None:
    file, measure = results.file, results.totals["measure"][0]
    count = len(file.triangles)
    unusable = pl.DataFrame(
        list(file.unusable.items()), {"segment": pl.String, "note": pl.String}, orient="row"
    )
    ranges = ranges_chapter(
        results.ranges, "The volume-weighted chain ladder, with no tail and no judgement."
    )
    # An unusable triangle keeps an empty row, so that whoever adds up the table sees the gap.
    empty = unusable.with_columns(measure=pl.lit(measure), origin=pl.lit(TOTAL))
    uncertainty = pl.concat([results.ranges.uncertainty, empty], how="diagonal")
    chapters = [
        _unusable_chapter(unusable, count),
        replace(ranges, tables={**ranges.tables, "uncertainty.csv": uncertainty}),
        triangle_breaks_chapter(
            results.breaks, "the triangle" if count == 1 else "any one triangle", pooled=count == 1
        ),
        _input_chapter(results),
    ]
    subtitle = f"{count:,} {measure} triangle{'s' * (count > 1)}"
    write_chapters(f"Reserves from {name}", subtitle, chapters, folder)


def _unusable_chapter(unusable: pl.DataFrame, used: int) -> Chapter:
    warning = f"{unusable.height:,} of {unusable.height + used:,} triangles could not be used."
    blocks: list[Block] = [
        Text(warning, "warning"),
        Table(unusable.rename({"segment": "Triangle", "note": "Why"}), most=10),
    ]
    sections = [Section("Left out", blocks)] if unusable.height else []
    return Chapter(sections, {"unusable.csv": unusable})


def _input_chapter(results: TriangleResults) -> Chapter:
    file = results.file
    blocks: list[Block] = [Bullets([f"{what}: {how}" for what, how in file.detected.items()])]
    if len(file.triangles) > _MOST_DRAWN:
        blocks.append(Text("triangles.csv holds every triangle's cumulative amounts as read."))
    else:
        blocks += [
            HeatMap(
                triangle.cumulative,
                triangle.origins,
                [str(age) for age in triangle.ages],
                f"{triangle.name}: cumulative amounts as read, by months of development.",
                corner="Origin",
            )
            for triangle in file.triangles
        ]
    return Chapter([Section("How the file was read", blocks)], {"triangles.csv": results.triangles})
