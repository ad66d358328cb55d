"""The report and tables of `reserving triangle`."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.close.standalone import TriangleResults
from reserving_pipeline.reports.blend import blend_chapter
from reserving_pipeline.reports.breaks import triangle_breaks_chapter
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.page import Block, Bullets, Details, HeatMap, Section, Table, Text
from reserving_pipeline.reports.uncertainty import ranges_chapter
from reserving_pipeline.triangles.triangles import TOTAL

_MOST_DRAWN = 3


def write_triangle_report(name: str, results: TriangleResults, folder: Path) -> None:
    file, measures = results.file, list(results.file.triangles[0].amounts)
    count = len(file.triangles)
    is_one = count * len(measures) == 1
    unusable = pl.DataFrame(
        sorted(file.unusable.items()), {"segment": pl.String, "note": pl.String}, orient="row"
    )
    ranges = ranges_chapter(
        results.ranges, "The volume-weighted chain ladder, with no tail and no judgement."
    )
    # An unusable triangle keeps an empty row, so that whoever adds up the table sees the gap.
    empty = unusable.join(
        pl.DataFrame({"measure": measures, "origin": TOTAL}),
        how="cross",
        maintain_order="left_right",
    )
    uncertainty = pl.concat([results.ranges.uncertainty, empty], how="diagonal")
    chapters = [
        _unusable_chapter(unusable, count),
        _blend_chapter(results, measures[0]),
        replace(ranges, tables={**ranges.tables, "uncertainty.csv": uncertainty}),
        _estimates_chapter(results, measures[0]),
        triangle_breaks_chapter(
            results.breaks, "the triangle" if is_one else "any one triangle", pooled=is_one
        ),
        _input_chapter(results),
    ]
    subtitle = f"{count:,} {' and '.join(measures)} triangle{'s' * (count > 1)}"
    write_chapters(f"Reserves from {name}", subtitle, chapters, folder)


def _unusable_chapter(unusable: pl.DataFrame, used: int) -> Chapter:
    warning = f"{unusable.height:,} of {unusable.height + used:,} triangles could not be used."
    blocks: list[Block] = [
        Text(warning, "warning"),
        Table(unusable.rename({"segment": "Triangle", "note": "Why"}), most=10),
    ]
    sections = [Section("Left out", blocks)] if unusable.height else []
    return Chapter(sections, {"unusable.csv": unusable})


def _blend_chapter(results: TriangleResults, measure: str) -> Chapter:
    chapter, name = (
        blend_chapter(results.blend_weights, measure),
        "Reserve" if measure == "paid" else "IBNR",
    )
    columns = {"segment": "Triangle", "reserve": name, "low": "5%", "high": "95%", "tail": "Tail"}
    frame = results.blends.sort(pl.col("reserve").abs(), descending=True, maintain_order=True)
    caption = (
        "To the triangle's last age, with a 90% range fitted on real outcomes. The tail, case "
        "reserves that will still be open then, comes on top. The largest come first."
    )
    section = chapter.sections[0]
    blocks = [Table(frame.rename(columns), caption), *section.blocks]
    return replace(chapter, sections=[replace(section, blocks=blocks)])


def _estimates_chapter(results: TriangleResults, measure: str) -> Chapter:
    """A method's total is shown only if it has an estimate for every origin of every triangle."""
    cells = sum(len(each.origins) for each in results.file.triangles)
    latest = results.totals.filter(measure=measure)["latest"].sum()
    ultimate = pl.when(pl.len() == cells).then(pl.col("ultimate").sum())
    totals = results.estimates.group_by("estimate", maintain_order=True).agg(
        pl.len().alias("Origins estimated"),
        ultimate.alias("Ultimate"),
        (ultimate - latest).alias(f"Ultimate less {measure}"),
    )
    titles = pl.Series("Method", [estimate_title(name) for name in totals["estimate"]])
    caption = f"All triangles added up. A total needs an estimate for all {cells:,} origins."
    blocks: list[Block] = [Table(totals.select(titles, pl.exclude("estimate")), caption)]
    if results.absent:
        reasons = [f"{estimate_title(name)}: {why}." for name, why in results.absent.items()]
        blocks.append(Details("Methods that could not be used", [Bullets(reasons)]))
    return Chapter([Section("Estimates", blocks)], {"estimates.csv": results.estimates})


def _input_chapter(results: TriangleResults) -> Chapter:
    file = results.file
    blocks: list[Block] = [Bullets([f"{what}: {how}" for what, how in file.detected.items()])]
    if len(file.triangles) > _MOST_DRAWN:
        blocks.append(Text("triangles.csv holds every triangle's cumulative amounts as read."))
    else:
        blocks += [
            HeatMap(
                cumulative,
                triangle.origins,
                [str(age) for age in triangle.ages],
                f"{triangle.name}: cumulative {measure} as read, by months of development.",
                corner="Origin",
            )
            for triangle in file.triangles
            for measure, cumulative in triangle.amounts.items()
        ]
    return Chapter([Section("How the file was read", blocks)], {"triangles.csv": results.triangles})
