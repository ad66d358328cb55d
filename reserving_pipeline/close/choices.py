"""Which selection holds for each segment, origin and step: where two overlap, the later one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.scope import Scope, is_outranked
from reserving_pipeline.methods.estimate import Assumptions
from reserving_pipeline.triangles.pattern import FactorSpan, PatternChoices, Tail
from reserving_pipeline.triangles.triangles import Triangles

NOBODY = -1


@dataclass(frozen=True)
class Assumed:
    """Cells that share their assumptions.

    exposure, premium_index: the selections that chose theirs, if any.
    """

    cells: Mask
    assumptions: Assumptions
    exposure: Scope | None
    premium_index: Scope | None


@dataclass(frozen=True)
class Choices:
    """The choices of the first `applied` scopes, less whatever a later one overrides.

    An overridden choice thus has no effect of its own, and cannot stop the close.
    """

    scopes: Sequence[Scope]
    applied: int
    shape: tuple[int, int]

    def estimates(self) -> Iterator[tuple[Scope, Mask]]:
        """Each selection that chooses the estimate, and the (segment, origin) where it does."""
        return self._held(lambda s: s.selection.chooses_estimate, lambda s: s.cells)

    def assumed(self) -> list[Assumed]:
        """A `method` resets what it assumes; `weights` inherit what they do not give."""
        sets: tuple[Callable[[Selection], bool], ...] = (
            # A loss ratio is per unit of one exposure, so the two are chosen together.
            lambda each: each.needs_exposure,
            lambda each: each.method == "benktander" or each.iterations is not None,
            lambda each: each.method == "cape_cod" or bool(each.given("trend", "decay")),
            lambda each: each.future_inflation is not None,
            lambda each: each.inflation is not None,
            lambda each: each.premium_index is not None,
        )
        owners = np.stack([self._cell_owners(each) for each in sets], axis=-1)
        groups = []
        for positions in np.unique(owners.reshape(-1, len(sets)), axis=0):
            exposure, benktander, cape_cod, future, prices, rates = (
                None if k == NOBODY else self.scopes[k] for k in positions
            )
            given = {
                **_given(exposure, "loss_ratio"),
                **_given(benktander, "iterations"),
                **_given(cape_cod, "trend", "decay"),
                **_given(future, "future_inflation"),
            }
            cells = (owners == positions).all(axis=-1)
            assumptions = Assumptions(**given, inflation=prices.inflation if prices else None)
            groups.append(Assumed(cells, assumptions, exposure, rates))
        return groups

    def large_claims(self) -> tuple[Array, Array]:
        """By segment: the amount from which a claim is set apart, and the load for future ones."""
        threshold, load = np.full(self.shape[0], np.inf), np.zeros(self.shape[0])
        for scope, held in self._held(lambda s: s.selection.large_claims, lambda s: s.segments):
            threshold[held] = scope.selection.large_claims
            load[held] = scope.selection.large_claims_load or 0.0
        return threshold, load

    def pattern(self, triangles: Triangles, measure: Measure) -> PatternChoices:
        choices = PatternChoices.none(triangles)
        for key in ("window", "average", "drop_high", "drop_low"):
            self._set_by_step(key, measure, getattr(choices, key))
        for scope in self.scopes[: self.applied]:
            if scope.measure == measure:
                choices.excluded[scope.segments] |= scope.excluded
        for scope, held in self._held(
            lambda s: s.measure == measure and s.tail, lambda s: s.segments
        ):
            for segment in np.flatnonzero(held).tolist():
                choices.tails[segment] = cast(Tail, scope.tail)
        for segment in range(self.shape[0]):
            if spans := self._spans(measure, segment, triangles):
                choices.spans[segment] = spans
        return choices

    def _set_by_step(self, key: str, measure: Measure, values: np.ndarray) -> None:
        for scope, held in self._held(
            lambda s: s.measure == measure and s.selection.given(key),
            lambda s: np.outer(s.segments, s.steps),
        ):
            values[held] = getattr(scope.selection, key)

    def _spans(self, measure: Measure, segment: int, triangles: Triangles) -> list[FactorSpan]:
        """In the order in which they are laid."""
        given = [
            (position, span)
            for position, scope in enumerate(self.scopes)
            if scope.measure == measure and scope.segments[segment]
            for span in scope.spans
        ]
        manual = [span.start for _, span in given if span.source == "manual"]
        latest = {(span.start, span.end): (position, span) for position, span in given}
        return [
            span
            for position, span in sorted(latest.values(), key=lambda each: each[0])
            if position < self.applied
            and not (
                span.source == "manual"
                and is_outranked(span.start, manual, triangles.ages[0], triangles.months)
            )
        ]

    def _cell_owners(self, sets: Callable[[Selection], bool]) -> Codes:
        owners = np.full(self.shape, NOBODY)
        for position, scope in enumerate(self.scopes):
            if sets(scope.selection):
                owners[scope.cells] = position if position < self.applied else NOBODY
        return owners

    def _held(
        self, sets: Callable[[Scope], object], covers: Callable[[Scope], Mask]
    ) -> Iterator[tuple[Scope, Mask]]:
        taken: Mask | None = None
        for position, scope in reversed(list(enumerate(self.scopes))):
            if sets(scope):
                covered = covers(scope)
                held = covered if taken is None else covered & ~taken
                taken = covered if taken is None else covered | taken
                if position < self.applied and held.any():
                    yield scope, held


def _given(scope: Scope | None, *keys: str) -> dict[str, Any]:
    if scope is None:
        return {}
    return {key: getattr(scope.selection, key) for key in scope.selection.given(*keys)}
