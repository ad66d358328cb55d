"""Chain ladder on each segment: what turns any segmentation into a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Model, Segments, Training
from reserving_pipeline.models.credibility import CredibleFactors, credible_factors
from reserving_pipeline.models.development import Development, accidents_to_date, developments
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import SegmentFactors, growth, segment_factors
from reserving_pipeline.triangles.unfinished import earned_shares, evenly_earned

FACTORS_TABLE, CREDIBILITY_TABLE = "factors", "credibility"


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
        return replace(own, notes=own.notes + notes, tables={**own.tables, FACTORS_TABLE: factors})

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


@dataclass(frozen=True, eq=False)
class CredibleChainLadder(SegmentedChainLadder):
    """Each segment's factors are shrunk towards the book's. `factors` stay the segments' own."""

    developments: Mapping[Measure, Development]

    def _credible(self, development: Development) -> CredibleFactors:
        return credible_factors(development, self.segments.codes, len(self.segments.names))

    @cached_property
    def credible(self) -> dict[Measure, CredibleFactors]:
        return {measure: self._credible(own) for measure, own in self.developments.items()}

    @cached_property
    def _multiples(self) -> dict[Measure, Array]:
        ages = np.arange(self.book.grid.size)[::-1]
        multiples = {}
        for measure, factors in self.credible.items():
            by_origin = growth(factors.values, ages)
            if early := accidents_to_date(self.developments[measure]):
                by_origin[:, -1] = growth(self._credible(early).values, ages)[:, -1]
            else:
                by_origin[:, -1] = evenly_earned(self.book, by_origin[:, -1])
            multiples[measure] = by_origin.reshape(-1, len(ages))
        return multiples

    def evidence(self) -> Evidence:
        own = super().evidence()
        effects = pl.concat(self._effect_table(measure) for measure in self.book.measures)
        return replace(own, tables={**own.tables, CREDIBILITY_TABLE: effects})

    def _effect_table(self, measure: Measure) -> pl.DataFrame:
        """Each segment's reserve on the book's factors, on its own, and on the credible ones."""
        book, codes, count = self.book, self.segments.codes, len(self.segments.names)
        amounts = {
            "latest": book.balance(measure),
            "book_reserve": self._plain(Segments.whole(book)).project(measure),
            "own_reserve": self._plain(self.segments).project(measure),
            "reserve": self.project(measure),
        }
        stakes = self.developments[measure].stakes.sum(axis=0)
        sums = [pl.Series(name, np.bincount(codes, of, count)) for name, of in amounts.items()]
        return pl.select(
            segment=pl.Series(self.segments.names),
            measure=pl.lit(measure),
            claims=pl.Series(np.bincount(codes, minlength=count)),
        ).with_columns(
            *sums,
            credibility=pl.Series(self.credible[measure].weights @ stakes / (stakes.sum() or 1.0)),
        )

    def _plain(self, segments: Segments) -> SegmentedChainLadder:
        return SegmentedChainLadder(self.book, self.segmentation, segments)

    def _factor_table(self) -> pl.DataFrame:
        credible = self.credible.values()
        return (
            super()
            ._factor_table()
            .with_columns(
                factor=np.concatenate([factors.values.ravel() for factors in credible]),
                own_factor=pl.when(source="own").then("factor"),
                credibility=np.concatenate([factors.weights.ravel() for factors in credible]),
            )
        )


def chain_ladder_on(
    segmentation: Segmentation, training: Training, *, credibility: bool = False
) -> SegmentedChainLadder:
    """Factors are credibility-weighted if asked for here, or in the project file."""
    book, segments = training.book, segmentation.assign(training)
    if (credibility or training.project.factors.credibility) and len(segments.names) > 1:
        return CredibleChainLadder(book, segmentation, segments, training.shared(developments))
    return SegmentedChainLadder(book, segmentation, segments)


def segmented(learn: Callable[[Training], Segmentation], *, credibility: bool = False) -> Model:
    """The model that runs a chain ladder on each segment that `learn` finds."""

    def fit(training: Training) -> SegmentedChainLadder:
        segmentation = (training.parent or training).shared(learn)
        return chain_ladder_on(segmentation, training, credibility=credibility)

    return fit
