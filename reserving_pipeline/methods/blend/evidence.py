"""What a book shows of each method: its reserve, and how it fared on earlier diagonals."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, known_median, quotient
from reserving_pipeline.methods.blend.case_reserves import OpenShares
from reserving_pipeline.methods.blend.members import LOADED_CASE, Member
from reserving_pipeline.methods.blend.recency import RECORD_DECAY, recency
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.triangles.chain_ladder import ROUNDING

FEATURES = ("noise", "distance", "negative", "multiplied_noise")
_NO_NOISE, _USUAL_NOISE, _LEAST_SIZE = 1e-14, 0.15, 1e-4
# The loaded case reserves are kept within so many times the methods' mean gap to their median.
_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays are (segment, origin, method).

    reserves: to the last age, of the first measure. NaN where a method has no part.
    noise, next_year_noise: how far the method's estimate may yet move, in all and within a year,
        going by earlier origins. In money.
    features: (segment, origin, method, feature), what the weights depend on, as in FEATURES.
    spare_ratios: per segment, the link ratios beyond the one that each factor needs.
    """

    names: list[str]
    reserves: Array
    noise: Array
    next_year_noise: Array
    features: Array
    spare_ratios: Codes


def reserves_of(members: list[Member], inputs: Inputs, open_shares: OpenShares) -> Array:
    """(segment, origin, method): each method's reserve up to the triangle's last age.

    A projection of incurred amounts is reduced by the case reserves that will still be open then.
    """
    latest = inputs.pattern(inputs.triangles.measures[0]).latest
    paid_by_then: dict[str, Array | float] = {"paid": 1.0, "incurred": 1 - open_shares.today}
    if len(inputs.patterns) == 2:
        # Payments without any incurred amount show that it is missing, not that it is nil.
        is_missing = (inputs.pattern("incurred").latest <= 0) & (latest > 0)
        paid_by_then["incurred"] = np.where(is_missing, np.nan, paid_by_then["incurred"])
    return np.stack([(m.today - latest) * paid_by_then[m.measure] for m in members], axis=-1)


def evidence_of(members: list[Member], inputs: Inputs, open_shares: OpenShares) -> Evidence:
    triangles = inputs.triangles
    first = inputs.pattern(triangles.measures[0])
    reserves = reserves_of(members, inputs, open_shares)
    is_rough = np.array([each.approximates for each in members])
    multiplies = np.array([each.multiplies for each in members])
    is_blank = np.isnan(reserves[..., ~is_rough]).all(axis=-1)
    # Where no other method has anything to say, the chain ladder's nothing stands.
    reserves[is_blank, 0] = 0.0
    middle = known_median(reserves[..., ~is_rough])
    # An origin that stands at nothing must not take its size from rounding error.
    largest = np.max(
        [np.abs(np.nan_to_num(p.cumulative)) for p in inputs.patterns.values()], (0, 2, 3)
    )
    size = np.abs(first.latest[..., None] + middle) + _LEAST_SIZE * largest[:, None, None]

    used = np.all([each.used for each in inputs.patterns.values()], axis=0)
    scatter, drift = _revisions(members, inputs, open_shares, used, size)
    # Only an unfinished origin has its first step ahead, with the year's later accidents in it.
    overall = _expected_revision(scatter, drift, np.full((len(size), 1), int(triangles.unfinished)))
    ahead = _expected_revision(scatter, drift, first.latest_age)
    next_year = _expected_revision(scatter, drift, first.latest_age, triangles.periods_per_year)

    is_known = ~np.isnan(reserves) & ~is_rough
    is_exact = (is_known & (ahead + overall == 0)).any(axis=-1, keepdims=True)
    reserves = np.where(is_exact & is_rough, np.nan, reserves)
    if members[-1].name == LOADED_CASE:
        reach = _REACH * np.abs(reserves - middle).mean(axis=-1, keepdims=True, where=is_known)
        reserves[..., -1:] = reserves[..., -1:].clip(middle - reach, middle + reach)

    spare = _spare_ratios(inputs, used)
    credibility = (spare / (spare + 1.0))[:, None, None]
    known = np.nan_to_num(reserves)
    # Chain ladders that start from next to nothing agree, and must not outvote the exposure.
    on_exposure = known * ~(multiplies | is_rough)
    typical = np.maximum(np.abs(middle), on_exposure.max(axis=-1, keepdims=True)) + 0.01 * size
    features = (
        credibility * np.log(ahead + overall + _NO_NOISE)
        + (1 - credibility) * np.log(_unrecorded_noise(members, inputs)),
        np.log1p(quotient(known - middle, typical) ** 2),
        quotient(-known, 0.1 * typical).clip(0.0, 1.0),
        # In a triangle that is noisier than most, it pays less to multiply the latest amount.
        credibility * np.log(np.maximum(known_median(overall) / _USUAL_NOISE, 1.0)) * multiplies,
    )
    return Evidence(
        names=[each.name for each in members],
        reserves=reserves,
        noise=ahead * size,
        next_year_noise=next_year * size,
        features=np.stack(np.broadcast_arrays(*features), axis=-1),
        spare_ratios=spare,
    )


