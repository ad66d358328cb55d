"""Learns the range around the blend, and around a booked reserve, from real outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy import optimize, special

from benchmarks.schedule_p import SIZE, Valuation
from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.methods.blend import Blend
from reserving_pipeline.methods.blend.constants import Spread
from reserving_pipeline.methods.blend.distribution import Distribution
from reserving_pipeline.methods.blend.risk import Risk
from reserving_pipeline.methods.estimate import Inputs

# The share of outcomes that the range is made to hold.
HELD = 0.9
_RULE_OF_THUMB = Spread(0.7, 0.5, 0.15, 0.3, 4.0, 1.0, 0.5, 0.5, 0.6)


@dataclass(frozen=True)
class Outcomes:
    """One element per case: a triangle at a date, with some of the inputs.

    actual: the movement to the last age. after_a_year: the blend's view of it a year on.
    ladder: the chain ladder's reserve, which stands for a figure booked apart from the blend.
    tail, beyond: the blend's tail, and what came after the last age. NaN where that is unknown.
    """

    risk: Risk
    triangle: Codes
    actual: Array
    after_a_year: Array
    ladder: Array
    tail: Array
    beyond: Array

    @classmethod
    def of(
        cls, valuation: Valuation, given: tuple[str, ...], blend: Callable[[Inputs], Blend]
    ) -> Self:
        inputs, later = valuation.inputs(given), valuation.inputs(given, later=1)
        now, pattern = blend(inputs), inputs.pattern(given[0])
        then = later.pattern(given[0]).latest + blend(later).reserve_to_last_age
        # Few enough ages that much of the tail is seen, and enough that it is a tail.
        has_tail = "incurred" in given and given[0] == "paid" and 6 <= len(pattern.ages) < SIZE
        return cls(
            Risk.of(now, inputs.triangles),
            np.arange(len(then)),
            valuation.outcome(given[0]).sum(axis=1),
            (then - pattern.latest).sum(axis=1),
            (pattern.ultimate - pattern.latest).sum(axis=1),
            now.tail.sum(axis=1),
            valuation.cost_beyond().sum(axis=1) if has_tail else np.full(len(then), np.nan),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        def of(records: Sequence[object], name: str) -> Array:
            return np.concatenate([getattr(each, name) for each in records])

        risk = Risk(*(of([each.risk for each in parts], f.name) for f in fields(Risk)))
        return cls(risk, *(of(parts, f.name) for f in fields(cls)[1:]))

    def __getitem__(self, rows: Mask) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def of_ladder(self) -> Risk:
        return replace(self.risk, reserve=self.ladder, departure=self.ladder - self.risk.reserve)

    @property
    def with_tail(self) -> Risk:
        return replace(self.risk, reserve=self.risk.reserve + self.tail, beyond=self.tail)


def learn_spread(cases: Outcomes, of_beyond: float | None = None) -> Spread:
    """The shape by maximum likelihood. Each scale then holds the stated share of its outcomes.

    The median is not shifted: one market cycle's bias does not carry over to the next.
    """

    def fitted(risk: Risk, spread: Spread, one_year: bool = False) -> Distribution:
        return Distribution.of(risk, {False: spread, True: spread}, one_year)

    def deviance(values: Array) -> float:
        spread = Spread(*values, 0.0, 0.0, 0.0)
        t, unit = fitted(cases.risk, spread).standardised(cases.actual)
        half = spread.freedom / 2
        constant = special.betaln(half, 0.5) + np.log(spread.freedom) / 2
        size = cases.risk.volume
        return float(
            constant + ((half + 0.5) * np.log1p(t**2 / (2 * half)) + np.log(unit / size)).mean()
        )

    def holding(distribution: Callable[[float], Distribution], outcome: Array) -> float:
        def shortfall(value: float) -> float:
            return HELD - float(
                (np.abs(distribution(value).percentile(outcome) - 0.5) <= HELD / 2).mean()
            )

        return 0.0 if shortfall(1e-6) <= 0 else optimize.bisect(shortfall, 1e-6, 20.0, xtol=1e-3)

    start = [getattr(_RULE_OF_THUMB, each.name) for each in fields(Spread)[:6]]
    bounds = [(0, 5), (0, 5), (0.02, 5), (0, 5), (1, 30), (0, 5)]
    shape = optimize.minimize(deviance, start, bounds=bounds, tol=1e-7).x

    def scaled(by: float) -> Spread:
        return Spread(*(shape[:4] * by), *shape[4:], 0.0, 0.0, 0.0)

    spread = scaled(holding(lambda by: fitted(cases.risk, scaled(by)), cases.actual))
    if of_beyond is None:
        seen = cases[~np.isnan(cases.beyond)]
        of_beyond = holding(
            lambda value: fitted(seen.with_tail, replace(spread, of_beyond=value)),
            seen.actual + seen.beyond,
        )
    of_departure = holding(
        lambda value: fitted(cases.of_ladder, replace(spread, of_departure=value)), cases.actual
    )
    in_one_year = holding(
        lambda value: fitted(cases.risk, replace(spread, in_one_year=value), True),
        cases.after_a_year,
    )
    learnt = replace(
        spread, of_beyond=of_beyond, of_departure=of_departure, in_one_year=in_one_year
    )
    return Spread(*(round(float(getattr(learnt, each.name)), 3) for each in fields(Spread)))
