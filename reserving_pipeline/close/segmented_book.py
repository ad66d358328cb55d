"""A claims book in its booked segments: what a booking draws from the claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from reserving_pipeline.backtest.track_record import Refit, Refits, TrackRecord, track_record
from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.blend_model import blend_without_selections
from reserving_pipeline.close.scope import Frame, Scope
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.failure import NOT_A_NUMBER, cause_of
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.triangles import Triangles


@dataclass(frozen=True, eq=False)
class SegmentedBook:
    """It keeps its triangles and fits, as a close books them once per selection.

    `training` is called only if a claim-level model is asked for. `refits` lets it share the
    fits of the blend's model with other segmentations and dates of the same book.
    """

    book: Book
    segments: Segments
    training: Callable[[], Training]
    refits: Refits | None = None
    _on_model_segments: dict[bytes, Array] = field(default_factory=dict)
    _triangles: dict[bytes, Triangles] = field(default_factory=dict)
    _movements: dict[tuple[str, bytes], Array] = field(default_factory=dict)

    @property
    def frame(self) -> Frame:
        book = self.book
        return Frame(book.grid, self.segments.names, book.measures, book.observed)

    def triangles(self, is_apart: Mask) -> Triangles:
        """Without the claims set apart."""
        if (key := _key(is_apart)) not in self._triangles:
            include = ~is_apart if is_apart.any() else None
            self._triangles[key] = book_triangles(
                self.book, self.segments.codes, self.segments.names, include
            )
        return self._triangles[key]

    def by_cell(self, amounts: Array, among: Mask | None = None) -> Array:
        """(segment, origin): the sum of an amount for each claim, or for each of those `among`."""
        shape = (len(self.segments.names), self.book.grid.size)
        cell = self._cell if among is None else self._cell[among]
        return np.bincount(cell, amounts, shape[0] * shape[1]).reshape(shape).astype(float)

    def balances(self, measure: Measure, among: Mask) -> Array:
        """(segment, origin): the amount to date of some of the claims."""
        return self.by_cell(
            self.book.balance(measure)[among] if among.any() else np.zeros(0), among
        )

    def set_apart(self, threshold: Array, scopes: Sequence[Scope]) -> Mask:
        """The claims that have ever reached their segment's threshold, or that a scope names."""
        is_apart = np.zeros(len(self.book), dtype=bool)
        if np.isfinite(threshold).any() or any(each.selection.excluded_claims for each in scopes):
            self._require_claims()
        if np.isfinite(threshold).any():
            # Movements that add up to the threshold may miss it by rounding.
            is_apart = self._peaks >= threshold[self.segments.codes] * (1 - 1e-12)
        for scope in scopes:
            if scope.selection.excluded_claims:
                is_apart |= self._named(scope)
        return is_apart

    def missing_claims(self, scope: Scope) -> list[str]:
        """The ids that a selection excludes, and that its segments do not have."""
        if not scope.selection.excluded_claims:
            return []
        found = set(self.book.claims["claim_id"].filter(self._named(scope)))
        return [name for name in scope.selection.excluded_claims if name not in found]

    def model_movements(self, name: str, is_apart: Mask, by_period: bool = True) -> Array:
        """(segment, origin, period): what a model expects of the first measure, to the last age.

        It is fitted without the claims set apart. Unless `by_period`, all is put in one period.
        """
        self._require_claims()
        key = (name, _key(is_apart))
        if key in self._movements:
            return self._movements[key]
        ahead = [*range(1, self.book.grid.size - 1 if by_period else 0), None]
        try:
            so_far = np.stack(self._projected(name, is_apart, ahead), axis=-1)
        except Exception as error:
            raise ReservingError(cause_of(error)) from error
        if not np.isfinite(so_far).all():
            raise ReservingError(NOT_A_NUMBER)
        movements = np.diff(so_far, axis=-1, prepend=0.0)
        if by_period:
            self._movements[key] = movements
        return movements

    @cached_property
    def track_record(self) -> TrackRecord | None:
        """That of the blend's model. None without features, or if they separate nothing."""
        if not self.book.has_features:
            return None
        return track_record(self.book, self.segments, self._refits)

    def blend_on_model_segments(self, is_apart: Mask) -> Array:
        """(origin, period): its movements, without selections or the claims set apart."""
        if (key := _key(is_apart)) not in self._on_model_segments:
            fit = self._refits.at(self.book)
            if not isinstance(fit, Refit):
                raise ReservingError(str(fit))
            triangles = SegmentedBook(self.book, fit.segments, self.training).triangles(is_apart)
            self._on_model_segments[key] = blend_without_selections(triangles).sum(axis=0)
        return self._on_model_segments[key]

    @cached_property
    def _refits(self) -> Refits:
        return self.refits or Refits(self._training.project)

    def _require_claims(self) -> None:
        """The basis of an earlier close may ask for them, though today's cannot."""
        if not self.book.has_claims:
            raise InputError("a [triangles] book has no single claims")

    @serial_algebra()
    def _projected(self, name: str, is_apart: Mask, ahead: list[int | None]) -> list[Array]:
        if is_apart.all():
            raise InputError("every claim is set apart")
        whole = self._training
        training = whole.subset(~is_apart) if is_apart.any() else whole
        fitted, measure = fit_model(name, training), self.book.measures[0]
        sums = [self.by_cell(fitted.project(measure, periods), ~is_apart) for periods in ahead]
        if training is not whole:
            training.forget()
        return sums

    @cached_property
    def _training(self) -> Training:
        return self.training()

    @cached_property
    def _cell(self) -> np.ndarray:
        return self.segments.codes.astype(np.int64) * self.book.grid.size + self.book.origin_index

    @cached_property
    def _peaks(self) -> Array:
        """Each claim's highest balance so far: one that has been large stays so."""
        amount = pl.col(self.book.fullest_measure)
        by_day = self.book.movements.group_by("claim", "date", maintain_order=True).agg(
            amount.sum()
        )
        highest = by_day.group_by("claim").agg(peak=amount.cum_sum().max())
        peaks = np.zeros(len(self.book))
        peaks[highest["claim"].to_numpy()] = highest["peak"].to_numpy()
        return peaks

    def _named(self, scope: Scope) -> Mask:
        ids = pl.Series(scope.selection.excluded_claims).implode()
        named = self.book.claims["claim_id"].is_in(ids).to_numpy()
        return named & scope.segments[self.segments.codes]


def _key(is_apart: Mask) -> bytes:
    return np.flatnonzero(is_apart).tobytes()
