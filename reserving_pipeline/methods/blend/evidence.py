"""What a book shows of each method: its reserve, and how it fared on earlier diagonals."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.methods.blend.case_reserves import CaseRunOff
from reserving_pipeline.methods.blend.members import Member
from reserving_pipeline.methods.blend.recency import recency
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.triangles.chain_ladder import ROUNDING, quotient

FEATURES = ("noise", "noise_ahead", "distance", "no_reserve")
_NO_NOISE = 1e-14
_RECORD_DECAY = 0.8


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays are (segment, origin, method).

    reserves: to the last age, of the first measure. NaN where a method has no part.
    noise, next_year_noise: how far the method's estimate may yet move, in all and within a year,
        going by earlier origins. In money.
    features: (segment, origin, method, feature), what the weights depend on, as in FEATURES.
    """

    names: list[str]
    reserves: Array
    noise: Array
    next_year_noise: Array
    features: Array


def reserves_of(members: list[Member], inputs: Inputs, run_off: CaseRunOff | None) -> Array:
    """(segment, origin, method). An incurred projection is less what will still be open."""
    first = inputs.patterns[inputs.triangles.measures[0]]
    return np.stack(
        [
            (each.today - first.latest)
            * (1 - run_off.open_today if run_off and each.measure == "incurred" else 1.0)
            for each in members
        ],
        axis=-1,
    )


def evidence_of(members: list[Member], inputs: Inputs, run_off: CaseRunOff | None) -> Evidence:
    triangles = inputs.triangles
    first = inputs.patterns[triangles.measures[0]]
    reserves = reserves_of(members, inputs, run_off)
    is_rough = np.array([each.approximates for each in members])
    # Where no method has anything to say, the chain ladder's nothing stands.
    reserves[..., 0] = np.where(
        np.isnan(reserves[..., ~is_rough]).all(axis=-1), 0, reserves[..., 0]
    )
    middle = _median(reserves[..., ~is_rough])
    size = np.abs(first.latest[..., None] + middle)

    used = np.all([each.used for each in inputs.patterns.values()], axis=0)
    scatter, drift = _revisions(members, inputs, run_off, used, size)
    # Only an unfinished origin has its first step ahead, with the year's later accidents in it.
    start = min(int(triangles.unfinished), len(triangles.ages) - 1)
    overall = _joined(scatter, drift, np.full((len(size), 1), start))
    ahead = _joined(scatter, drift, first.latest_age)
    next_year = _joined(scatter, drift, first.latest_age, triangles.periods_per_year)

    has_estimate = ~np.isnan(reserves).all(axis=1, keepdims=True)
    is_exact = ((overall == 0) & has_estimate)[..., ~is_rough].any(axis=-1, keepdims=True)
    reserves = np.where(is_exact & is_rough, np.nan, reserves)
    credibility = _credibility(inputs, used)
    typical = np.abs(middle) + 0.01 * size
    known = np.nan_to_num(reserves)
    features = (
        credibility * np.log(overall + _NO_NOISE),
        credibility * np.log(ahead + 0.1 * overall + _NO_NOISE),
        np.log1p(quotient(known - middle, typical) ** 2),
        (1 - quotient(known, 0.1 * typical)).clip(0.0, 1.0),
    )
    return Evidence(
        [each.name for each in members],
        reserves,
        ahead * size,
        next_year * size,
        np.stack(np.broadcast_arrays(*features), axis=-1),
    )


def _median(values: Array) -> Array:
    """Of the known values along the last axis, which is kept."""
    ordered, count = np.sort(values), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def _revisions(
    members: list[Member], inputs: Inputs, run_off: CaseRunOff | None, used: Mask, size: Array
) -> tuple[Array, Array]:
    """(segment, step, method): the mean size, and the mean, of the revisions of an estimate.

    Both are shares of the ultimate, over the link ratios that the selections use.
    """
    first = inputs.patterns[inputs.triangles.measures[0]]
    weight, scatters, drifts = used * recency(first, _RECORD_DECAY), [], []
    for member in members:
        estimates = member.by_age
        if run_off and member.measure == "incurred":
            estimates = estimates - (estimates - first.cumulative) * run_off.open_by_age[:, None]
        revisions = np.diff(estimates)
        counted = weight * ~np.isnan(revisions)
        counted *= ~inputs.patterns[member.measure].unstarted[:, None, :-1]
        revisions = np.where(np.abs(revisions) > ROUNDING * size, revisions, 0.0) * counted
        volume = (size * counted).sum(axis=1)
        scatters.append(quotient(np.abs(revisions).sum(axis=1), volume))
        drifts.append(quotient(revisions.sum(axis=1), volume))
    return np.stack(scatters, axis=-1), np.stack(drifts, axis=-1)


def _joined(scatter: Array, drift: Array, start: np.ndarray, steps: int | None = None) -> Array:
    """Over so many steps from each (segment, origin) `start`. Chance adds in squares."""
    count = scatter.shape[1]
    end = np.minimum(start + (count if steps is None else steps), count)
    is_within = (np.arange(count) >= start[..., None]) & (np.arange(count) < end[..., None])
    return np.sqrt(is_within @ scatter**2 + (is_within @ drift) ** 2)


def _credibility(inputs: Inputs, used: Mask) -> Array:
    """(segment, 1, 1), from 0 to 1. A factor fits its only link ratio, which proves nothing."""
    has_amount = np.any([each.cumulative[..., :-1] != 0 for each in inputs.patterns.values()], 0)
    spare = ((used & has_amount).sum(axis=1) - 1).clip(min=0).sum(axis=-1)
    return (spare / (spare + 1.0))[:, None, None]
