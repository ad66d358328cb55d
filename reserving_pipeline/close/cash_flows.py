"""When the booked reserves will be paid."""

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.close.patterns import TAIL_YEARS, halving
from reserving_pipeline.close.projection import Projection


def future_payments(projection: Projection, periods_per_year: int) -> Array:
    """(segment, origin, period), adding up to each reserve. The book must have paid amounts.

    A paid chain ladder pays what its factors say, recoveries included. Every other amount follows
    the rises still ahead in the paid pattern or, where none is left, halves each year.
    """
    pattern = projection.patterns["paid"]
    run_off = halving(TAIL_YEARS, periods_per_year)
    steps = np.diff(pattern.multiples(), axis=-1)
    periods = max(steps.shape[-1], len(run_off))
    steps = np.pad(steps, ((0, 0), (0, 0), (0, periods - steps.shape[-1])))
    is_ladder = (projection.basis == 0) & (projection.iterations == 0)
    laddered = np.where(is_ladder, pattern.latest, 0.0)[..., None] * steps
    rest = projection.ultimate - projection.balance("paid") - laddered.sum(axis=-1)
    # Rounding dust must not stretch the cash flows over the whole run-off.
    rest[np.abs(rest) <= 1e-12 * np.abs(projection.ultimate)] = 0.0
    rises = np.where(steps > 1e-12, steps, 0.0)
    shares = np.where(
        rises.any(axis=-1, keepdims=True), rises, np.pad(run_off, (0, periods - len(run_off)))
    )
    return laddered + rest[..., None] * shares / shares.sum(axis=-1, keepdims=True)
