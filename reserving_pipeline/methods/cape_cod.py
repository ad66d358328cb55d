"""Cape Cod: Bornhuetter-Ferguson with a loss ratio from the book's own origins."""

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.expected_loss import weighed_with_experience


def cape_cod(inputs: Inputs, measure: Measure) -> Estimate:
    return weighed_with_experience(inputs, measure, cape_cod_loss_ratio(inputs, measure), 1)


def cape_cod_loss_ratio(inputs: Inputs, measure: Measure) -> Array:
    """(segment, origin): amounts to date over the exposure that they have used up.

    Other origins are trended to each one, and weigh less the further off they are (Gluck, 1997).
    A segment that has yet to show any amount takes the whole book's ratio.
    """
    pattern, exposure, assumed = inputs.pattern(measure), inputs.exposure, inputs.assumptions
    counts = (exposure > 0) & (pattern.to_ultimate > 0)
    amounts = np.where(counts, pattern.latest, 0.0)
    used_up = np.where(counts, exposure * pattern.developed, 0.0)
    position = np.arange(exposure.shape[1]) / inputs.triangles.periods_per_year
    years = position[None, :] - position[:, None]
    weight = assumed.decay ** np.abs(years)
    amounts, used_up = amounts @ (weight * (1 + assumed.trend) ** years), used_up @ weight
    own = quotient(amounts, used_up, np.nan)
    is_new = ~pattern.latest.any(axis=1, keepdims=True) | np.isnan(own)
    if not inputs.triangles.one_book:
        return own
    book = quotient((amounts * ~is_new).sum(axis=0), (used_up * ~is_new).sum(axis=0), np.nan)
    return np.where(is_new & ~np.isnan(book), book, own)
