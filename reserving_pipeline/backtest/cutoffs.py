"""Earlier closes, and what happened after each."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import SNAPSHOT_SLACK_DAYS, Book
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.settings.book import Measure


def years_of_history(book: Book) -> int:
    """How far back a cut-off can lie and still have two origins."""
    return (book.grid.size - 2) // book.calendar.periods_per_year


@dataclass(frozen=True, eq=False)
class Cutoff:
    """The book so many years before its valuation date. Per-claim arrays follow the later book."""

    later: Book
    years: int

    @property
    def day(self) -> date:
        return months_after(self.later.as_of, -12 * self.years)

    @property
    def periods(self) -> int:
        return self.years * self.later.calendar.periods_per_year

    @cached_property
    def book(self) -> Book:
        return self.later.at(self.day)

    @cached_property
    def obstacle(self) -> str | None:
        """Why nothing can be tested here, if so."""
        if self.later.snapshots and not self._balance_is_known():
            return "no snapshot gives the balances at that date"
        if not len(self.book):
            return "no claim was known yet"
        observed = self.book.observed
        if not (observed[:, :-1] & observed[:, 1:]).any():
            return "no development had been observed yet"
        if self.book.grid.size == 2 and self.omits_latest_origin:
            return "the only origin to predict was unfinished, and there are no dates of loss"
        return None

    def _balance_is_known(self) -> bool:
        """Snapshots may lag the quarter end, if they lag the valuation date as much."""
        taken = [day for day in self.later.snapshots if day <= self.day]
        if not taken:
            return False
        lag = (self.day - taken[-1]) - (self.later.as_of - self.later.snapshots[-1])
        return abs(lag.days) <= SNAPSHOT_SLACK_DAYS

    @property
    def omits_latest_origin(self) -> bool:
        """Without dates of loss, its accidents before the cut-off cannot be told from the rest."""
        return self.book.has_unfinished_origin and not self.book.origin_is_dated

    @property
    def origins(self) -> list[str]:
        return self.book.grid.origins[: self.book.grid.size - self.omits_latest_origin]

    @cached_property
    def known(self) -> Codes:
        """The later book's row of each claim that was known at the cut-off."""
        if not self.later.has_claims:
            return self.book.positions_in(self.later)
        return np.flatnonzero(self.later.known_at(self.day))

    @cached_property
    def origin(self) -> Codes:
        """Each claim's row in the cut triangle: as recorded then, if the claim was known."""
        origin = self.later.origin_index + self.later.grid.first_period
        origin -= self.book.grid.first_period
        origin[self.known] = self.book.origin_index
        return origin

    @cached_property
    def covered(self) -> Mask:
        """The claims that a reserve at the cut-off was for, reported by then or not."""
        occurred = np.ones(len(self.later), dtype=bool)
        if self.book.has_unfinished_origin:
            occurred = (self.later.claims["origin_date"] <= self.day).to_numpy().copy()
            occurred[self.known] = True
        return occurred & (self.origin >= 0) & (self.origin < len(self.origins))

    @cached_property
    def _tested(self) -> Codes:
        """The movements that follow the cut-off, at an age that the cut triangle had."""
        steps = self.later.movement_diagonals - (self.later.grid.size - 1 - self.periods)
        later = np.flatnonzero(steps > 0)
        # The origin in row i of a triangle is i steps short of its last age.
        steps_left = np.where(self.covered, self.origin, 0)
        claim = self.later.movements["claim"].to_numpy().take(later)
        return later.compress(steps.take(later) <= steps_left.take(claim))

    def actual(self, measure: Measure) -> Array:
        """Per claim: the movement from the cut-off to the valuation date that can be tested."""
        claim, amounts = (
            self.later.movements[name].to_numpy().take(self._tested) for name in ("claim", measure)
        )
        return np.bincount(claim, amounts, len(self.later)).astype(float, copy=False)

    def placed(self, amounts: Array) -> Array:
        """Amounts of the claims known at the cut-off, in the later order."""
        placed = np.zeros(len(self.later))
        placed[self.known] = amounts
        return placed * self.covered

    def by_origin(self, amounts: Array) -> Array:
        sums = np.bincount(self.origin[self.covered], amounts[self.covered], len(self.origins))
        return sums.astype(float)
