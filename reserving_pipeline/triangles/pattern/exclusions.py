"""What excluding link ratios does to the unselected chain ladder, for many exclusions at once.

Selecting the pattern again for each of a triangle's cells would take too long. An exclusion here
takes at most one link ratio from each step, so each step needs measuring only once without each.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.pattern.averages import Steps
from reserving_pipeline.triangles.pattern.pattern import Pattern
from reserving_pipeline.triangles.pattern.thin import is_erratic, is_high, usual_shares
from reserving_pipeline.triangles.pattern.unfinished import evenly_earned
from reserving_pipeline.triangles.triangles import Triangles

# In place of an origin: the step keeps all its link ratios.
NO_ORIGIN = -1


@dataclass(frozen=True, eq=False)
class Exclusions:
    """The chain ladder's factors and reserves, with one link ratio left out of a step.

    `pattern` was made without selections. Each segment excludes its own link ratios, and no
    other's. Arrays are (segment, origin + 1, step): row i is without origin i's link ratio, and the
    last row keeps them all.
    """

    triangles: Triangles
    measure: Measure
    pattern: Pattern

    @cached_property
    def factors(self) -> Array:
        own, book = self._averages
        otherwise = np.where(self.pattern.sources == "interpolated", self.pattern.factors, 1.0)
        return np.where(np.isnan(own), np.where(np.isnan(book), otherwise[:, None], book), own)

    def reserve_changes(self, origins: Codes) -> Array:
        """(segment, case): the change in the reserve under each case, a set of exclusions.

        `origins` is (case, step): the origin whose link ratio is left out there, or NO_ORIGIN.
        """
        unchanged = np.full((1, origins.shape[1]), NO_ORIGIN)
        reserves = self._reserves(np.vstack([origins, unchanged]))
        return reserves[:, :-1] - reserves[:, -1:]

    def _reserves(self, origins: Codes) -> Array:
        pattern, triangles = self.pattern, self.triangles
        reserves = np.zeros((len(triangles.segments), len(origins)))
        multiple, of_book, early = np.ones((3, *reserves.shape))
        can_be_thin = triangles.one_book and len(triangles.segments) > 1
        own, book = self._averages
        book = np.nan_to_num(book, nan=1.0)
        for step in reversed(range(origins.shape[1])):
            at = (slice(None), origins[:, step], step)
            multiple *= self.factors[at]
            if can_be_thin:
                of_book *= book[at]
            if triangles.early is not None:
                early *= self._early_factors[at]
            for origin in np.flatnonzero((pattern.latest_age == step).any(axis=0)):
                base: Array = pattern.latest[:, origin, None]
                to_ultimate: Array = multiple
                if can_be_thin and base.sum() > 0 and (high := is_high(multiple, of_book)).any():
                    is_thin = high & ~np.isnan(own[at]) & self._thinness[0][at]
                    base = np.where(is_thin, self._thinness[1][at] * base.sum(), base)
                if triangles.unfinished and origin == len(triangles.origins) - 1:
                    evenly = evenly_earned(multiple, self._passed)
                    to_ultimate = evenly if triangles.early is None else early * (multiple != 0)
                is_here = pattern.latest_age[:, origin, None] == step
                reserves += is_here * base * (to_ultimate - 1)
        return reserves

    @property
    def _passed(self) -> float:
        return self.triangles.ages[0] / self.triangles.months

    def _steps(self, triangles: Triangles) -> Steps:
        return Steps.of(triangles.amounts(self.measure), np.zeros_like(self.pattern.used))

    def _averages_of(self, triangles: Triangles) -> tuple[Array, Array]:
        """The segment's own factors and the whole book's, NaN where there is none."""
        steps = self._steps(triangles)
        before, after = (
            np.pad(ends, ((0, 0), (0, 1), (0, 0))) for ends in (steps.before, steps.after)
        )

        def average(axis: tuple[int, ...]) -> Array:
            start, end = (ends.sum(axis, keepdims=True) - ends for ends in (before, after))
            start[start <= ROUNDING * np.abs(before)] = 0.0
            return quotient(end, start, np.nan)

        own = average((1,))
        return own, average((0, 1)) if triangles.one_book else own

    @cached_property
    def _averages(self) -> tuple[Array, Array]:
        return self._averages_of(self.triangles)

    @cached_property
    def _early_factors(self) -> Array:
        assert self.triangles.early is not None
        early = np.where(~np.isnan(self._averages[0]), *self._averages_of(self.triangles.early))
        fallback = self.factors.copy()
        fallback[..., 0] = evenly_earned(fallback[..., 0], self._passed)
        return np.where(np.isnan(early), fallback, early)

    @cached_property
    def _thinness(self) -> tuple[np.ndarray, Array]:
        """Whether the step is erratic, and the segment's usual share of the book at its start."""
        steps, origins = self._steps(self.triangles), np.arange(len(self.triangles.origins))
        kept = [steps.usable & (origins != out)[:, None] for out in (*origins, NO_ORIGIN)]
        return (
            np.stack([is_erratic(steps, used) for used in kept], axis=1),
            np.stack([usual_shares(steps, used) for used in kept], axis=1),
        )
