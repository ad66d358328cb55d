"""A book's segments as labelled triangles."""

from reserving_pipeline.book.book import Book
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.stack import TOTAL, Stack
from reserving_pipeline.triangles.unfinished import earned_shares


def book_stacks(book: Book, segments: Segments) -> list[Stack]:
    """One per measure. A segment named as the total is, is renamed "total (segment)"."""
    renamed = TOTAL
    while renamed in segments.names:
        renamed += " (segment)"
    names = [renamed if name == TOTAL else name for name in segments.names]
    grid, count = book.grid, len(names)
    return [
        Stack(
            names=names,
            measure=measure,
            origins=grid.origins,
            ages=grid.ages,
            cumulative=cumulative_triangles(book, measure, segments.codes, count),
            periods_per_year=book.calendar.periods_per_year,
            one_book=True,
            earned=earned_shares(book, measure, segments.codes, count)[:, -1],
        )
        for measure in book.measures
    ]
