"""Everything that a close has computed, and the few figures that sum it up."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.backtest.drift import MixDrift
from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.basis_backtest import BasisBacktest
from reserving_pipeline.close.booked_range import BookedRange
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.breaks import Breaks
from reserving_pipeline.close.movement import Movement
from reserving_pipeline.close.prior_period import prior_period_table
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.ranges import Ranges
from reserving_pipeline.close.segmentation import BookedSegmentation
from reserving_pipeline.close.triangle_backtest import MethodBacktest
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.quality.suites import CheckedData
from reserving_pipeline.reports.model_exhibits import ModelExhibits


@dataclass(frozen=True)
class Headline:
    """`reserve` is booked ultimate less paid, or less incurred in a book without payments.

    `before_judgement` is the same for the default estimate, without any selection.
    """

    reserve: float
    before_judgement: float


@dataclass(frozen=True)
class BookedResults:
    """What every close has, with claims or without."""

    book: Book
    data_quality: CheckedData
    segmentation: BookedSegmentation
    uncertainty: Ranges
    pattern_breaks: Breaks
    booked: Booked
    booked_range: BookedRange
    movement: Movement
    provisions: Provisions

    @property
    def estimates(self) -> Projection:
        """The booking, with every estimate that it is compared with."""
        return self.booked.projection

    def prior_period(self) -> pl.DataFrame | None:
        since = self.movement.previous_as_of
        return prior_period_table(self.movement.table, self.book.calendar, since) if since else None

    def headline(self) -> Headline:
        measure = self.book.measures[0]
        booked = self.booked.table
        return Headline(
            reserve=float((booked["ultimate"] - booked[measure]).sum()),
            before_judgement=float((booked["untouched_ultimate"] - booked[measure]).sum()),
        )


@dataclass(frozen=True)
class TriangleCloseResults(BookedResults):
    method_backtest: MethodBacktest


@dataclass(frozen=True)
class CloseResults(BookedResults):
    imputed_features: PreparedFeatures
    indicators: pl.DataFrame
    models: list[ModelResult]
    failures: list[ModelFailure]
    triangles: pl.DataFrame
    reserves: pl.DataFrame
    model_exhibits: ModelExhibits
    drift: MixDrift
    backtest: Backtest
    booked_backtest: BasisBacktest
    ranking: Ranking
    compared_estimates: Projection

    @property
    def estimates(self) -> Projection:
        return self.compared_estimates

    def claims_table(self) -> pl.DataFrame:
        """One row per claim. A feature named like one of the other columns gets a suffix."""
        own = self.book.claims.select("claim_id", "origin")
        taken = {*own.columns, *self.indicators.columns}
        features = [
            column.alias(f"{column.name}_feature") if column.name in taken else column
            for column in self.imputed_features.frame
        ]
        return own.hstack([*features, *self.indicators])
