"""Reported claims' future movements, regressed on their state backwards from the oldest origin.

At each age the targets are the later movements of older origins: those seen, then those already
projected. Every future age is a target of the same linear regression, so horizons add up, and
the fitted amounts equal the actual ones in total for each pair of ages.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.claim_state.history import States

# Claims seen to move after an age, for its regression to owe nothing to the chain ladder.
FULL_CREDIBILITY = 30
# The pull of the amounts' own coefficients towards zero, in claims' worth of evidence.
RIDGE = 3.0
OPEN, CLOSED, BALANCE, REGRESSORS = slice(0, 5), slice(5, 6), 6, 7


def regressors(states: States, score: Array, measure: Measure) -> Array:
    """(state, regressor), from the (state, 2) scores. The last is the chain ladder's only one."""
    is_open, (remaining, soon) = states.is_open, score.T
    amounts = (remaining, soon, states.held, states.paid, states.recent)
    return np.array(
        [
            *(is_open * amount for amount in amounts),
            ~is_open * remaining,
            states.paid if measure == "paid" else states.paid + states.held,
        ]
    ).T


@dataclass(frozen=True)
class Sample:
    """`past` is in order of age. `latest` holds each of its claims once, at `position`."""

    past: States
    weight: Array
    latest: States
    position: Codes


@dataclass(frozen=True)
class Regressions:
    """coefficients: (age, regressor, later age), giving the movement in each later age.

    credibility: per age, the weight of the regression against the chain ladder.
    balances: (claim of the sample's `latest`, age), seen and then projected.
    """

    coefficients: Array
    credibility: Array
    balances: Array


def regress_backwards(
    book: Book, measure: Measure, sample: Sample, past_score: Array, latest_score: Array
) -> Regressions:
    size = book.grid.size
    past = regressors(sample.past, past_score, measure)
    latest = regressors(sample.latest, latest_score, measure)
    movements = book.increments(measure)[sample.latest.claim].toarray()
    last_moved = ((movements != 0) * np.arange(size)).max(axis=1)
    _spread_over_gaps(book, movements, book.origin_index[sample.latest.claim])
    starts = np.searchsorted(sample.past.age, np.arange(size + 1))
    coefficients, credibility = np.zeros((size, REGRESSORS, size)), np.zeros(size)
    for age in range(size - 2, -1, -1):
        rows = slice(starts[age], starts[age + 1])
        claims, x, weight = sample.position[rows], past[rows], sample.weight[rows]
        later = movements.take(claims, axis=0)[:, age + 1 :]
        moved = last_moved[claims] > age
        own = coefficients[age, :, age + 1 :]
        for columns in (OPEN, CLOSED):
            own[columns] = _regression(x[:, columns], weight, later, moved)
        credibility[age] = 1.0
        if (balance := weight @ x[:, BALANCE]) > 0:
            credibility[age] = min(1.0, moved.sum() / FULL_CREDIBILITY)
            own *= credibility[age]
            own[BALANCE] = (1 - credibility[age]) * (weight @ later) / balance
        reached = np.flatnonzero(sample.latest.age == age)
        movements[reached, age + 1 :] = latest[reached] @ own
    return Regressions(coefficients, credibility, movements.cumsum(axis=1))


def _spread_over_gaps(book: Book, movements: Array, origin: Codes) -> None:
    """In place. After a missing snapshot, one cell holds the movement of several periods."""
    seen = np.flatnonzero(book.observed[0])
    for before, after in pairwise(seen):
        if after - before > 1:
            rows = np.flatnonzero(origin <= before)
            ages = np.arange(before + 1, after + 1) - origin[rows, None]
            movements[rows[:, None], ages] = movements[rows[:, None], ages].mean(axis=1)[:, None]


def _regression(x: Array, weight: Array, later: Array, moved: Mask) -> Array:
    """(regressor, later age), by least squares with a variance in proportion to the score.

    The score comes first and is not penalised, which makes the residuals add up to zero.
    """
    score = x[:, 0]
    weighted = x * quotient(weight, score)[:, None]
    normal = weighted.T @ x
    norms = np.sqrt(np.diag(normal))
    norms = np.where(norms > 0, norms, 1.0)[:, None]
    penalty = np.full(x.shape[1], RIDGE / max(int((moved & (score > 0)).sum()), 1))
    penalty[0] = 0.0 if score.any() else 1.0
    scaled = normal / norms / norms.T + np.diag(penalty)
    return np.linalg.solve(scaled, weighted.T @ later / norms) / norms
