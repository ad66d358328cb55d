"""Manual factors, benchmarks and tails, laid by age in months over one segment's averages."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.selection import Curve
from reserving_pipeline.triangles.pattern.choices import FactorSpan, Tail
from reserving_pipeline.triangles.pattern.interpolation import path_to
from reserving_pipeline.triangles.pattern.tails import NoTail, fit_curve, halving

QUARTER = 3
UNDEFINED = "undefined"


@dataclass
class QuarterlyFactors:
    """One segment's factors from each quarter end to the next, the first from `first_age`.

    A choice replaces the quarters that it spans, whatever the ages of today's triangle. So a
    factor from 12 to 24 months, chosen in December, holds in March, when the ages are 15 and 27.

    sources: where each factor comes from. months: the length of the triangle's steps.
    balances: (origin, quarter) from an age of 3 months, NaN for what is unknown or excluded.
    """

    first_age: int
    months: int
    factors: Array
    sources: np.ndarray
    balances: Array | None

    @property
    def last_age(self) -> int:
        return self.first_age + QUARTER * len(self.factors)

    def set_span(self, span: FactorSpan) -> None:
        if span.end <= self.first_age:
            return
        self._extend(span.end)
        quarters = self._quarters(max(span.start, self.first_age), span.end)
        before = self._multiples(span.start, span.end)
        factor = span.factor
        # Where the book has no factor of its own, a benchmark has all the weight.
        unknown = float((self.sources[quarters] == UNDEFINED).mean())
        if span.weight < 1 and unknown < 1:
            factor = span.weight * factor + (1 - span.weight) * before[-1] * factor**unknown
        multiples = np.append(1.0, path_to(factor, self._balances(span.start, span.end), before))
        self.factors[quarters] = (multiples[1:] / multiples[:-1])[quarters.start - quarters.stop :]
        self.sources[quarters] = span.source

    def set_tail(self, tail: Tail, subject: str) -> None:
        """`subject` names the triangle, for an error."""
        if not isinstance(tail.shape, str):
            factors = tail.shape ** halving(tail.years, 12 // QUARTER)
            self._end_with(tail.start or self.last_age, factors)
            return
        try:
            self._set_curve(tail, tail.shape)
        except NoTail as problem:
            raise InputError(
                f"{tail.place}: no {tail.shape} tail fits {subject}, as {problem}. Give that "
                "segment a constant tail in a later selection."
            ) from None

    def whole_steps(self) -> Array:
        """The factors from 12, 24, ... months for annual origins, NaN where there is no evidence.

        They are the same at every quarter end, so a curve through them is too.
        """
        per_step, skipped = self.months // QUARTER, (self.months - self.first_age) // QUARTER
        count = max(len(self.factors) - skipped, 0) // per_step
        known = np.where(self.sources == UNDEFINED, np.nan, self.factors)
        return known[skipped : skipped + count * per_step].reshape(count, per_step).prod(axis=1)

    def _fitted(self, tail: Tail, shape: Curve) -> Callable[[Array], Array]:
        def through(ages: Array, factors: Array) -> Callable[[Array], Array]:
            chosen = ages >= tail.fit_from
            if tail.fit_ages:
                gaps = np.abs(ages[:, None] - np.array(tail.fit_ages))
                chosen &= (gaps <= self.months // 2).any(axis=1)
            return fit_curve(shape, ages / self.months, factors, chosen, 12 // self.months)

        factors = self.whole_steps()
        ages = self.months * np.arange(1.0, len(factors) + 1)
        try:
            return through(ages, factors)
        except NoTail:
            if not self.last_age % self.months or not len(factors):
                raise
        # A young book also needs the twelve months up to its last age, to have two points.
        latest = self.factors[-self.months // QUARTER :].prod()
        return through(np.append(ages, self.last_age - self.months), np.append(factors, latest))

    def _set_curve(self, tail: Tail, shape: Curve) -> None:
        curve, per_step = self._fitted(tail, shape), self.months // QUARTER
        start = tail.start or self.last_age // self.months * self.months
        quarters = np.arange(start, start + 12 * tail.years, QUARTER)
        step = np.maximum(quarters // self.months, 1)[:, None] * 1.0
        # Within a step the quarters share its growth as the curve falls across it.
        slopes = np.log(curve(step + (np.arange(per_step) + 0.5) / per_step - 0.5))
        own = slopes[np.arange(len(quarters)), quarters % self.months // QUARTER]
        share = np.divide(own, slopes.sum(axis=1), out=np.zeros_like(own), where=own > 0)
        fitted = curve(step[:, 0]) ** share
        if tail.start is None:
            # The curve starts at the last whole year, as it did at that year's close. Months seen
            # since then count instead where they developed more, so that nothing seen is dropped.
            seen = self.factors[self._quarters(start, self.last_age)]
            if len(seen) and (seen.prod() > fitted[: len(seen)].prod() or (fitted == 1).all()):
                start, fitted = self.last_age, fitted[len(seen) :]
        self._end_with(start, fitted)

    def _end_with(self, start: int, factors: Array) -> None:
        self._extend(start)
        kept = (start - self.first_age) // QUARTER
        factors = factors[max(-kept, 0) :]
        self.factors = np.append(self.factors[: max(kept, 0)], factors)
        self.sources = np.append(self.sources[: max(kept, 0)], np.full(len(factors), "tail"))

    def _extend(self, age: int) -> None:
        added = max(age - self.last_age, 0) // QUARTER
        self.factors = np.append(self.factors, np.ones(added))
        self.sources = np.append(self.sources, np.full(added, UNDEFINED))

    def _quarters(self, start: int, end: int) -> slice:
        return slice((start - self.first_age) // QUARTER, (end - self.first_age) // QUARTER)

    def _multiples(self, start: int, end: int) -> Array:
        """As the factors stand. Before the first age, amounts are taken to grow with age."""
        younger = np.arange(start, self.first_age, QUARTER)
        factors = self.factors[self._quarters(max(start, self.first_age), end)]
        return np.append((younger + QUARTER) / younger, factors).cumprod()

    def _balances(self, start: int, end: int) -> Array | None:
        if self.balances is None or end // QUARTER > self.balances.shape[1]:
            return None
        return self.balances[:, start // QUARTER - 1 : end // QUARTER]
