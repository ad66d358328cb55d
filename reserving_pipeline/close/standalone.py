"""Estimates, ranges and pattern breaks of triangles that come without claims, each on its own."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.breaks import Breaks, triangle_breaks
from reserving_pipeline.close.ranges import Ranges, triangle_ranges
from reserving_pipeline.close.segment_tables import triangle_cells
from reserving_pipeline.close.standalone_estimates import every_estimate
from reserving_pipeline.ingest.triangle_file import TriangleFile
from reserving_pipeline.triangles.triangles import TOTAL, Triangles

Tables = TypeVar("Tables", Ranges, Breaks)


@dataclass(frozen=True)
class TriangleResults:
    """`triangles` holds the cumulative amounts as they were read, one row per known cell.

    absent: why each method that gave no estimate at all could not.
    """

    file: TriangleFile
    triangles: pl.DataFrame
    ranges: Ranges
    breaks: Breaks
    estimates: pl.DataFrame
    absent: dict[str, str]

    @property
    def totals(self) -> pl.DataFrame:
        return self.ranges.uncertainty.filter(origin=TOTAL)


def reserve_triangles(
    file: TriangleFile, settings: UncertaintySettings, seed: int
) -> TriangleResults:
    alike = defaultdict(list)
    for triangle in file.triangles:
        alike[triangle.origins, triangle.ages].append(triangle)
    grids = []
    for (origins, ages), triangles in alike.items():
        amounts = {
            m: np.stack([each.amounts[m] for each in triangles]) for m in triangles[0].amounts
        }
        premiums = [each.premium for each in triangles if each.premium is not None]
        grids.append(
            Triangles(
                segments=[triangle.name for triangle in triangles],
                origins=list(origins),
                ages=list(ages),
                months=12 // file.periods_per_year,
                paid=amounts.get("paid"),
                incurred=amounts.get("incurred"),
                exposure=np.stack(premiums) if premiums else None,
                one_book=False,
            )
        )
    ranges = _by_name(triangle_ranges(grids, settings, seed))
    read = {triangle.name: " ".join(triangle.notes) or None for triangle in file.triangles}
    as_read = pl.col("segment").replace_strict(read, return_dtype=pl.String)
    note = pl.concat_str(as_read, "note", separator=" ", ignore_nulls=True).replace("", None)
    uncertainty = ranges.uncertainty.with_columns(
        note=pl.when(pl.col("origin") == TOTAL).then(note).otherwise("note")
    )
    cells = pl.concat(map(triangle_cells, grids))
    return TriangleResults(
        file,
        cells.sort("segment", maintain_order=True),
        replace(ranges, uncertainty=uncertainty),
        _by_name(triangle_breaks(grids, settings)),
        *every_estimate(grids),
    )


def _by_name(tables: Tables) -> Tables:
    ordered = {
        field.name: table.sort("segment", maintain_order=True)
        for field in fields(tables)
        if isinstance(table := getattr(tables, field.name), pl.DataFrame)
    }
    return replace(tables, **ordered)  # type: ignore[arg-type]
