"""blend_weights.csv: the parts that add up to the blend's reserve."""

import numpy as np
import polars as pl

from reserving_pipeline.close.booked_range import blend_of, with_blend
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.triangles.triangles import cell_keys

CORRECTION, TAIL, SET_APART = "correction", "tail", "set_apart"


def blend_weights_table(projection: Projection) -> pl.DataFrame:
    """A row for each segment, origin and method that has a part there.

    `reserve` is the method's own to the last age, and `contribution` that times its `weight`.
    The correction, the tail and the claims set apart have a contribution alone, unless it is nil.
    """
    projection = with_blend(projection)
    made, triangles = blend_of(projection), projection.triangles
    apart = projection.apart.held - projection.apart.balances[triangles.measures[0]]
    others = {
        CORRECTION: made.correction,
        TAIL: made.tail,
        SET_APART: apart + projection.allowance_of(BLEND),
    }
    amounts = np.stack([*others.values()], axis=-1)
    blank = np.full(amounts.shape, np.nan)
    columns = {
        "weight": (made.weights, blank),
        "reserve": (made.reserves, blank),
        "contribution": (made.weights * made.reserves, np.where(amounts == 0, np.nan, amounts)),
    }
    names, keys = (
        [*(name for name, *_ in made.methods), *others],
        cell_keys(triangles.segments, triangles.origins),
    )
    cell, part = np.divmod(np.arange(keys.height * len(names)), len(names))
    table = keys[cell].with_columns(
        method=pl.Series(names).gather(part),
        **{name: np.concatenate(parts, axis=-1).ravel() for name, parts in columns.items()},
    )
    return table.fill_nan(None).drop_nulls("contribution")
