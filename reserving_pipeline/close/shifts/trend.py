"""Whether link ratios rise or fall from origin to origin."""

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.triangles.chain_ladder import development_factors

FEWEST_RATIOS = 4


def trend_score(cumulative: Array) -> tuple[float, float, int]:
    """Of one (origin, age) triangle: a normal score, the highest that it could be, and a step.

    Each step has Mann and Kendall's rank test, which one large claim cannot sway. The steps weigh
    by the root of the share of the reserve that they make. The step returned contributes the most.
    The scores are NaN where no step has enough ratios.
    """
    ratios = quotient(cumulative[:, 1:], cumulative[:, :-1], np.nan).round(10)
    count = (~np.isnan(ratios)).sum(axis=0)
    rises = np.zeros(len(count))
    for lag in range(1, len(ratios)):
        rises += np.nansum(np.sign(ratios[lag:] - ratios[:-lag]), axis=0)
    spread = np.sqrt(count * (count - 1) * (2 * count + 5) / 18)
    factors = np.nan_to_num(development_factors(cumulative), nan=1.0)
    origins_ahead = np.arange(1, len(count) + 1)
    weight = np.sqrt(quotient(np.abs(factors - 1), factors) * origins_ahead) * (
        count >= FEWEST_RATIOS
    )
    if not weight.any():
        return np.nan, np.nan, 0
    weight = quotient(weight / np.linalg.norm(weight), spread)
    parts, highest = weight * rises, weight @ (count * (count - 1) / 2)
    return float(parts.sum()), float(highest), int(np.argmax(parts * np.sign(parts.sum())))
