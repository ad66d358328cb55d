"""The unfinished accident year of an interim close.

A September triangle's first factor includes the accidents of October to December. The reserve must
not: they have yet to happen.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import segment_factors


def earned_shares(
    book: Book, measure: Measure, segment: Codes | None = None, segments: int = 1
) -> Array:
    """(segment, age): the share of the latest origin's projected amount from accidents to date.

    With dates of loss, it is measured on the same months of earlier origins, so seasons count.
    With origin years alone, accidents are taken to be spread evenly.
    """
    shares = np.ones((segments, book.grid.size))
    if not book.has_unfinished_origin:
        return shares
    triangles = cumulative_triangles(book, measure, segment, segments)
    whole_year = segment_factors(triangles).values.cumprod(axis=-1)
    if book.origin_is_dated:
        early = cumulative_triangles(book, measure, segment, segments, book.occurred_early)
        to_date = segment_factors(early).values.cumprod(axis=-1)
    else:
        evenly = whole_year * book.grid.first_age / book.calendar.months
        # An assumption about exposure must not turn a growing amount into a negative reserve.
        to_date = np.where(whole_year >= 1, np.maximum(evenly, 1.0), evenly)
        to_date = np.where(whole_year == 1, 1.0, to_date)
    np.divide(to_date, whole_year, out=shares[:, 1:], where=whole_year != 0)
    return shares
