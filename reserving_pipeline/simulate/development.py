"""The life of a simulated claim: notification, case reserves, payments, recovery, closure."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask

_YEAR = 365.25
_TYPICAL_COST, _LARGEST_COST = 40_000.0, 2_500_000.0
_NIL_SHARE, _LARGE_SHARE, _LATE_SHARE, _RECOVERY_SHARE = 0.14, 0.01, 0.04, 0.06
_CLAIMS_PER_BATCH = 250_000


@dataclass(frozen=True)
class Outcomes:
    """Per claim. Dates are days since 1970. A nil claim is reserved at `cost`, and never paid.

    adequacy: the logarithm of its case reserve over what is truly left to pay.
    """

    reported: Codes
    closed: Codes
    cost: Array
    is_nil: Mask
    adequacy: Array

    def take(self, rows: Codes | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def draw_outcomes(
    loss: Codes, last_day: Codes, slowness: Array, size: Array, random: np.random.Generator
) -> Outcomes:
    """Every claim closes by its `last_day`. Slow claims are reported late and reserved low."""
    count = len(loss)
    luck = 0.85 * random.standard_normal(count)
    large = random.random(count) < _LARGE_SHARE
    luck[large] = 1.8 + random.exponential(1 / 1.8, large.sum())
    cost = np.minimum(_TYPICAL_COST * np.exp(size + luck), _LARGEST_COST)
    is_nil = random.random(count) < _NIL_SHARE

    pace = np.exp(slowness)
    delay = random.gamma(1.3, 0.09, count) * pace
    delay *= np.where(random.random(count) < _LATE_SHARE, 6.0, 1.0)
    duration = random.gamma(3.5, 0.85, count) * pace * np.exp(0.08 * luck - 0.5 * is_nil)
    room = last_day - loss

    def day(years: Array) -> Codes:
        # Squeezed smoothly into the room, so that no heap of closures forms on the last day.
        return loss + (room * np.tanh(years * _YEAR / room)).astype(np.int64)

    reported = np.minimum(day(delay) + 1, last_day - 1)
    closed = np.clip(day(delay + duration), reported + 1, last_day)
    adequacy = -0.25 - 0.35 * slowness - 0.1 * luck + 0.35 * random.standard_normal(count)
    return Outcomes(reported, closed, cost, is_nil, adequacy)


def draw_transactions(outcomes: Outcomes, random: np.random.Generator) -> pl.DataFrame:
    """`claim` (a position in `outcomes`), `date`, and the movements `paid` and `incurred`."""
    starts = range(0, len(outcomes.cost), _CLAIMS_PER_BATCH)
    return pl.concat(
        _transactions(outcomes.take(slice(start, start + _CLAIMS_PER_BATCH)), start, random)
        for start in starts
    )


def _transactions(outcomes: Outcomes, offset: int, random: np.random.Generator) -> pl.DataFrame:
    """A claim's rows: its first case reserve, its payments, and perhaps a recovery."""
    days_open = outcomes.closed - outcomes.reported
    payments = np.where(outcomes.is_nil, 1, 2 + random.poisson(0.8 * days_open / _YEAR))
    recovers = ~outcomes.is_nil & (random.random(len(payments)) < _RECOVERY_SHARE)
    rows = 1 + payments + recovers
    claim = np.repeat(np.arange(len(rows)), rows)
    first = rows.cumsum() - rows
    step = np.arange(len(claim)) - first[claim]
    is_recovery = step > payments[claim]

    def progress(weights: Array) -> Array:
        """From 0 on a claim's first row to 1 on its last."""
        running = np.where(step > 0, weights, 0.0).cumsum()
        running -= running[first][claim]
        return running / running[first + rows - 1][claim]

    # Money on account comes early; the closing payment waits longest.
    elapsed = progress(random.gamma(2.0, 1.0, len(claim)) * np.where(step == 1, 0.2, 1.0))
    settled = progress(np.where(is_recovery, 0.0, random.gamma(4.0, 1.0, len(claim))))
    cost = outcomes.cost[claim]
    paid = np.where(outcomes.is_nil[claim], 0.0, cost * settled)
    paid[is_recovery] *= random.uniform(0.6, 0.95, is_recovery.sum())
    misjudged = outcomes.adequacy[claim] + 0.15 * random.standard_normal(len(claim))
    case_reserve = cost * (1 - settled) * np.exp(misjudged)

    def movements(balance: Array) -> Array:
        cents = np.rint(100 * balance)
        return np.where(step == 0, cents, np.diff(cents, prepend=0.0)) / 100

    day = outcomes.reported[claim] + np.rint(elapsed * days_open[claim])
    return pl.DataFrame(
        {
            "claim": (claim + offset).astype(np.uint32),
            "date": pl.Series(day.astype(np.int32)).cast(pl.Date),
            "paid": movements(paid),
            "incurred": movements(paid + case_reserve),
        }
    )
