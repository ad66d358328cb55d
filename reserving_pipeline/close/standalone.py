"""Estimates, ranges and pattern breaks of triangles that come without claims, each on its own."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import TypeVar

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.blend_weights import TAIL, blend_weights_table
from reserving_pipeline.close.booked_range import blend_quantiles
from reserving_pipeline.close.breaks import Breaks, triangle_breaks
from reserving_pipeline.close.exposure_review import is_out_of_scale
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.ranges import Ranges, triangle_ranges
from reserving_pipeline.close.segment_tables import triangle_cells
from reserving_pipeline.close.standalone_estimates import every_estimate, unselected
from reserving_pipeline.close.wording import listed
from reserving_pipeline.ingest.triangle_file import TriangleFile
from reserving_pipeline.methods.blend import BLEND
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
    blend_weights: pl.DataFrame
    estimates: pl.DataFrame
    absent: dict[str, str]

    @property
    def totals(self) -> pl.DataFrame:
        return self.ranges.uncertainty.filter(origin=TOTAL)

    @property
    def blends(self) -> pl.DataFrame:
        """Per triangle: the `reserve` to the last age, its `low` and `high`, and the `tail`."""
        tails = (
            self.blend_weights.filter(method=TAIL)
            .group_by("segment")
            .agg(tail=pl.sum("contribution"))
        )
        points = (
            self.ranges.quantiles.filter(method=BLEND)
            .group_by("segment", maintain_order=True)
            .agg(
                pl.col("reserve").filter(pl.col("probability") == probability).first().alias(name)
                for name, probability in (("reserve", 0.5), ("low", 0.05), ("high", 0.95))
            )
        )
        joined = points.join(tails, on="segment", how="left", maintain_order="left")
        return joined.with_columns(pl.col("reserve", "tail").fill_null(0.0))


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
    projections = [unselected(triangles) for triangles in grids]
    of_blend = pl.concat(map(blend_quantiles, projections))
    ranges = _by_name(triangle_ranges(grids, settings, seed).beside(of_blend))
    doubts = {name: note for each in projections for name, note in _premium_notes(each).items()}
    read = {
        each.name: " ".join([*each.notes, doubts.get(each.name, "")]).strip() or None
        for each in file.triangles
    }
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
        pl.concat(map(blend_weights_table, projections)).sort("segment", maintain_order=True),
        *every_estimate(projections),
    )


def _premium_notes(projection: Projection) -> dict[str, str]:
    triangles = projection.triangles
    return {
        name: f"The premium of {listed(list(compress(triangles.origins, found)))} is far from the "
        "usual one, and the claims are not. The blend and Cape Cod use it: check its unit."
        for name, found in zip(triangles.segments, is_out_of_scale(projection), strict=True)
        if found.any()
    }


def _by_name(tables: Tables) -> Tables:
    ordered = {
        field.name: table.sort("segment", maintain_order=True)
        for field in fields(tables)
        if isinstance(table := getattr(tables, field.name), pl.DataFrame)
    }
    return replace(tables, **ordered)  # type: ignore[arg-type]
