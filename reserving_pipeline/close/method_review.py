"""Where a booked estimate does not do what its name, or a selection, suggests."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.estimates import Estimates, estimate_title
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.scope import Scope
from reserving_pipeline.close.wording import brief, listed
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.pattern.selection import CHOSEN
from reserving_pipeline.triangles.triangles import Triangles

# A blend that follows less than this share of its chain ladder's move has outvoted a selection.
_FOLLOWED = 0.5


def method_alerts(estimates: Estimates, least: float) -> list[str]:
    """`least` is the smallest amount that matters."""
    return [
        *_outvoted_selections(estimates, least),
        *_booked_caveats(estimates.projection, least),
        *_recoveries(estimates.projection, least),
    ]


def caveat_notes(projection: Projection) -> list[str]:
    """Of every estimate, booked or not."""
    return [
        f"In {_named(projection, segments)}, {estimate_title(name)} {caveat}."
        for name, estimate in projection.estimates.items()
        for caveat, segments in estimate.caveats.items()
        if segments.any()
    ]


def _booked_caveats(projection: Projection, least: float) -> Iterator[Alert]:
    for name, weight in projection.weights.items():
        estimate = projection.estimates[name]
        for caveat, segments in estimate.caveats.items():
            cells = segments[:, None] & (weight > 0)
            reserve, above_ladder = (
                float((weight * (estimate.ultimate - base))[cells].sum())
                for base in (
                    projection.first_pattern.latest,
                    projection.patterns[estimate.measure].ultimate,
                )
            )
            if abs(above_ladder) >= 0.5:
                amount, size = above_ladder, f"It adds {above_ladder:,.0f} to the chain ladder."
            else:
                amount, size = reserve, f"It holds {reserve:,.0f} of the reserve there."
            if abs(amount) > least:
                place = _named(projection, segments & (weight > 0).any(axis=1))
                yield Alert(f"In {place}, {estimate_title(name)} {caveat}. {size}", amount)


def _outvoted_selections(estimates: Estimates, least: float) -> Iterator[Alert]:
    """A choice of factors reaches only those of the blend's methods that are on its measure."""
    projection = estimates.projection
    for scope in estimates.scopes:
        if (effect := estimates.blend_effects.get(scope.number)) is None:
            continue
        is_outvoted = effect.blend * effect.chain_ladder < _FOLLOWED * effect.chain_ladder**2
        segments = is_outvoted & scope.segments & ~_chosen_on_both(scope, estimates.scopes)
        blend, ladder = effect.blend[segments].sum(), effect.chain_ladder[segments].sum()
        if abs(ladder - blend) > least:
            # The blend holds the larger of the two measures' tails, so a second one is no remedy.
            has_other = len(projection.patterns) > 1 and not scope.tail
            remedy = "select on both measures, or book" if has_other else "book"
            yield Alert(
                f"Selection {scope.number} moves the booked blend of "
                f"{_named(projection, segments)} by {blend:+,.0f}, where the {scope.measure} chain "
                f"ladder would move by {ladder:+,.0f}. To impose it, {remedy} that chain ladder.",
                ladder - blend,
            )


def _chosen_on_both(scope: Scope, scopes: list[Scope]) -> Mask:
    """The segments in which the other measure has a selection of the same kind."""
    keys, segments = scope.selection.pattern_keys, np.zeros_like(scope.segments)
    for other in scopes:
        if other.measure != scope.measure and other.selection.given(*keys):
            segments |= other.segments
    return segments


def _recoveries(projection: Projection, least: float) -> Iterator[Alert]:
    """Factors are averaged from positive amounts, so a segment of recoveries has none."""
    triangles, pattern = projection.triangles, projection.first_pattern
    measure, is_negative = triangles.measures[0], pattern.latest.sum(axis=1) < 0
    if not is_negative.any():
        return
    own_ladder = -select_pattern(_negated(triangles, measure), measure).ultimate
    ultimate = projection.ultimate - projection.apart.held
    is_ladder = np.isclose(ultimate, pattern.ultimate).all(axis=1)
    is_answered = is_ladder & np.isin(pattern.sources, CHOSEN).all(axis=1)
    for row in np.flatnonzero(is_negative & ~is_answered):
        booked, own = ((each - pattern.latest)[row].sum() for each in (ultimate, own_ladder))
        if abs(booked - own) > least:
            yield Alert(
                f"Segment {brief(triangles.segments[row])} has negative {measure} amounts, as of "
                f"recoveries, and no method learns from those. It is reserved at {booked:,.0f}, "
                f"where its own link ratios give {own:,.0f}. Give it factors and book "
                f"{measure}_chain_ladder there, or net it into its claims' segments.",
                booked - own,
            )


def _negated(triangles: Triangles, measure: Measure) -> Triangles:
    """With the sign of one measure turned, and each segment standing alone."""
    amounts = -triangles.amounts(measure)
    return replace(
        triangles,
        paid=amounts if measure == "paid" else None,
        incurred=amounts if measure == "incurred" else None,
        early=triangles.early and _negated(triangles.early, measure),
        by_quarter={m: -each for m, each in triangles.by_quarter.items()},
        one_book=False,
    )


def _named(projection: Projection, segments: Mask) -> str:
    return listed([*map(brief, compress(projection.triangles.segments, segments))])
