"""Chain ladder on each segment: what turns any segmentation into a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Model, Segments, Training
from reserving_pipeline.models.credibility import CredibleFactors, credible_factors
from reserving_pipeline.models.development import Development, accidents_to_date, developments
from reserving_pipeline.models.thin_cells import claim_movements, thin_notes
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import Pattern, select_pattern, with_factors
from reserving_pipeline.triangles.triangles import Triangles

FACTORS_TABLE, CREDIBILITY_TABLE = "factors", "credibility"
_FALLBACKS = {
    "borrowed": "are borrowed from the whole book, as the segment's denominator is not positive",
    "interpolated": "are interpolated, as no origin was valued at both of their ages",
    "undefined": "are set to 1, as the whole book's denominator is not positive",
}


class Segmentation(Protocol):
    def assign(self, training: Training) -> Segments:
        """A segment for every claim, from what was known of it at notification."""
        ...

    def evidence(self) -> Evidence: ...


@dataclass(frozen=True, eq=False)
class SegmentedChainLadder:
    book: Book
    segmentation: Segmentation
    segments: Segments

    @cached_property
    def triangles(self) -> Triangles:
        segments = self.segments
        return book_triangles(self.book, segments.codes, segments.names, amounts_only=True)

    @cached_property
    def patterns(self) -> dict[Measure, Pattern]:
        return {measure: self._pattern(measure) for measure in self.book.measures}

    def _pattern(self, measure: Measure) -> Pattern:
        return select_pattern(self.triangles, measure)

    @property
    def cell_reserves(self) -> dict[Measure, Array]:
        """(segment, origin)."""
        return {measure: own.ultimate - own.latest for measure, own in self.patterns.items()}

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        pattern = self.patterns[measure]
        return claim_movements(self.book, measure, self.segments.codes, pattern, periods)

    def evidence(self) -> Evidence:
        own = self.segmentation.evidence()
        factors = self._factor_table()
        notes = [
            f"{count} of {factors.height} factors {meaning}."
            for source, meaning in _FALLBACKS.items()
            if (count := factors.filter(source=source).height)
        ]
        for measure, pattern in self.patterns.items():
            notes += thin_notes(measure, pattern)
        return replace(own, notes=own.notes + notes, tables={**own.tables, FACTORS_TABLE: factors})

    def _factor_table(self) -> pl.DataFrame:
        ages, names = self.book.grid.ages[:-1], self.segments.names
        return pl.concat(
            pl.DataFrame(
                {
                    "segment": pl.Series(np.repeat(names, len(ages)), dtype=pl.String),
                    "measure": pl.repeat(measure, pattern.factors.size, eager=True),
                    "development": np.tile(np.array(ages, dtype=int), len(names)),
                    "factor": pattern.factors.ravel(),
                    "source": pl.Series(pattern.sources.ravel().tolist(), dtype=pl.String),
                }
            )
            for measure, pattern in self.patterns.items()
        )


@dataclass(frozen=True, eq=False)
class CredibleChainLadder(SegmentedChainLadder):
    """Each segment's factors are shrunk towards the book's."""

    developments: Mapping[Measure, Development]

    def _credible(self, development: Development) -> CredibleFactors:
        return credible_factors(development, self.segments.codes, len(self.segments.names))

    @cached_property
    def credible(self) -> dict[Measure, CredibleFactors]:
        return {measure: self._credible(own) for measure, own in self.developments.items()}

    def _pattern(self, measure: Measure) -> Pattern:
        early = accidents_to_date(self.developments[measure])
        return with_factors(
            super()._pattern(measure),
            self.triangles,
            self.credible[measure].values,
            self._credible(early).values if early else None,
        )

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
        sensitivity = self.developments[measure].sensitivity.sum(axis=0)
        sums = [pl.Series(name, np.bincount(codes, of, count)) for name, of in amounts.items()]
        return pl.select(
            segment=pl.Series(self.segments.names),
            measure=pl.lit(measure),
            claims=pl.Series(np.bincount(codes, minlength=count)),
        ).with_columns(
            *sums,
            credibility=pl.Series(
                self.credible[measure].weights @ sensitivity / (sensitivity.sum() or 1.0)
            ),
        )

    def _plain(self, segments: Segments) -> SegmentedChainLadder:
        return SegmentedChainLadder(self.book, self.segmentation, segments)

    def _factor_table(self) -> pl.DataFrame:
        own = np.concatenate([pattern.averages.ravel() for pattern in self.patterns.values()])
        weights = np.concatenate([factors.weights.ravel() for factors in self.credible.values()])
        table = super()._factor_table()
        return table.with_columns(
            own_factor=pl.when(source="own").then(pl.Series(own)), credibility=weights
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
