"""Ultimates by segment and origin, under a list of selections."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.exposure import exposure_of
from reserving_pipeline.close.methods import exposure_method, iterations_of
from reserving_pipeline.close.patterns import Pattern, select_pattern
from reserving_pipeline.close.selections import Choices, Scope, choose
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.aggregate import cumulative_triangles


@dataclass(frozen=True)
class Projection:
    """Arrays are (segment, origin), and dictionaries are by measure, paid first.

    selection: the number of the selection that chose the method, or 0.
    basis: the position among the measures of the one that is projected.
    iterations: Benktander's, 1 for Bornhuetter-Ferguson and Cape Cod, 0 for the chain ladder.
    projected: the ultimate of the claims that stay in the triangles.
    is_apart (claim), apart: the claims set apart, and their balances.
    load: (segment, 1), the allowance for future large claims per unit of the others' reserve.
    """

    patterns: dict[Measure, Pattern]
    selection: Codes
    basis: Codes
    iterations: Codes
    exposure: Array
    loss_ratio: Array
    projected: Array
    is_apart: Mask
    apart: dict[Measure, Array]
    load: Array

    def on_basis(self, by_measure: Sequence[Array]) -> Array:
        return np.choose(self.basis, by_measure)

    @property
    def latest(self) -> Array:
        return self.on_basis([pattern.latest for pattern in self.patterns.values()])

    @property
    def to_ultimate(self) -> Array:
        return self.on_basis([pattern.multiples()[..., -1] for pattern in self.patterns.values()])

    @property
    def held(self) -> Array:
        """Claims set apart are held at their incurred amount, or else at what has been paid."""
        return self.apart["incurred" if "incurred" in self.apart else "paid"]

    @property
    def allowance(self) -> Array:
        first = self.patterns["paid" if "paid" in self.patterns else "incurred"]
        return self.load * np.maximum(self.projected - first.latest, 0.0)

    @property
    def ultimate(self) -> Array:
        return self.projected + self.held + self.allowance

    def balance(self, measure: Measure) -> Array:
        return self.patterns[measure].latest + self.apart[measure]


@dataclass(frozen=True, eq=False)
class Projector:
    """A segmented book. It keeps its triangles, as a close projects it once per selection."""

    book: Book
    segments: Segments
    _triangles: dict[tuple[Measure, bool, bytes], Array] = field(default_factory=dict)

    def project(
        self, scopes: Sequence[Scope], exposure: pl.DataFrame, applied: int | None = None
    ) -> Projection:
        """Under the first `applied` selections, by default all."""
        book, count = self.book, len(self.segments.names)
        choices = choose(book, count, scopes, len(scopes) if applied is None else applied)
        is_apart = self._set_apart(choices)
        patterns = {m: self._pattern(m, choices, is_apart) for m in book.measures}
        ladders = {m: each.latest * each.multiples()[..., -1] for m, each in patterns.items()}
        projected = ladders[book.measures[0]].copy()
        number, basis, iterations = np.zeros((3, *projected.shape), dtype=np.int64)
        exposures, loss_ratio = np.full((2, *projected.shape), np.nan)
        for position, scope in enumerate(scopes):
            cells = choices.method == position
            number[cells], basis[cells] = scope.number, book.measures.index(scope.measure)
            projected[cells] = ladders[scope.measure][cells]
            if scope.selection.needs_exposure and cells.any():
                sizes = ladders[scope.measure].sum(axis=1)
                amounts = exposure_of(
                    scope, exposure, self.segments.names, book.grid.origins, sizes
                )
                ultimate, ratios = self._by_exposure(scope, cells, patterns[scope.measure], amounts)
                projected[cells], loss_ratio[cells] = ultimate[cells], ratios[cells]
                exposures[cells], iterations[cells] = amounts[cells], iterations_of(scope.selection)
        apart = {m: self.by_cell(m, is_apart) for m in book.measures}
        return Projection(
            patterns, number, basis, iterations, exposures, loss_ratio, projected, is_apart, apart,
            choices.large_load[:, None],
        )  # fmt: skip

    def by_cell(self, measure: Measure, include: Mask) -> Array:
        """(segment, origin): the balance of some of the claims."""
        shape = (len(self.segments.names), self.book.grid.size)
        if not include.any():
            return np.zeros(shape)
        cell = self.segments.codes.astype(np.int64) * shape[1] + self.book.origin_index
        amounts = self.book.balance(measure)[include]
        return np.bincount(cell[include], amounts, shape[0] * shape[1]).reshape(shape).astype(float)

    def triangles(self, measure: Measure, is_apart: Mask, early: bool = False) -> Array:
        """Without the claims set apart. `early` keeps the months that the latest origin has had."""
        key = (measure, early, np.flatnonzero(is_apart).tobytes())
        if key not in self._triangles:
            include = ~is_apart & self.book.occurred_early if early else ~is_apart
            self._triangles[key] = cumulative_triangles(
                self.book, measure, self.segments.codes, len(self.segments.names), include
            )
        return self._triangles[key]

    @cached_property
    def _peaks(self) -> Array:
        """Each claim's highest balance so far: one that has been large stays so."""
        amount = pl.col(self.book.measures[-1])
        by_day = self.book.movements.group_by("claim", "date", maintain_order=True).agg(
            amount.sum()
        )
        highest = by_day.group_by("claim").agg(peak=amount.cum_sum().max())
        peaks = np.zeros(len(self.book))
        peaks[highest["claim"].to_numpy()] = highest["peak"].to_numpy()
        return peaks

    def _set_apart(self, choices: Choices) -> Mask:
        is_apart = np.zeros(len(self.book), dtype=bool)
        if np.isfinite(choices.large_from).any():
            # Movements that add up to the threshold may miss it by rounding.
            is_apart = self._peaks >= choices.large_from[self.segments.codes] * (1 - 1e-12)
        is_apart[choices.excluded_claims] = True
        return is_apart

    def _pattern(self, measure: Measure, choices: Choices, is_apart: Mask) -> Pattern:
        book, triangles = self.book, self.triangles(measure, is_apart)
        is_measured = book.has_unfinished_origin and book.origin_is_dated
        early = self.triangles(measure, is_apart, early=True) if is_measured else None
        return select_pattern(
            book, triangles, early, choices.patterns[measure], self.segments.names
        )

    def _by_exposure(
        self, scope: Scope, cells: Mask, pattern: Pattern, exposure: Array
    ) -> tuple[Array, Array]:
        latest, to_ultimate = pattern.latest, pattern.multiples()[..., -1]
        # An origin with neither claims nor a row of exposure is one the segment did not write.
        unwritten = (latest == 0) & np.isnan(exposure) & ~np.isnan(exposure).all(axis=0)
        unwritten &= ~np.isnan(exposure).all(axis=1, keepdims=True)
        exposure[unwritten] = 0.0
        problems = {
            "has no row in the exposure file": np.isnan(exposure),
            "has claims, but an exposure that is not positive": (exposure <= 0) & (latest != 0),
            "has a negative exposure": exposure < 0,
            "has a factor to ultimate that is not positive": to_ultimate <= 0,
        }
        for problem, found in problems.items():
            for segment, origin in np.argwhere(found & cells)[:1]:
                raise InputError(
                    f'{scope.place}: segment "{self.segments.names[segment]}", origin '
                    f"{self.book.grid.origins[origin]}, {problem}, so {scope.selection.method} "
                    "cannot be used there. Correct the input, or narrow the selection."
                )
        rows = cells.any(axis=1)
        usable = np.where(to_ultimate > 0, exposure, np.nan)
        ultimate, ratios = np.zeros((2, *latest.shape))
        ultimate[rows], ratios[rows] = exposure_method(
            scope.selection,
            latest[rows],
            to_ultimate[rows],
            usable[rows],
            self.book.calendar.periods_per_year,
        )
        return np.where(exposure > 0, ultimate, 0.0), ratios
