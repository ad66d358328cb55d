"""What the tables of ranges and of pattern breaks share: their triangles and their keys."""

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.triangles import TOTAL, Triangles


def segment_triangles(book: Book, segments: Segments, amounts_only: bool = True) -> Triangles:
    names = apart_from_total(segments.names)
    return book_triangles(book, segments.codes, names, amounts_only=amounts_only)


def apart_from_total(names: list[str]) -> list[str]:
    """A segment named as the total is, is renamed "total (segment)"."""
    renamed = TOTAL
    while renamed in names:
        renamed += " (segment)"
    return [renamed if name == TOTAL else name for name in names]


def segment_keys(
    triangles: Triangles, measure: Measure, rows_each: int = 1, with_total: bool = False
) -> pl.DataFrame:
    """The `segment` and `measure` columns of a table with so many rows per segment."""
    names = pl.Series([*triangles.segments, *[TOTAL] * with_total], dtype=pl.String)
    segment = names.gather(np.arange(len(names)).repeat(rows_each))
    return pl.DataFrame({"segment": segment}).with_columns(measure=pl.lit(measure))


def triangle_cells(triangles: Triangles) -> pl.DataFrame:
    """triangles.csv: a row per measure and known cell."""
    parts = []
    for measure in triangles.measures:
        segment, origin, age = known = np.nonzero(~np.isnan(triangles.amounts(measure)))
        parts.append(
            segment_keys(triangles, measure)[segment].with_columns(
                origin=pl.Series(triangles.origins).gather(origin),
                development=pl.Series(triangles.ages).gather(age),
                cumulative=triangles.amounts(measure)[known],
            )
        )
    return pl.concat(parts)
