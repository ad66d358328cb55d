"""The odds of a reserve's outcomes: a Student t, fitted to the blend's errors on real triangles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.methods.blend.constants import Spread
from reserving_pipeline.methods.blend.risk import Risk


@dataclass(frozen=True, eq=False)
class Distribution:
    """outcome = median + scale * a Student t that leans right, and no less than `floor`.

    Each array has one element per row of a Risk.
    """

    median: Array
    scale: Array
    freedom: Array
    lean: Array
    floor: Array

    @classmethod
    def of(cls, risk: Risk, spreads: Mapping[bool, Spread], one_year: bool = False) -> Self:
        """`spreads` are by whether a triangle is thin.

        With `one_year`, the outcome is a year's payments plus the reserve then held.
        """
        regular, thin = (_shape(risk, spreads[each], one_year) for each in (False, True))
        # A positive ultimate is not let fall below zero.
        floor = np.where(risk.latest + risk.reserve > 0, -risk.latest, -np.inf)
        # A reserve or a tail that expects more recoveries than were ever seen overrules `lowest`.
        lowest = risk.lowest + np.minimum(risk.beyond, 0.0)
        floor = np.where(risk.reserve >= lowest, np.maximum(floor, lowest), floor)
        scale, freedom, lean = np.where(risk.thin, thin, regular)
        return cls(risk.reserve, scale, freedom, lean, floor)

    def quantiles(self, probabilities: Array) -> Array:
        """(row, probability)."""
        freedoms, which = np.unique(self.freedom, return_inverse=True)
        t, lean = special.stdtrit(freedoms[:, None], probabilities)[which], self.lean[:, None]
        standard = np.sinh(np.arcsinh(t) + lean) - np.sinh(lean)
        return np.maximum(
            self.median[:, None] + self.scale[:, None] * standard, self.floor[:, None]
        )

    def standardised(self, outcome: Array) -> tuple[Array, Array]:
        """Each outcome as a value of the t, and the amount that one unit of it stands for there."""
        angle = np.arcsinh(quotient(outcome - self.median, self.scale) + np.sinh(self.lean))
        return np.sinh(angle - self.lean), self.scale * np.cosh(angle) / np.cosh(angle - self.lean)

    def percentile(self, outcome: Array) -> Array:
        """The chance, from 0 to 1, of an outcome below each of these. NaN without a spread."""
        chance = special.stdtr(self.freedom, self.standardised(outcome)[0])
        return np.where(self.scale > 0, np.where(outcome < self.floor, 0.0, chance), np.nan)


def _shape(risk: Risk, spread: Spread, one_year: bool) -> Array:
    """The scale, the degrees of freedom and the lean."""
    history = (1 + risk.spare_ratios) ** -spread.narrowing
    parts = (
        history * spread.of_noise * risk.noise,
        history * spread.of_disagreement * risk.disagreement,
        history * spread.of_volume * risk.volume,
        spread.of_beyond * risk.beyond,
        spread.of_departure * risk.departure,
    )
    scale = np.sqrt(np.square(parts).sum(axis=0))
    # The wider the range against the reserve, the more of it lies above.
    size = risk.volume + np.abs(risk.beyond) + np.maximum(risk.departure, 0.0)
    lean = spread.skew * quotient(scale, scale + size)
    if one_year:
        scale = scale * spread.in_one_year * quotient(risk.next_year_noise, risk.noise, 1.0) ** 0.5
    return np.stack([scale, np.full(scale.shape, spread.freedom), lean])
