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
    shape = (segments, size, size)

    def cumulated(values: Array) -> Array:
        return np.bincount(cell, values, segments * size * size).reshape(shape).cumsum(axis=-1)

    cumulative = cumulated(amounts).astype(float)
    # Amounts that cancel leave rounding dust, which as a denominator would give a huge factor.
    cumulative[np.abs(cumulative) <= 1e-12 * cumulated(np.abs(amounts))] = 0.0
    return np.where(book.observed, cumulative, np.nan)
