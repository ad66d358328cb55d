"""Factors that are not a plain average of a segment's own link ratios, and what rides on them."""

from collections.abc import Iterator

import numpy as np

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.wording import brief, listed_cells
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.triangles.chain_ladder import development_factors
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.thin import HIGH_MULTIPLE

_FALLBACKS = {
    "widened": "come from earlier diagonals, as their window holds no link ratio",
    "borrowed": "are borrowed from the whole book, as the segment has no link ratio to average",
    "interpolated": "are interpolated, as no origin was valued at both of their ages",
    "undefined": "are set to 1, as the whole book has no link ratio to average there",
}


def factor_notes(projection: Projection) -> list[str]:
    notes = []
    for measure, pattern, reliance in _booked_patterns(projection):
        sources = pattern.sources[reliance.any(axis=1)]
        notes += [
            f"{count} of {sources.size} {measure} factors {meaning}."
            for source, meaning in _FALLBACKS.items()
            if (count := (sources == source).sum())
        ]
    return notes


def factor_alerts(projection: Projection, least: float) -> list[str]:
    """`least` is the smallest amount that matters."""
    alerts = []
    for measure, pattern, reliance in _booked_patterns(projection):
        alerts += _fallbacks(projection, measure, pattern, reliance, least)
        if len(pattern.ages) == 1 and (pattern.to_ultimate == 1).any():
            alerts.append(
                f"The book has one origin and shows no {measure} development, so none is "
                "projected. Give it factors or a benchmark, or book an expected loss."
            )
        alerts += _high_multiples(projection, measure, pattern, least)
    return alerts


def _booked_patterns(projection: Projection) -> Iterator[tuple[Measure, Pattern, Array]]:
    """Each pattern, with the (segment, origin) weight of the estimates that rest on it."""
    for measure, pattern in projection.patterns.items():
        reliance = projection.reliance_on(measure)
        if reliance.any():
            yield measure, pattern, reliance


def _fallbacks(
    projection: Projection, measure: Measure, pattern: Pattern, reliance: Array, least: float
) -> list[str]:
    is_ahead = np.arange(pattern.factors.shape[-1]) >= pattern.latest_age[..., None]
    ultimate = (projection.ultimate - projection.apart.held) * reliance
    # (segment, step): the booked ultimate that has yet to pass through each factor.
    passing = (ultimate[..., None] * is_ahead).sum(axis=1)
    segments, ages = projection.triangles.segments, [f"from {age}" for age in pattern.ages[:-1]]

    reserves = ultimate - pattern.latest * reliance
    multiplies = projection.weight_of(lambda each: each.multiplies) > 0

    # An exposure method takes nothing from a factor at an age when nothing is ever paid.
    is_used = is_ahead & (multiplies[..., None] | ~pattern.unstarted[:, None, :-1])

    def held_by(steps: Mask) -> float:
        joint = np.where(steps[:, None] & is_used, pattern.factors[:, None], 1.0).prod(axis=-1)
        of_steps, of_all = (1 - quotient(np.ones(1), f, 1.0) for f in (joint, pattern.to_ultimate))
        share = np.divide(of_steps, of_all, out=np.zeros_like(of_all), where=np.abs(of_all) > 1e-9)
        return float(np.where(np.abs(share) <= 1, reserves * share, ultimate * of_steps).sum())

    def named(steps: Mask) -> str:
        return listed_cells(steps, segments, ages, passing * (pattern.factors - 1)) + " months"

    alerts: list[str] = []
    if (emptied := pattern.emptied & (passing != 0)).any():
        kept = np.nan_to_num(development_factors(pattern.cumulative), nan=1.0)
        change = (passing * (quotient(kept, pattern.factors, 1.0) - 1))[emptied].sum()
        is_one = pattern.sources[emptied] == "undefined"
        fallback = (
            "1" if is_one.all() else "the other segments'" + ", or else 1" * bool(is_one.any())
        )
        # Only a chain ladder follows its factors in proportion.
        follows = multiplies & (projection.weights.get(BLEND, 0.0) == 0)
        is_ladder = follows[(reliance > 0) & emptied.any(axis=1, keepdims=True)].all()
        size = f" Keeping them would move the reserve by about {change:+,.0f}." if is_ladder else ""
        alerts.append(
            Alert(
                f"The selections exclude every {measure} link ratio of {named(emptied)}, so the "
                f"factor there is {fallback}.{size}",
                change if is_ladder else None,
            )
        )
    for source, meaning in _FALLBACKS.items():
        steps = (pattern.sources == source) & ~pattern.emptied & (passing != 0)
        steps &= (is_used & (ultimate != 0)[..., None]).any(axis=1)
        if source == "undefined" and steps.any():
            shares = reliance[steps.any(axis=1)]
            is_whole = np.allclose(shares[shares > 0], 1.0)
            holder = "the reserve holds" if is_whole else "the methods that use them hold"
            alerts.append(
                f"The {measure} factors of {named(steps)} {meaning}, so {holder} nothing for that "
                "development."
            )
        elif steps.any() and (source == "widened" or abs(held_by(steps)) > least):
            alerts.append(
                Alert(
                    f"The {measure} factors of {named(steps)} {meaning}. About "
                    f"{held_by(steps):,.0f} of the reserve rests on them.",
                    held_by(steps),
                )
            )
    return alerts


def _high_multiples(
    projection: Projection, measure: Measure, pattern: Pattern, least: float
) -> list[str]:
    """The cells in which a small amount is, or would be, multiplied up."""
    multiplied = projection.weight_of(lambda each: measure in each.patterns and each.multiplies)
    triangles = projection.triangles
    alerts: list[str] = []
    reserves = projection.ultimate - projection.balance(triangles.measures[0])
    plain = pattern.latest * pattern.to_ultimate
    size = np.maximum(np.abs(reserves), np.abs(plain) * pattern.thin) * (multiplied > 0)
    # A large share of the reserve is needed, as any book's youngest quarter has a high multiple.
    is_high = (pattern.to_ultimate > HIGH_MULTIPLE) & (size > 10 * least)
    found = np.argwhere(is_high | pattern.thin & (size > least))
    for segment, origin in sorted(found.tolist(), key=lambda cell: -size[*cell])[:3]:
        cell = (segment, origin)
        share = reserves[cell] / total if (total := reserves.sum()) > 0 else np.nan
        text = (
            f"{brief(triangles.segments[segment])} {triangles.origins[origin]} has only "
            f"{pattern.latest[cell]:,.0f} {measure}, and a factor to ultimate of "
            f"{pattern.to_ultimate[cell]:,.0f}."
        )
        if pattern.thin[cell]:
            text += (
                f" That rests on almost nothing, and would give an ultimate of {plain[cell]:,.0f}, "
                "so the chain ladder starts from the segment's usual share of the origin instead."
            )
        part = f", {share:.0%} of the reserve" if share > 0 else ""
        alerts.append(Alert(f"{text} The cell holds {reserves[cell]:,.0f}{part}.", reserves[cell]))
    return alerts
