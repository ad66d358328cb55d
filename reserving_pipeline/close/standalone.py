"""Ranges and pattern breaks of triangles that come without claims, each on its own."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.breaks import Breaks, stack_breaks
from reserving_pipeline.close.ranges import Ranges, stack_ranges
from reserving_pipeline.ingest.triangle_file import TriangleFile
from reserving_pipeline.triangles.stack import TOTAL, Stack

Tables = TypeVar("Tables", Ranges, Breaks)


@dataclass(frozen=True)
class TriangleResults:
    """`triangles` holds the cumulative amounts as they were read, one row per known cell."""

    file: TriangleFile
    triangles: pl.DataFrame
    ranges: Ranges
    breaks: Breaks

    @property
    def totals(self) -> pl.DataFrame:
        return self.ranges.uncertainty.filter(origin=TOTAL)


def reserve_triangles(
    file: TriangleFile, measure: str, settings: UncertaintySettings, seed: int
) -> TriangleResults:
    alike = defaultdict(list)
    for triangle in file.triangles:
        alike[triangle.origins, triangle.ages].append(triangle)
    stacks = [
        Stack(
            names=[triangle.name for triangle in triangles],
            measure=measure,
            origins=list(origins),
            ages=list(ages),
            cumulative=np.stack([triangle.cumulative for triangle in triangles]),
            periods_per_year=file.periods_per_year,
        )
        for (origins, ages), triangles in alike.items()
    ]
    ranges = _by_name(stack_ranges(stacks, settings, seed))
    read = {triangle.name: " ".join(triangle.notes) or None for triangle in file.triangles}
    as_read = pl.col("segment").replace_strict(read, return_dtype=pl.String)
    note = pl.concat_str(as_read, "note", separator=" ", ignore_nulls=True).replace("", None)
    uncertainty = ranges.uncertainty.with_columns(
        note=pl.when(pl.col("origin") == TOTAL).then(note).otherwise("note")
    )
    return TriangleResults(
        file,
        pl.concat(map(_cells, stacks)).sort("segment", maintain_order=True),
        replace(ranges, uncertainty=uncertainty),
        _by_name(stack_breaks(stacks, settings)),
    )


def _by_name(tables: Tables) -> Tables:
    ordered = {
        field.name: table.sort("segment", maintain_order=True)
        for field in fields(tables)
        if isinstance(table := getattr(tables, field.name), pl.DataFrame)
    }
    return replace(tables, **ordered)  # type: ignore[arg-type]


def _cells(stack: Stack) -> pl.DataFrame:
    segment, origin, age = known = np.nonzero(~np.isnan(stack.cumulative))
    return stack.keys()[segment].with_columns(
        origin=pl.Series(stack.origins).gather(origin),
        development=pl.Series(stack.ages).gather(age),
        cumulative=stack.cumulative[known],
    )
