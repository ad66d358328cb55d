"""The data check that the latest origin is not booked on a first factor without evidence.

It stands apart from the other checks of a triangle book because a selection can answer it.
"""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.estimates import estimate_reserves, segmented_book
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.quality.checks import Check, Expected, no_rows
from reserving_pipeline.quality.triangles import FIRST_FACTOR_MISSING, TriangleData
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.pattern.judgement import UNDEFINED

_REMEDY = (
    "Add earlier diagonals of the same quarter, or select the factor from {age} months for "
    '{measures} (measure = "{first}", factors = {{ {age} = ... }}), or book that origin by '
    'method = "expected_loss".'
)
_SCHEMA = {"segment": pl.String(), "origin": pl.String(), "measure": pl.String()}


def _first_factor(data: TriangleData, tolerance: float) -> Expected | None:
    book, project = data.book, data.project
    if book.grid.size < 2:
        return None
    segmentation = booked_segmentation(book, project)
    names, origin = segmentation.segments.names, book.grid.origins[-1]
    triangles = book_triangles(book, segmentation.segments.codes, names)
    lacking = {m: _lacks_evidence(select_pattern(triangles, m)) for m in book.measures}
    rows = []
    if np.any([*lacking.values()]):
        source = segmented_book(book, segmentation, project)
        projection = estimate_reserves(source, segmentation, project).projection
        rows = [
            (names[segment], origin, measure)
            for measure, lacks in lacking.items()
            for segment in np.flatnonzero(lacks & _is_left_to_evidence(projection, measure))
        ]
    found = pl.DataFrame(rows, _SCHEMA, orient="row")
    measures = found["measure"].unique(maintain_order=True).to_list() or list(book.measures)
    remedy = _REMEDY.format(
        age=book.grid.first_age, measures=" and for ".join(measures), first=measures[0]
    )
    return no_rows(found, tolerance, remedy)


def _lacks_evidence(pattern: Pattern) -> Mask:
    """(segment): the latest origin has an amount, and nothing shows how it will grow."""
    return np.asarray((pattern.sources[:, 0] == UNDEFINED) & (pattern.latest[:, -1] != 0))


def _is_left_to_evidence(projection: Projection, measure: Measure) -> Mask:
    """(segment): the latest origin is booked on this pattern, and no factor is chosen for its age.

    One that is chosen from a later age, such as 12 months in June, leaves the first months out.
    """
    age, spans = projection.triangles.ages[0], projection.choices[measure].spans
    is_chosen = [
        any(span.start <= age < span.end for span in spans.get(segment, ()))
        for segment in range(len(projection.triangles.segments))
    ]
    return (projection.reliance_on(measure)[:, -1] > 0) & ~np.array(is_chosen)


FIRST_FACTOR: Check[TriangleData] = Check(
    FIRST_FACTOR_MISSING,
    "appropriateness",
    "error",
    "No earlier origin shows how amounts grow from the latest origin's age, so it would be "
    "reserved as if they stood still",
    "Add earlier diagonals of the same quarter, or select the first factor.",
    _first_factor,
)
