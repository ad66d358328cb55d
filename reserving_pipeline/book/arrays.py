"""Names for the numpy arrays that the kernels exchange, and small operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Codes = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_FEW_EDGES = 40


def carried(balances: Array) -> Array:
    """Each NaN replaced by the last figure before it along the last axis, where there is one."""
    positions = np.where(np.isnan(balances), 0, np.arange(balances.shape[-1]))
    return np.take_along_axis(balances, np.maximum.accumulate(positions, axis=-1), axis=-1)


def known_median(values: Array) -> Array:
    """The median of the values that are not NaN, along the last axis, which is kept."""
    ordered, count = np.sort(values), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def quotient(
    above: Array | Codes | float, below: Array | Codes, otherwise: Array | float = 0.0
) -> Array:
    """above / below, and `otherwise` where the denominator is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below > 0, np.true_divide(above, below), otherwise)


def bin_numbers(values: Array | Codes, edges: Array) -> Codes:
    """Each value's bin, where bin i ends at `edges[i]`, inclusive. NaN falls in the last."""
    if len(edges) > _FEW_EDGES:
        return np.searchsorted(edges, values)
    # Several times faster than a search, whose branches the processor cannot predict.
    bins = np.full(len(values), len(edges), dtype=np.uint8)
    for edge in edges:
        bins -= (values <= edge).view(np.uint8)
    return bins
