"""The comparison with [[quality.control_totals]], for claims and for triangles alike."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.quality.checks import Expected, at_most


def against_ledger(
    extract: Mapping[str, float], project: Project, as_of: date, tolerance: float
) -> Expected | None:
    """`extract` has the book's own totals. A figure that the book lacks counts as 0, and fails."""
    rows = [
        {"figure": figure, "ledger": float(stated), "extract": float(extract.get(figure, 0))}
        for total in project.quality.control_totals
        if total.as_of == as_of
        for figure, stated in total.model_dump(exclude={"as_of"}, exclude_none=True).items()
    ]
    if not rows:
        return None
    difference = (pl.col("extract") - pl.col("ledger")).abs() / pl.col("ledger").abs().clip(1)
    return at_most(pl.DataFrame(rows).with_columns(difference=difference), "difference", tolerance)
