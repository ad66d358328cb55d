"""Tails: a factor paid off over some years, or a curve through the selected factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.selection import Curve

LEAST_FITTED_RISE = 1e-5
# A rise under 0.1% that is also under a tenth of the one before is the end of the run-off, not a
# point of its curve. On a logarithmic scale it would outweigh all the others.
_SLIGHT_RISE, _CLIFF = 1e-3, 0.1
_FINISHED_YEARS = 2


class NoTail(Exception):
    """The message says why no curve fits."""


@dataclass(frozen=True)
class _Line:
    """A curve that is straight once `x` and `y` are applied to age and factor."""

    x: Callable[[Array], Array]
    y: Callable[[Array], Array]
    factor: Callable[[Array], Array]


_LINES: dict[Curve, _Line] = {
    "exponential": _Line(np.asarray, lambda f: np.log(f - 1), lambda y: 1 + np.exp(y)),
    "inverse_power": _Line(np.log, lambda f: np.log(f - 1), lambda y: 1 + np.exp(y)),
    "weibull": _Line(
        np.log, lambda f: np.log(np.log(f / (f - 1))), lambda y: -1 / np.expm1(-np.exp(y))
    ),
}


def halving(years: int, per_year: int) -> Array:
    """Shares by period that add up to 1, each year's half of the last's."""
    shares = 0.5 ** (np.arange(years * per_year) / per_year)
    return shares / shares.sum()


def rising_points(factors: Array) -> Mask:
    """The factors that a curve may be fitted on."""
    rising, before = np.zeros(len(factors), dtype=bool), 0.0
    for step, rise in enumerate(factors - 1):
        if rise > LEAST_FITTED_RISE and (rise >= _SLIGHT_RISE or rise >= _CLIFF * before):
            rising[step], before = True, rise
    return rising


def fit_curve(
    curve: Curve, ages: Array, factors: Array, chosen: Mask, per_year: int
) -> Callable[[Array], Array]:
    """The factor from any age, by least squares on the `chosen` factors (Sherman, 1984).

    Ages count in development steps, so 24 months is 2 for annual origins. NaN marks a factor
    without evidence. The curve of a triangle whose last two years did not rise is 1: it has
    finished.
    """
    rising, known = rising_points(factors), ~np.isnan(factors)
    last_years = rising[known][-_FINISHED_YEARS * per_year :]
    if len(last_years) == _FINISHED_YEARS * per_year and not last_years.any():
        return np.ones_like
    points, line = np.flatnonzero(rising & chosen), _LINES[curve]
    if len(points) < 2:
        raise NoTail("fewer than two of its factors are above 1")
    slope, level = np.polyfit(line.x(ages[points]), line.y(factors[points]), 1)

    def factor_from(age: Array) -> Array:
        return line.factor(level + slope * line.x(age))

    first, last = factor_from(ages[points[[0, -1]]])
    if last >= first - 1e-12:
        raise NoTail("its factors do not fall with age")
    return factor_from
