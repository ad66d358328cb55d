"""What each model, fitted at a cut-off, expected to follow."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from reserving_pipeline.backtest.cutoffs import Cutoff
from reserving_pipeline.backtest.fits import Fits
from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Fitted, Segments, Training
from reserving_pipeline.models.development import developments
from reserving_pipeline.models.failure import NOT_A_NUMBER, ModelFailure
from reserving_pipeline.models.registry import INCUMBENT, fit_model
from reserving_pipeline.models.segmented import SegmentedChainLadder


@dataclass(frozen=True)
class Prediction:
    """by_claim: the deciding measure's, in the cut book's order. segments: the incumbent's."""

    by_origin: dict[Measure, Array]
    by_claim: Array | None = None
    segments: Segments | None = None


@dataclass
class Contestants:
    """The models that are still in the test, and why the others have left it."""

    models: list[str]
    failures: list[ModelFailure] = field(default_factory=list)


class Predictor:
    """Fits a model at the cut-off only if `fits` does not hold its prediction."""

    def __init__(self, cutoff: Cutoff, fits: Fits, tested: Contestants) -> None:
        self._cutoff, self._fits, self._tested = cutoff, fits, tested
        self._training: Training | None = None

    def run_offs(self, deciding: Measure, most_years: int) -> Iterator[tuple[str, Prediction]]:
        """To the valuation date. Later closes will look further ahead, up to `most_years`."""
        book, years = self._cutoff.book, self._cutoff.years
        horizons = range(years, (most_years if self._fits.outlast_the_close else years) + 1)

        def refit(model: str, training: Training) -> Prediction:
            fitted = fit_model(model, training)
            for ahead in reversed(horizons):
                made = _run_off(model, fitted, book, deciding, ahead)
                kept: Prediction = self._fits.keep(made, book, model, deciding, ahead)
            return kept

        return self._each_model((deciding, years), refit)

    def of_claims(self, among: Mask) -> Iterator[tuple[str, Prediction]]:
        """To the last age, from some of the cut book's claims alone."""
        book, label = self._cutoff.book, hashlib.sha256(among.tobytes()).hexdigest()
        subset = cache(lambda whole: whole.subset(among))
        if self._training:
            # What was learnt from the whole book's development stays, and takes far less room.
            self._training.forget(developments)

        def refit(model: str, training: Training) -> Prediction:
            fitted, origin = fit_model(model, subset(training)), book.origin_index[among]
            sums = {m: _sums(book, origin, fitted.project(m, None)) for m in book.measures}
            kept: Prediction = self._fits.keep(Prediction(sums), book, model, label)
            return kept

        yield from self._each_model((label,), refit)
        if subset.cache_info().currsize:
            subset(self._training).forget()

    def forget(self) -> None:
        if self._training:
            self._training.forget()
            self._training = None

    def _each_model(
        self, label: Sequence[object], refit: Callable[[str, Training], Prediction]
    ) -> Iterator[tuple[str, Prediction]]:
        book, tested = self._cutoff.book, self._tested
        for model in list(tested.models):
            prediction: Prediction | None = self._fits.recall(book, model, *label)
            if prediction is None and self._training is None:
                self._training = self._fits.training(book)
            try:
                if prediction is None:
                    assert self._training is not None
                    prediction = refit(model, self._training)
                if not all(np.isfinite(each).all() for each in prediction.by_origin.values()):
                    raise ReservingError(NOT_A_NUMBER)
            except OSError:
                # A full disk is no fault of the model.
                raise
            except Exception as error:  # noqa: BLE001 (reported, not swallowed)
                tested.models.remove(model)
                tested.failures.append(ModelFailure.of(model, book.as_of, error))
            else:
                yield model, prediction


def _run_off(model: str, fitted: Fitted, book: Book, deciding: Measure, years: int) -> Prediction:
    periods = years * book.calendar.periods_per_year
    amounts = {measure: fitted.project(measure, periods) for measure in book.measures}
    by_origin: dict[Measure, Array] = {
        measure: _sums(book, book.origin_index, each)
        + _of_origins_without_claims(fitted, measure, book, periods)
        for measure, each in amounts.items()
    }
    return Prediction(by_origin, amounts[deciding], fitted.segments if model == INCUMBENT else None)


def _sums(book: Book, origin: np.ndarray, amounts: Array) -> Array:
    return np.bincount(origin, amounts, book.grid.size).astype(float)


def _of_origins_without_claims(fitted: Fitted, measure: Measure, book: Book, periods: int) -> Array:
    """By origin: one without any claim may be expected to move. In others, claims carry it."""
    if not isinstance(fitted, SegmentedChainLadder):
        return np.zeros(book.grid.size)
    expected = fitted.patterns[measure].movements[..., :periods].sum(axis=-1)
    return np.where(book.claim_counts > 0, 0.0, expected.sum(axis=0))
