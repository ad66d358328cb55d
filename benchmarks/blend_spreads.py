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
ENDS = np.array([1 - HELD, 1 + HELD]) / 2
_RULE_OF_THUMB = Spread(1.0, 1.0, 0.15, 0.1, 3.0, 1.0, 0.5, 0.5, 0.6)


@dataclass(frozen=True)
class Outcomes:
    """One element per case: a triangle at a date, with some of the inputs.

    actual: the movement to the last age. after_a_year: the blend's view of it a year on.
    ladder: the chain ladder's reserve, which stands for a figure booked apart from the blend.
    tail, beyond: the blend's tail, and what came after the last age. NaN where that is unknown.
    """

    risk: Risk
    fold: Codes
    positive: Mask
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
        has_tail = 5 <= len(pattern.ages) <= SIZE - 3
        # With one measure the blend has no tail, so the case reserves' stands for a selected one.
        tail = blend(valuation.inputs()).tail if has_tail else now.tail
        cases = cls(
            Risk.of(now, inputs.triangles),
            valuation.squares.folds,
            valuation.positive,
            valuation.outcome(given[0]).sum(axis=1),
            (then - pattern.latest).sum(axis=1),
            (pattern.ultimate - pattern.latest).sum(axis=1),
            tail.sum(axis=1),
            valuation.cost_beyond().sum(axis=1) if has_tail else np.full(len(then), np.nan),
        )
        return cases[valuation.active & (cases.risk.volume > 0)]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        def of(records: Sequence[object], name: str) -> Array:
            return np.concatenate([getattr(each, name) for each in records])

        risk = Risk(*(of([each.risk for each in parts], f.name) for f in fields(Risk)))
        return cls(risk, *(of(parts, f.name) for f in fields(cls)[1:]))

    def __getitem__(self, rows: Mask) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def of_kind(self, thin: bool) -> Self:
        """Those that a Spread is learnt from."""
        return self[self.risk.thin if thin else self.positive]

    @property
    def of_ladder(self) -> Risk:
        return replace(self.risk, reserve=self.ladder, departure=self.ladder - self.risk.reserve)

    @property
    def with_tail(self) -> Risk:
        return replace(self.risk, reserve=self.risk.reserve + self.tail, beyond=self.tail)


def _tail_scale(cases: Outcomes, spread: Spread) -> float:
    """The scale at which the range of a large tail alone holds what came after the last age."""
    seen = cases[~np.isnan(cases.beyond) & (cases.tail > 0.2 * cases.risk.volume)]
    nothing = np.zeros(len(seen.tail))
    alone = replace(
        seen.risk,
        reserve=seen.tail,
        beyond=seen.tail,
        volume=nothing,
        noise=nothing,
        disagreement=nothing,
    )
    return _holding(lambda value: _fitted(alone, replace(spread, of_beyond=value)), seen.beyond)


def learn_spread(cases: Outcomes) -> Spread:
    """The shape by maximum likelihood. Each scale then holds the stated share of its outcomes.

    The median is not shifted: one market cycle's bias does not carry over to the next.
    """

    def deviance(values: Array) -> float:
        spread = Spread(*values, 0.0, 0.0, 0.0)
        t, unit = _fitted(cases.risk, spread).standardised(cases.actual)
        half = spread.freedom / 2
        constant = special.betaln(half, 0.5) + np.log(spread.freedom) / 2
        size = cases.risk.volume
        return float(
            constant + ((half + 0.5) * np.log1p(t**2 / (2 * half)) + np.log(unit / size)).mean()
        )

    start = [getattr(_RULE_OF_THUMB, each.name) for each in fields(Spread)[:6]]
    bounds = [(0, 5), (0, 5), (0.05, 5), (0, 0.25), (1, 30), (0, 3)]
    shape = optimize.minimize(deviance, start, bounds=bounds, tol=1e-9).x

    def scaled(by: float) -> Spread:
        return Spread(*(shape[:3] * by), *shape[3:], 0.0, 0.0, 0.0)

    spread = scaled(_holding(lambda by: _fitted(cases.risk, scaled(by)), cases.actual))
    of_beyond = _tail_scale(cases, spread)
    of_departure = _holding(
        lambda value: _fitted(cases.of_ladder, replace(spread, of_departure=value)), cases.actual
    )
    in_one_year = _holding(
        lambda value: _fitted(cases.risk, replace(spread, in_one_year=value), True),
        cases.after_a_year,
    )
    learnt = replace(
        spread, of_beyond=of_beyond, of_departure=of_departure, in_one_year=in_one_year
    )
    return Spread(*(round(float(getattr(learnt, each.name)), 3) for each in fields(Spread)))


def _fitted(risk: Risk, spread: Spread, one_year: bool = False) -> Distribution:
    """The scales are learnt without the bound on recoveries, and scored with it."""
    risk = replace(risk, lowest=np.full(len(risk.lowest), -np.inf))
    return Distribution.of(risk, {False: spread, True: spread}, one_year)


def _holding(distribution: Callable[[float], Distribution], outcomes: Array) -> float:
    """The least value at which the range holds the stated share of the outcomes."""

    def shortfall(value: float) -> float:
        low, high = distribution(value).quantiles(ENDS).T
        return HELD - float(((low <= outcomes) & (outcomes <= high)).mean())

    return 0.0 if shortfall(0.0) <= 0 else optimize.bisect(shortfall, 0.0, 20.0, xtol=1e-3)
