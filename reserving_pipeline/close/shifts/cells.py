"""What the cells of one segment's triangles, (origin, age), show of each change."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.close.shifts.search import Observations
from reserving_pipeline.triangles.chain_ladder import periods_from_today

# One revision or payment counts as no more than this multiple, up or down.
LARGEST_MULTIPLE = 4.0
_FEWEST_CLOSINGS = 3.0


def cell_revisions(paid: Array, incurred: Array, months: int) -> Observations:
    """What a cell's case reserves had become a year later, paid or still reserved.

    Whole years at any grain, as new reserving practice takes over a quarter to reach every claim.
    """
    case, lag = incurred - paid, 12 // months
    before = case[:, :-lag]
    after = before + incurred[:, lag:] - incurred[:, :-lag]
    use = (before > 0) & (after > 0) & (periods_from_today(paid[None])[:, lag:] % lag == 0)
    kept = quotient(*(np.where(use, each, 0.0).sum(axis=0) for each in (case[:, lag:], after)))
    end = _years(paid, months)[:, lag:][use]
    origin, step = np.nonzero(use)
    return Observations(
        value=log_multiple(after[use], before[use]),
        weight=_usual(before, use)[step],
        start=end - 1,
        end=end,
        controls=[step],
        cluster=np.arange(len(step)),
        still_reserved=kept.clip(0.0, 1.0)[step],
        drift=origin,
    )


def cell_payments(paid: Array, months: int) -> Observations:
    """The growth from each period's payments to the next's, which an origin's size leaves alone."""
    payments = np.diff(paid, prepend=0.0)
    before, after = payments[:, :-1], payments[:, 1:]
    use = (before > 0) & (after > 0)
    origin, step = np.nonzero(use)
    end = _years(paid, months)[:, 1:][use] - months / 24
    return Observations(
        value=np.log(after[use] / before[use]),
        weight=1 / (1 / _usual(before, use)[step] + 1 / _usual(after, use)[step]),
        start=end - months / 12,
        end=end,
        controls=[step],
        cluster=np.arange(len(step)),
        drift=origin,
    )


def closings_and_exposure(reported: Array, closed: Array) -> tuple[Array, Array]:
    """Closings in each period, and the claims open in it. One that closes counts as half."""
    closings = np.diff(closed, prepend=0.0)
    return closings, reported - closed + closings / 2


def cell_closings(closings: Array, exposure: Array, months: int) -> Observations:
    """Each cell's closing rate against its age's. `exposure` may be weighted for the mix."""
    known = (closings >= 0) & (exposure > 0)
    rate = quotient(*(np.where(known, each, 0.0).sum(axis=0) for each in (closings, exposure)))
    expected = exposure * rate
    use = known & (expected >= _FEWEST_CLOSINGS)
    end, age = _years(closings, months)[use], np.nonzero(use)[1]
    return Observations(
        value=np.log((closings[use] + 0.5) / (expected[use] + 0.5)),
        weight=expected[use],
        start=end,
        end=end,
        controls=[age],
        cluster=np.arange(len(age)),
        least_variance=1.0,
    )


def log_multiple(after: Array, before: Array) -> Array:
    return np.log((after / before).clip(1 / LARGEST_MULTIPLE, LARGEST_MULTIPLE))


def _years(cells: Array, months: int) -> Array:
    return periods_from_today(cells[None]) * months / 12


def _usual(amounts: Array, use: Mask) -> Array:
    """By age. A cell's own amount would give weight to its luck."""
    return quotient(np.where(use, amounts, 0.0).sum(axis=0), use.sum(axis=0) * 1.0)
