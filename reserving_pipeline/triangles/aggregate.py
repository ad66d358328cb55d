"""Claims to triangles."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure


def cumulative_triangles(
    book: Book,
    measure: Measure,
    segment: Codes | None = None,
    segments: int = 1,
    include: Mask | None = None,
) -> Array:
    """(segment, origin, age), from each claim's segment number. NaN marks an unobserved cell."""
    size = book.grid.size
    row = (
        book.origin_index
        if segment is None
        else segment.astype(np.int64) * size + book.origin_index
    )
    cells = book.increments(measure)
    per_claim = np.diff(cells.indptr)
    amounts = cells.data if include is None else cells.data * np.repeat(include, per_claim)
    cell = np.repeat(row, per_claim) * size + cells.indices
    increments = np.bincount(cell, amounts, segments * size * size).reshape(segments, size, size)
    return np.where(book.observed, book.without_dust(increments.cumsum(axis=-1)), np.nan)
