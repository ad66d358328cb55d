"""Chain ladder in which every claim has factors of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Segments
from reserving_pipeline.models.development import Development, accidents_to_date
from reserving_pipeline.models.factors.waiting_claims import WaitingClaims
from reserving_pipeline.triangles.unfinished import evenly_earned

# The factors of some claims at one step.
StepFactors = Callable[[int, Codes], Array]


@dataclass(frozen=True, eq=False)
class ClaimFactors:
    """`calibrate` measures the factors of a learnt structure on the claims of a Development."""

    book: Book
    codes: Codes
    developments: Mapping[Measure, Development]
    calibrate: Callable[[Development], StepFactors]
    explain: Callable[[], Evidence]

    @property
    def segments(self) -> Segments:
        return Segments.whole(self.book)

    @cached_property
    def _factors(self) -> dict[Measure, tuple[StepFactors, StepFactors | None]]:
        """For whole origins, and for the unfinished one where dates of loss tell them apart."""
        factors = {}
        for measure, development in self.developments.items():
            early = accidents_to_date(development)
            factors[measure] = self.calibrate(development), self.calibrate(early) if early else None
        return factors

    @cached_property
    def _reserves(self) -> dict[Measure, tuple[Array, WaitingClaims]]:
        reserves = {measure: self._on_balances(measure, None) for measure in self.book.measures}
        return {
            measure: (reserve, WaitingClaims.of(self.book, measure, self.codes, reserve))
            for measure, reserve in reserves.items()
        }

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        reserve, waiting = self._reserves[measure]
        return waiting.share(reserve if periods is None else self._on_balances(measure, periods))

    def _on_balances(self, measure: Measure, periods: int | None) -> Array:
        book = self.book
        steps = book.grid.size - 1
        ahead = steps if periods is None else min(periods, steps)
        whole, early = self._factors[measure]
        balance, age = book.balance(measure), book.age_index
        multiples = np.ones(len(book))
        latest = (age == 0) & (balance != 0)
        if early is None:
            self._grow(multiples, whole, np.flatnonzero(balance), ahead)
            multiples[latest] = evenly_earned(book, multiples[latest])
        else:
            self._grow(multiples, whole, np.flatnonzero(balance * ~latest), ahead)
            self._grow(multiples, early, np.flatnonzero(latest), ahead)
        return balance * (multiples - 1)

    def _grow(self, multiples: Array, factors: StepFactors, claims: Codes, ahead: int) -> None:
        age = self.book.age_index[claims]
        for step in range(self.book.grid.size - 1):
            crossing = claims[(age <= step) & (step < age + ahead)]
            multiples[crossing] *= factors(step, crossing)

    def evidence(self) -> Evidence:
        return self.explain()
