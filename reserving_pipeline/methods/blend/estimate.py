"""The blend as an Estimate, which keeps the parts that add up to it."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.blend.case_reserves import OpenShares
from reserving_pipeline.methods.blend.constants import Trust, learnt_trust
from reserving_pipeline.methods.blend.evidence import evidence_of, reserves_of
from reserving_pipeline.methods.blend.members import LOADED_CASE, Member, members_of
from reserving_pipeline.methods.blend.tail import payments_of, tail_amounts
from reserving_pipeline.methods.estimate import Estimate, Inputs

BLEND = "blend"
# A method without factors keeps half its weight where chosen ones move the reserve by this share.
_HALF_WEIGHT_AT = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Blend(Estimate):
    """ultimate = the amount to date + `weights` times `reserves`, summed + `correction` + `tail`.

    methods: the name of each, its measure, and whether it multiplies the amount to date.
    weights, reserves: (segment, origin, method). Weights add up to 1. Reserves run to the last
        age, and are NaN where a method has no part.
    correction: (segment, origin), a learnt pull towards the loaded case reserves.
    still_open: (segment, origin), the case reserves expected at the last age.
    tail: (segment, origin). noise, next_year_noise, spare_ratios: as in Evidence, but weighted.
    """

    methods: list[tuple[str, Measure, bool]]
    weights: Array
    reserves: Array
    correction: Array
    tail: Array
    still_open: Array
    noise: Array
    next_year_noise: Array
    spare_ratios: Codes

    @property
    def reserve_to_last_age(self) -> Array:
        return _weighted(self.reserves, self.weights) + self.correction

    def reliance_on(self, measure: Measure) -> Array:
        return np.asarray(self.weights @ [own == measure for _, own, _ in self.methods])

    def responses(self) -> list[tuple[Array | float, Estimate]]:
        shares: dict[tuple[Measure, bool], Array] = {}
        for position, (_, measure, multiplies) in enumerate(self.methods):
            kind = (measure, multiplies)
            shares[kind] = shares.get(kind, 0.0) + self.weights[..., position]
        return [
            (share, replace(self, measure=measure, iterations=None if multiplies else 1))
            for (measure, multiplies), share in shares.items()
        ]


def blend(inputs: Inputs, trust: Trust | None = None) -> Blend:
    """The weights go by the averages alone, so that a chosen factor is not outvoted."""
    trust, measure = trust or learnt_trust(), inputs.triangles.measures[0]
    plain, judged = _to_last_age(inputs, judged=False), _to_last_age(inputs, judged=True)
    open_shares = OpenShares.of(plain)
    members = members_of(plain, trust.case_load)
    evidence = evidence_of(members, plain, open_shares)
    weights, reserves = trust.weights(evidence), evidence.reserves
    if any((each.factors != each.averages).any() for each in inputs.patterns.values()):
        members, open_shares = members_of(judged, trust.case_load), OpenShares.of(judged)
        chosen = reserves_of(members, judged, open_shares)
        is_moved = ~np.isnan(reserves + chosen) & [each.has_factors for each in members]
        chosen = np.where(is_moved, chosen, reserves)
        weights, reserves = _after_judgement(members, weights, reserves, chosen), chosen

    first, reserve = judged.pattern(measure), _weighted(reserves, weights)
    is_method = np.array([each.name != LOADED_CASE for each in members])
    members = list(compress(members, is_method))
    reserves, weights = reserves[..., is_method], _shares(weights[..., is_method])

    on_incurred = weights * [each.measure == "incurred" for each in members]
    unpaid = np.stack([each.today - first.latest for each in members], axis=-1)
    still_open = open_shares.today * np.maximum(_weighted(unpaid, _shares(on_incurred)), 0.0)
    at_last_age, selected_tail = first.latest + reserve, inputs.pattern(measure).tail
    tail = tail_amounts(inputs, at_last_age, still_open, 1 - on_incurred.sum(axis=-1))
    return Blend(
        at_last_age + tail,
        payments_of(at_last_age, tail, first, selected_tail) if measure == "paid" else None,
        measure,
        patterns=inputs.triangles.measures,
        methods=[(each.name, each.measure, each.multiplies) for each in members],
        weights=weights,
        reserves=reserves,
        correction=reserve - _weighted(reserves, weights),
        tail=tail,
        still_open=still_open,
        noise=_weighted(evidence.noise[..., is_method], weights),
        next_year_noise=_weighted(evidence.next_year_noise[..., is_method], weights),
        spare_ratios=evidence.spare_ratios,
    )


def _to_last_age(inputs: Inputs, judged: bool) -> Inputs:
    """Without tails and, unless `judged`, without the factors that were chosen by hand."""
    first, patterns = inputs.patterns[inputs.triangles.measures[0]], {}
    for measure, each in inputs.patterns.items():
        # Without dates of loss, both measures take one share of an unfinished year as earned.
        earned = each.earned if inputs.triangles.early else first.earned
        factors = each.factors if judged else each.averages
        patterns[measure] = replace(each, tail=each.tail[:, :0], factors=factors, earned=earned)
    return replace(inputs, patterns=patterns)


def _after_judgement(members: list[Member], weights: Array, before: Array, after: Array) -> Array:
    """The weights, once factors chosen by hand have taken the reserves from `before` to `after`.

    Some methods use no factors, and would dilute the actuary's choice. The further the choice moves
    the other methods' reserves, the more weight these lose.
    """
    has_factors = np.array([each.has_factors for each in members])
    moved, size = (
        _weighted(np.abs(each), weights * has_factors) for each in (after - before, before)
    )
    kept = quotient(_HALF_WEIGHT_AT * size, _HALF_WEIGHT_AT * size + moved, 1.0)
    return _shares(weights * np.where(has_factors, 1.0, kept[..., None]))


def _shares(weights: Array) -> Array:
    return quotient(weights, weights.sum(axis=-1, keepdims=True))


def _weighted(values: Array, weights: Array) -> Array:
    return np.nansum(values * weights, axis=-1)
