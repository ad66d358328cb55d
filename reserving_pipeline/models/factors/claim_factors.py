"""Chain ladder in which every claim has factors of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Segments
from reserving_pipeline.models.development import Development, accidents_to_date
from reserving_pipeline.models.factors.thin_claims import StepFactors, ThinClaims, thin_claims
from reserving_pipeline.models.factors.waiting_claims import WaitingClaims
from reserving_pipeline.models.thin_cells import thin_note
from reserving_pipeline.triangles.pattern.unfinished import evenly_earned

_age = attrgetter("age")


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
    def _thin(self) -> dict[Measure, list[ThinClaims]]:
        return {
            measure: thin_claims(development, self._factors[measure][0])
            for measure, development in self.developments.items()
        }

    @cached_property
    def _reserves(self) -> dict[Measure, tuple[Array, WaitingClaims]]:
        reserves = {measure: self._on_balances(measure, None) for measure in self.book.measures}
        return {
            measure: (reserve, WaitingClaims.of(self.book, measure, self.codes, reserve))
            for measure, reserve in reserves.items()
        }

    @cached_property
    def _with_a_balance(self) -> dict[Measure, tuple[Codes, Codes, Array]]:
        """Such claims in order of age, with their ages and balances."""
        ages = self.book.age_index.astype(np.int16)
        found: dict[Measure, tuple[Codes, Codes, Array]] = {}
        order = np.argsort(ages, kind="stable")
        for measure in self.book.measures:
            balance = self.book.balance(measure)[order]
            rows = np.flatnonzero(balance)
            found[measure] = order[rows], ages[order[rows]], balance[rows]
        return found

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        reserve, waiting = self._reserves[measure]
        return waiting.share(reserve if periods is None else self._on_balances(measure, periods))

    def _on_balances(self, measure: Measure, periods: int | None) -> Array:
        claims, ages, balances = self._with_a_balance[measure]
        movements = np.zeros(len(self.book))
        movements[claims] = balances * self._rises(measure, claims, ages, periods)
        for thin in self._thin[measure]:
            movements[thin.claims] = 0.0
            movements[thin.carriers] += self._usual(measure, thin, periods) / len(thin.carriers)
        return movements

    def _usual(self, measure: Measure, thin: ThinClaims, periods: int | None) -> float:
        """The movement of the amount that such claims usually have."""
        ages = np.full(len(thin.earlier), thin.age)
        return float(thin.usual_amounts @ self._rises(measure, thin.earlier, ages, periods))

    def _rises(self, measure: Measure, claims: Codes, ages: Codes, periods: int | None) -> Array:
        """The claims' growth per unit of amount, from these ages on. `ages` must ascend."""
        book, (whole, early) = self.book, self._factors[measure]
        steps, multiples = book.grid.size - 1, np.ones(len(claims))
        reached = np.searchsorted(ages, np.arange(steps + 2, dtype=ages.dtype)).tolist()
        latest = reached[1]
        for step in range(steps):
            youngest = 0 if periods is None else min(max(step - periods + 1, 0), step + 1)
            first, end = reached[youngest], reached[step + 1]
            if early and first < latest:
                multiples[:latest] *= early(step, claims[:latest])
                first = latest
            multiples[first:end] *= whole(step, claims[first:end])
        if book.has_unfinished_origin and early is None:
            passed = book.grid.first_age / book.calendar.months
            multiples[:latest] = evenly_earned(multiples[:latest], passed)
        return multiples - 1

    def evidence(self) -> Evidence:
        own, notes = self.explain(), []
        for measure, cells in self._thin.items():
            if cells:
                claims = np.concatenate([thin.claims for thin in sorted(cells, key=_age)])
                rises = self._rises(measure, claims, self.book.age_index[claims], None)
                plain = float(self.book.balance(measure)[claims] @ rises)
                reserve = sum(self._usual(measure, thin, None) for thin in cells)
                notes.append(thin_note(measure, len(cells), plain, reserve))
        return replace(own, notes=own.notes + notes)
