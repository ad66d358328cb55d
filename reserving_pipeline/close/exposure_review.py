"""Exposure that the booked figures rest on, and that the book's own amounts speak against."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, known_median, quotient
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.wording import listed_cells
from reserving_pipeline.methods.blend import BLEND, Blend
from reserving_pipeline.methods.blend.members import CAPE_COD

# So far from a segment's other origins, an exposure is more likely in another unit than real.
_TIMES = 5.0
_FEWEST_ORIGINS = 3


def exposure_alerts(projection: Projection, least: float) -> list[str]:
    """`least` is the smallest amount that matters."""
    return [*_out_of_scale(projection), *_outvoted(projection, least)]


def is_out_of_scale(projection: Projection) -> Mask:
    """(segment, origin): the exposure is far from the usual one, and the claims are not."""
    cost = projection.patterns[projection.triangles.fullest_measure].ultimate
    is_known = (projection.exposure > 0) & (cost > 0)
    exposure = np.where(is_known, projection.exposure, np.nan)
    size, per_cost = (each / known_median(each) for each in (exposure, exposure / cost))
    found = (np.minimum(size, per_cost) > _TIMES) | (np.maximum(size, per_cost) < 1 / _TIMES)
    return np.asarray(found & (is_known.sum(axis=1, keepdims=True) >= _FEWEST_ORIGINS))


def _out_of_scale(projection: Projection) -> list[str]:
    triangles = projection.triangles
    weight = projection.weight_of(lambda e: isinstance(e, Blend) or e.loss_ratio is not None)
    found = is_out_of_scale(projection) & weight.any(axis=1, keepdims=True)
    if not found.any():
        return []
    return [
        f"The exposure of {listed_cells(found, triangles.segments, triangles.origins)} differs "
        f"from its segment's usual one by over {_TIMES:g} times, and the claims do not. The booked "
        "reserve uses it: check its unit."
    ]


def _outvoted(projection: Projection, least: float) -> list[str]:
    """In an origin without any amount, the blend's chain ladders agree on nothing."""
    made, triangles = projection.estimates.get(BLEND), projection.triangles
    if BLEND not in projection.weights or not isinstance(made, Blend):
        return []
    weights = made.weights * [name.endswith(CAPE_COD) for name, *_ in made.methods]
    on_exposure = quotient(np.nansum(made.reserves * weights, axis=-1), weights.sum(axis=-1))
    gap: Array = (on_exposure - made.reserve_to_last_age) * projection.weights[BLEND]
    is_empty = np.all([each.latest == 0 for each in projection.patterns.values()], axis=0)
    found = is_empty & (gap > 0) & (on_exposure > 2 * made.reserve_to_last_age)
    if gap[found].sum() <= least:
        return []
    return [
        f"There is exposure and no amount yet in "
        f"{listed_cells(found, triangles.segments, triangles.origins, gap)}. The blend holds "
        f"{made.reserve_to_last_age[found].sum():,.0f} there before any tail, where its Cape Cod "
        f"methods give {on_exposure[found].sum():,.0f}. If claims are still to come, book an "
        "exposure method."
    ]
