"""Chain ladder on each segment: what turns any segmentation into a model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Model, Segments, Training
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import SegmentFactors, growth, segment_factors
from reserving_pipeline.triangles.unfinished import earned_shares


class Segmentation(Protocol):
    def assign(self, training: Training) -> Segments:
        """A segment for every claim, from what was known of it at notification."""
        ...

    def evidence(self) -> Evidence: ...


def projected_movement(
    book: Book, latest: Array, multiples: Array, row: Codes, periods: int | None
) -> Array:
    """Per claim, from the (row, age) multiples of its latest amount."""
    last = book.grid.size - 1
    age = last if periods is None else np.minimum(book.age_index + periods, last)
    return latest * (multiples[row, age] - 1.0)


@dataclass(frozen=True, eq=False)
class SegmentedChainLadder:
    book: Book
    segmentation: Segmentation
    segments: Segments

    def triangles(self, measure: Measure) -> Array:
        return cumulative_triangles(
            self.book, measure, self.segments.codes, len(self.segments.names)
        )

    @cached_property
    def factors(self) -> dict[Measure, SegmentFactors]:
        return {measure: segment_factors(self.triangles(measure)) for measure in self.book.measures}

    @cached_property
    def _multiples(self) -> dict[Measure, Array]:
        codes, count, size = self.segments.codes, len(self.segments.names), self.book.grid.size
        multiples = {}
        for measure, factors in self.factors.items():
            by_origin = growth(factors.values, np.arange(size)[::-1])
            by_origin[:, -1] *= earned_shares(self.book, measure, codes, count)
            multiples[measure] = by_origin.reshape(count * size, size)
        return multiples

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        book = self.book
        row = self.segments.codes.astype(np.int64) * book.grid.size + book.origin_index
        return projected_movement(
            book, book.balance(measure), self._multiples[measure], row, periods
        )

    def evidence(self) -> Evidence:
        own = self.segmentation.evidence()
        factors = self._factor_table()
        notes = []
        for source, meaning in (
            (
                "borrowed",
                "are borrowed from the whole book, as the segment's denominator is not positive",
            ),
            ("undefined", "are set to 1, as the whole book's denominator is not positive"),
        ):
            if count := factors.filter(source=source).height:
                notes.append(f"{count} of {factors.height} factors {meaning}.")
        return replace(own, notes=own.notes + notes, tables={**own.tables, "factors": factors})

    def _factor_table(self) -> pl.DataFrame:
        ages, names = self.book.grid.ages[:-1], self.segments.names
        return pl.concat(
            pl.DataFrame(
                {
                    "segment": pl.Series(np.repeat(names, len(ages)), dtype=pl.String),
                    "measure": pl.repeat(measure, factors.values.size, eager=True),
                    "development": np.tile(np.array(ages, dtype=int), len(names)),
                    "factor": factors.values.ravel(),
                    "source": np.select(
                        [factors.borrowed, factors.undefined], ["borrowed", "undefined"], "own"
                    ).ravel(),
                }
            )
            for measure, factors in self.factors.items()
        )


def segmented(learn: Callable[[Training], Segmentation]) -> Model:
    """The model that runs a chain ladder on each segment that `learn` finds."""

    def fit(training: Training) -> SegmentedChainLadder:
        segmentation = (training.parent or training).shared(learn)
        return SegmentedChainLadder(training.book, segmentation, segmentation.assign(training))

    return fit
