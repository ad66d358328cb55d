"""`calibrated`: a Student t for the total reserve, fitted to the errors of real triangles.

The constants come from `python -m benchmarks.calibration`, on US Schedule P paid triangles of
accident years 1988 to 1997 (Meyers and Shi, CAS, from NAIC filings).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reserving_pipeline.book.arrays import Array, Mask, quotient

FITTED_SIZE = 10
THIN_SHARE = 0.1


@dataclass(frozen=True)
class Calibration:
    """outcome = reserve + scale * (shift + a Student t with so many degrees of `freedom`).

    The scale joins Mack's error to one proportional to the reserve: the chain ladder being the
    wrong model, which no volume of data takes away. The t leans to the right, about its median,
    the more the larger Mack's error is against the reserve.
    """

    of_mack_se: float
    of_reserve: float
    freedom: float
    skew: float
    shift: float

    def scale(self, reserve: Array, mack_se: Array) -> Array:
        return np.hypot(self.of_mack_se * mack_se, self.of_reserve * reserve)

    def lean(self, reserve: Array, mack_se: Array) -> Array:
        return self.skew * quotient(mack_se, np.maximum(mack_se, np.abs(reserve)))

    def quantiles(self, reserve: Array, mack_se: Array, probabilities: Array) -> Array:
        """(triangle, probability)."""
        reserve, mack_se = reserve[:, None], mack_se[:, None]
        t, lean = special.stdtrit(self.freedom, probabilities), self.lean(reserve, mack_se)
        standard = self.shift + np.sinh(np.arcsinh(t) + lean) - np.sinh(lean)
        return reserve + self.scale(reserve, mack_se) * standard


REGULAR = Calibration(of_mack_se=0.667, of_reserve=0.185, freedom=4.901, skew=0.872, shift=-0.298)
THIN = Calibration(of_mack_se=0.131, of_reserve=0.415, freedom=1.169, skew=1.582, shift=-0.051)


def is_thin(cumulative: Array) -> Mask:
    """Per triangle: many cells are zero or negative, as in a new, small or intermittent book."""
    observed = (~np.isnan(cumulative)).sum(axis=(-2, -1))
    return np.asarray((cumulative <= 0).sum(axis=(-2, -1)) > THIN_SHARE * observed)


def calibrated_quantiles(
    reserve: Array, mack_se: Array, latest: Array, thin: Mask, probabilities: Array
) -> Array:
    """(triangle, probability). A positive ultimate is not let fall below zero."""
    regular, heavy = (fit.quantiles(reserve, mack_se, probabilities) for fit in (REGULAR, THIN))
    floor = np.where(latest + reserve > 0, -latest, -np.inf)
    return np.maximum(np.where(thin[:, None], heavy, regular), floor[:, None])


def outside_scope(measure: str, origins: int, ages: int, periods_per_year: int) -> list[str]:
    """The ways in which a triangle differs from those that the constants were fitted on."""
    differences = {
        f"{measure} amounts": measure != "paid",
        "periods shorter than a year": periods_per_year != 1,
        f"{origins} origins by {ages} ages": (origins, ages) != (FITTED_SIZE, FITTED_SIZE),
    }
    return [difference for difference, applies in differences.items() if applies]
