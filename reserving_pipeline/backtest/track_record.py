"""The weight that a claim-level model has earned in the blend, from a book's own earlier dates.

It depends on no selection and on no [backtest] setting. The record of an earlier book is made
from dates before that book's, so the blend's own back-test sees nothing later.
"""

import hashlib
from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_pipeline.backtest.cutoffs import Cutoff, years_of_history
from reserving_pipeline.backtest.fits import Fits
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.base import Fitted, Segments, Training
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.failure import NOT_A_NUMBER, ModelFailure
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.segmented import SegmentedChainLadder

BLEND_MODEL = "pattern_tree"
# A lead of less than this share of the movement is too slight to act on.
MARGIN = 0.02
_YEARS = 3


@dataclass(frozen=True)
class Refit:
    """expected: (year, origin), the first measure's movement within one year, two, and so on."""

    segments: Segments
    expected: Array


class Refits:
    """The model on one book and on its earlier states. Each date is fitted once."""

    def __init__(self, project: Project, fits: Fits | None = None) -> None:
        self.fits = fits or Fits(project)
        self._by_date: dict[date, Refit | ModelFailure] = {}

    def at(self, book: Book) -> Refit | ModelFailure:
        if book.as_of not in self._by_date:
            try:
                self._by_date[book.as_of] = self._fit(book)
            except OSError:
                # A full disk is no fault of the model.
                raise
            except Exception as error:  # noqa: BLE001 (reported, not swallowed)
                self._by_date[book.as_of] = ModelFailure.of(BLEND_MODEL, book.as_of, error)
        return self._by_date[book.as_of]

    @serial_algebra()
    def _fit(self, book: Book) -> Refit:
        kept: Refit | None = self.fits.recall(book, "blend")
        return kept or self.fits.keep(self._fresh(self.fits.training(book)), book, "blend")

    def _fresh(self, training: Training) -> Refit:
        book = training.book
        fitted = fit_model(BLEND_MODEL, training)
        expected = np.array([_expected(fitted, book, years) for years in range(1, _YEARS + 1)])
        training.forget()
        if not np.isfinite(expected).all():
            raise ReservingError(NOT_A_NUMBER)
        return Refit(fitted.segments, expected)


@dataclass(frozen=True)
class TrackRecord:
    """The errors add up each cut-off's miss in total, as a share of the movement that followed.

    ladder_error: that of the chain ladder on the booked segments.
    """

    cutoffs: int = 0
    model_error: float = 0.0
    ladder_error: float = 0.0
    failure: ModelFailure | None = None

    @property
    def weight(self) -> float:
        """The share of the chain ladder's squared error, less the margin, that it removed."""
        to_beat = self.ladder_error - MARGIN
        return 1 - (self.model_error / to_beat) ** 2 if to_beat > self.model_error else 0.0


def track_record(book: Book, segments: Segments, refits: Refits) -> TrackRecord | None:
    """None if the model finds nothing to split on today, and so has nothing to add."""
    today = refits.at(book)
    if isinstance(today, ModelFailure):
        return TrackRecord(failure=today)
    if len(today.segments.names) == 1:
        return None
    codes = hashlib.sha256(segments.codes.astype("u4").data).hexdigest()
    label = "record", len(segments.names), codes
    record: TrackRecord | None = refits.fits.recall(book, *label)
    if record is None:
        record = _tested(book, segments, refits)
        if record.failure is None:
            refits.fits.keep(record, book, *label)
    return record


@serial_algebra()
def _tested(book: Book, segments: Segments, refits: Refits) -> TrackRecord:
    misses, movement = [], 0.0
    for years in range(1, min(_YEARS, years_of_history(book)) + 1):
        cutoff = Cutoff(book, years)
        if cutoff.obstacle:
            continue
        then = refits.at(cutoff.book)
        if isinstance(then, ModelFailure):
            return TrackRecord(failure=then)
        booked = Segments(segments.codes[cutoff.known], segments.names)
        ladder = SegmentedChainLadder(cutoff.book, OneSegment(), booked)
        predicted = np.array([then.expected[years - 1], _expected(ladder, cutoff.book, years)])
        actual = cutoff.by_origin(cutoff.actual(book.measures[0]))
        misses.append(np.abs(predicted[:, : len(actual)].sum(axis=1) - actual.sum()))
        movement += np.abs(actual).sum()
    if not movement:
        return TrackRecord()
    model_error, ladder_error = np.sum(misses, axis=0) / movement
    return TrackRecord(len(misses), float(model_error), float(ladder_error))


def _expected(fitted: Fitted, book: Book, years: int) -> Array:
    by_claim = fitted.project(book.measures[0], years * book.calendar.periods_per_year)
    return np.bincount(book.origin_index, by_claim, book.grid.size).astype(float)