def _revisions(
    members: list[Member], inputs: Inputs, open_shares: OpenShares, used: Mask, size: Array
) -> tuple[Array, Array]:
    """(segment, step, method): the mean size, and the mean, of the revisions of an estimate.

    Both are shares of the ultimate, over the link ratios that the selections use.
    """
    first = inputs.patterns[inputs.triangles.measures[0]]
    weight, scatters, drifts = used * recency(first, RECORD_DECAY), [], []
    for member in members:
        estimates = member.by_age
        if member.measure == "incurred":
            estimates = estimates - (estimates - first.cumulative) * open_shares.by_age[:, None]
        revisions = np.diff(estimates)
        counted = weight * ~np.isnan(revisions)
        counted *= ~inputs.patterns[member.measure].unstarted[:, None, :-1]
        revisions = np.where(np.abs(revisions) > ROUNDING * size, revisions, 0.0) * counted
        volume = (size * counted).sum(axis=1)
        scatters.append(quotient(np.abs(revisions).sum(axis=1), volume))
        drifts.append(quotient(revisions.sum(axis=1), volume))
    return np.stack(scatters, axis=-1), np.stack(drifts, axis=-1)


def _expected_revision(
    scatter: Array, drift: Array, start: Codes, steps: int | None = None
) -> Array:
    """(segment, origin, method): the revision to expect over `steps` steps from each `start`.

    It is sqrt(sum(scatter²) + sum(drift)²): chance partly cancels between steps, and a bias does
    not. Without `steps`, it runs to the last age.
    """
    count = scatter.shape[1]
    end = np.minimum(start + (count if steps is None else steps), count)
    is_within = (np.arange(count) >= start[..., None]) & (np.arange(count) < end[..., None])
    return np.sqrt(is_within @ scatter**2 + (is_within @ drift) ** 2)


def _unrecorded_noise(members: list[Member], inputs: Inputs) -> Array:
    """Without a record, a method is the less certain the further its measure has to develop."""
    to_come = {m: np.abs(1 - np.nan_to_num(each.developed)) for m, each in inputs.patterns.items()}
    return 0.05 + np.stack([to_come[each.measure] for each in members], axis=-1)


def _spare_ratios(inputs: Inputs, used: Mask) -> Codes:
    """Per segment: the link ratios beyond the first of each step.

    A factor fits a single link ratio exactly, so only the further ones show how noisy it is.
    """
    has_amount = np.any([each.cumulative[..., :-1] != 0 for each in inputs.patterns.values()], 0)
    return ((used & has_amount).sum(axis=1) - 1).clip(min=0).sum(axis=-1)
