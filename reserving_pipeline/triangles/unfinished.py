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
    if not book.has_unfinished_origin:
        return np.ones((segments, book.grid.size))
    whole_year = segment_factors(cumulative_triangles(book, measure, segment, segments)).values
    if not book.origin_is_dated:
        return even_shares(book, whole_year)
    early = cumulative_triangles(book, measure, segment, segments, book.occurred_early)
    return measured_shares(whole_year, segment_factors(early).values)


def measured_shares(whole_year: Array, early: Array) -> Array:
    """From the (segment, age - 1) factors of all accidents, and of those in the early months."""
    return _shares(early.cumprod(axis=-1), whole_year.cumprod(axis=-1))


def even_shares(book: Book, whole_year: Array) -> Array:
    """From the (segment, age - 1) factors of all accidents alone."""
    multiples = whole_year.cumprod(axis=-1)
    return _shares(evenly_earned(book, multiples), multiples)


def evenly_earned(book: Book, multiples: Array) -> Array:
    """Multiples of the latest origin's amount, less those of accidents that have yet to happen."""
    if not book.has_unfinished_origin:
        return multiples
    evenly = multiples * book.grid.first_age / book.calendar.months
    # An assumption about exposure must not be what makes a reserve negative.
    return np.maximum(evenly, np.minimum(multiples, 1.0))


def _shares(to_date: Array, whole_year: Array) -> Array:
    shares = np.ones((len(whole_year), whole_year.shape[-1] + 1))
    np.divide(to_date, whole_year, out=shares[:, 1:], where=whole_year != 0)
    return shares
