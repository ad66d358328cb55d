"""Claims to triangles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_numbers, months_after
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.triangles.closings import closing_changes
from reserving_pipeline.triangles.triangles import Triangles


def book_triangles(
    book: Book,
    segment: Codes | None = None,
    names: Sequence[str] = ("all",),
    include: Mask | None = None,
    *,
    amounts_only: bool = False,
) -> Triangles:
    """From each claim's position in `names`, of all claims or of those in `include`.

    `amounts_only` spares a model the work that only a booking needs: the counts, and the quarters
    between a year's ages, unless they must fill in for missing snapshots.
    """
    codes = np.zeros(len(book), dtype=np.int64) if segment is None else segment
    count, grid = len(names), book.grid
    has_gap = not (book.observed[:, :-1] & book.observed[:, 1:]).any(axis=0).all()
    has_quarters = book.calendar.grain == "year" and (has_gap or not amounts_only)
    if isinstance(book, TriangleBook):
        return _as_given(book, codes, names, amounts_only, has_quarters)
    closings = (None, None) if amounts_only else closing_changes(book)

    def of(claims: Mask | None) -> Triangles:
        amounts = {m: cumulative_triangles(book, m, codes, count, claims) for m in book.measures}
        closed, nil = (_counted(book, each, codes, count, claims) for each in closings)
        return Triangles(
            segments=list(names),
            origins=grid.origins,
            ages=grid.ages,
            months=book.calendar.months,
            paid=amounts.get("paid"),
            incurred=amounts.get("incurred"),
            reported_count=None if amounts_only else _reported(book, codes, count, claims),
            closed_count=closed,
            nil_count=nil,
            by_quarter=_by_quarter(book, codes, count, claims) if has_quarters else {},
        )

    early = None
    if book.has_unfinished_origin and book.origin_is_dated:
        early = of(book.occurred_early if include is None else book.occurred_early & include)
    return replace(of(include), unfinished=book.has_unfinished_origin, early=early)


def _as_given(
    book: TriangleBook, codes: Codes, names: Sequence[str], amounts_only: bool, has_quarters: bool
) -> Triangles:
    grid = book.grid

    def by_segment(name: str, ages: list[int]) -> Array:
        sums = np.zeros((len(names), grid.size, len(ages)))
        given = book.by_age(name, ages)
        np.add.at(sums, (codes, book.origin_index), given.reshape(-1, len(ages)))
        return np.where(np.isnan(given).all(axis=0), np.nan, sums)

    # A count that lacks a part of its latest diagonal would be projected from another date.
    cells = {
        name: by_segment(name, grid.ages)
        for name, history in book.history.items()
        if name in book.measures or not (amounts_only or np.isnan(history[..., -1]).any())
    }
    quarters = list(range(3, grid.ages[-1] + 1, 3))
    return Triangles(
        segments=list(names),
        origins=grid.origins,
        ages=grid.ages,
        months=book.calendar.months,
        paid=cells.get("paid"),
        incurred=cells.get("incurred"),
        reported_count=cells.get("reported_count"),
        closed_count=cells.get("closed_count"),
        nil_count=cells.get("nil_count"),
        unfinished=book.has_unfinished_origin,
        by_quarter={m: by_segment(m, quarters) for m in book.measures if has_quarters},
    )


def cumulative_triangles(
    book: Book,
    measure: Measure,
    segment: Codes | None = None,
    segments: int = 1,
    include: Mask | None = None,
) -> Array:
    """(segment, origin, age), from each claim's segment number. NaN marks an unobserved cell."""
    balances = _accumulated(book, book.increments(measure), segment, segments, include)
    return book.without_rounding_error(balances)


def _counted(
    book: Book,
    changes: sparse.csr_array | None,
    segment: Codes,
    segments: int,
    include: Mask | None,
) -> Array | None:
    return None if changes is None else _accumulated(book, changes, segment, segments, include)


def _accumulated(
    book: Book, cells: sparse.csr_array, segment: Codes | None, segments: int, include: Mask | None
) -> Array:
    """Each claim's changes, (claim, age), to each segment's balances, (segment, origin, age)."""
    size = book.grid.size
    row = (
        book.origin_index
        if segment is None
        else segment.astype(np.int64) * size + book.origin_index
    )
    per_claim = np.diff(cells.indptr)
    amounts = cells.data if include is None else cells.data * np.repeat(include, per_claim)
    cell = np.repeat(row, per_claim) * size + cells.indices
    increments = np.bincount(cell, amounts, segments * size * size).reshape(segments, size, size)
    return np.where(book.observed, increments.cumsum(axis=-1), np.nan)


def _reported(book: Book, segment: Codes, segments: int, include: Mask | None) -> Array:
    size = book.grid.size
    diagonal = book.claims.select(book.grid.diagonal_of(pl.col("known_from"))).to_series()
    age = np.maximum(diagonal.to_numpy() - book.origin_index, 0)
    cell = (segment.astype(np.int64) * size + book.origin_index) * size + age
    counts = np.bincount(cell, include, segments * size * size).reshape(segments, size, size)
    return np.where(book.observed, counts.cumsum(axis=-1), np.nan)


def _by_quarter(
    book: Book, segment: Codes, segments: int, include: Mask | None
) -> dict[Measure, Array]:
    """(segment, origin, quarter): the balances of annual origins at every quarter end."""
    grid, claim = book.grid, book.movements["claim"].to_numpy()
    size, quarters = grid.size, grid.ages[-1] // 3
    month = book.movements.select(month_numbers(pl.col("date"))).to_series().to_numpy()
    origin = book.origin_index[claim]
    quarter = (month - book.calendar.first_month(grid.first_period)) // 3 - 4 * origin
    cell = (segment.astype(np.int64)[claim] * size + origin) * quarters + np.maximum(quarter, 0)
    ends = [months_after(book.as_of, -3 * back) for back in reversed(range(quarters))]
    known = np.append(book.has_balances_at(ends), np.zeros(4 * size, dtype=bool))
    observed = known[np.add.outer(4 * np.arange(size), np.arange(quarters))]
    balances = {}
    for measure in book.measures:
        amounts = book.movements[measure].to_numpy()
        amounts = amounts if include is None else amounts * include[claim]
        moved = np.bincount(cell, amounts, segments * size * quarters)
        cumulative = book.without_rounding_error(
            moved.reshape(segments, size, quarters).cumsum(axis=-1)
        )
        balances[measure] = np.where(observed, cumulative, np.nan)
    return balances
