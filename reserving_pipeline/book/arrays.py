"""Names for the numpy arrays that the kernels exchange, and small operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Codes = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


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
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.full(shape, otherwise), where=below > 0)
