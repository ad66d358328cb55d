"""Selections that do not do what they seem to, or that the book's own figures speak against."""

import numpy as np

from reserving_pipeline.book.arrays import quotient
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.scope import Scope, is_outranked
from reserving_pipeline.close.wording import brief, listed
from reserving_pipeline.methods.blend import Blend
from reserving_pipeline.methods.registry import METHODS

# So far from the book's own figure, a choice is more likely a slip than a view.
_TIMES = 5.0
_LONG_TAIL, _SHORT_TAIL = 1.5, 0.8
_ASSUMPTIONS = ("iterations", "trend", "decay", "premium_index", "inflation", "future_inflation")


def selection_notes(estimates: Estimates) -> list[str]:
    notes, table = [], estimates.exposure.table
    for scope in estimates.scopes:
        selection = scope.selection
        is_shared = table["segment"].is_null().all() and len(scope.segments) > 1
        if selection.loss_ratio is not None and is_shared:
            use = (
                "its segments share the file's total by their chain-ladder ultimates"
                if scope.segments.sum() > 1
                else "the file's total is taken as the exposure of its one segment"
            )
            notes.append(f"Selection {scope.number}: the exposure has no segment column, so {use}.")
        if selection.large_claims and not selection.large_claims_load:
            notes.append(
                f"Selection {scope.number} takes large claims out of the factors and has no "
                "large_claims_load, so nothing is held for claims that have yet to become large."
            )
    return notes


def selection_alerts(estimates: Estimates) -> list[str]:
    projection, alerts = estimates.projection, []
    for scope, effect in zip(estimates.scopes, estimates.effects, strict=True):
        findings = [
            *_idle(scope, effect, projection),
            *_unread_assumptions(scope, projection),
            *_misplaced_factors(scope, estimates),
            *_unlikely_factors(scope, projection),
            *_unlikely_level(scope, projection),
        ]
        alerts += [f"Selection {scope.number} {finding}" for finding in findings]
    return alerts + _unlikely_tails(projection)


def _idle(scope: Scope, effect: float, projection: Projection) -> list[str]:
    selection, ages, findings = scope.selection, projection.triangles.ages, []
    if scope.misses:
        findings.append(
            "names what this close does not have, and that part is not applied: "
            f"{listed(scope.misses)}."
        )
    if scope.weights and scope.origins.any() and scope.number not in projection.selection:
        findings.append("chooses an estimate, and later selections override it everywhere.")
    # A model has a pattern of its own, and takes only the tail.
    reach = max([ages[-1], *(span.end for span in scope.spans)])
    takes_tail = (
        bool(scope.tail) or reach > ages[-1]
    ) and scope.measure == projection.triangles.measures[0]
    reliance = projection.weight_of(
        lambda each: (
            scope.measure in each.patterns or (takes_tail and not each.patterns and each.multiplies)
        )
    )
    if selection.shapes_pattern and not reliance[scope.segments].any():
        outcome = (
            "so it does not move the reserve. Check its measure."
            if abs(effect) < 0.5
            else f"so later selections undo its effect of {effect:+,.0f}."
        )
        findings.append(
            f"changes the {scope.measure} pattern, on which none of its segments is booked, "
            + outcome
        )
    elif scope.tail or reach > ages[-1]:
        # Case development and Munich read both patterns, but end with their own measure's tail.
        takes_it = reliance * projection.weight_of(
            lambda each: each.measure == scope.measure or isinstance(each, Blend)
        )
        if not takes_it[scope.segments].any():
            findings.append(
                f"gives the {scope.measure} pattern a tail, but its segments are booked with the "
                "other measure's, so the tail adds nothing to the ultimate. Check its measure."
            )
    assumes = projection.weight_of(lambda each: each.loss_ratio is not None)
    if selection.loss_ratio is not None and not scope.weights and not assumes[scope.cells].any():
        findings.append("gives a loss ratio, and no estimate that uses one is booked in its cells.")
    if selection.tail_from and selection.tail_from > reach:
        findings.append(
            f"starts its tail at {selection.tail_from} months, and the triangle ends at "
            f"{ages[-1]}. Only factors chosen by hand develop the months between."
        )
    is_growing = projection.triangles.unfinished and scope.origins[-1]
    if OVERRIDE in scope.weights and is_growing and not selection.valid_until:
        findings.append(
            f"fixes the ultimate of {projection.triangles.origins[-1]}, which will have more "
            "accidents by the next close. It should cover those to date, and have valid_until."
        )
    return findings


def _unread_assumptions(scope: Scope, projection: Projection) -> list[str]:
    """One that later selections override everywhere has a finding of its own."""
    if scope.weights and scope.number not in projection.selection:
        return []
    booked = [name for name, weight in projection.weights.items() if weight[scope.cells].any()]
    read = {key for name in booked if name in METHODS for key in METHODS[name].assumes}
    unread = [key for key in scope.selection.given(*_ASSUMPTIONS) if key not in read]
    if not (booked and unread):
        return []
    return [f"gives {listed(unread)}, which no estimate that is booked in its cells uses."]


def _misplaced_factors(scope: Scope, estimates: Estimates) -> list[str]:
    triangles, findings = estimates.projection.triangles, []
    own = [span.start for span in scope.spans if span.source == "manual"]
    beside = [
        span
        for each in estimates.scopes
        if each.measure == scope.measure and (each.segments & scope.segments).any()
        for span in each.spans
    ]
    manual = [span.start for span in beside if span.source == "manual"]
    if yielding := [a for a in own if is_outranked(a, manual, triangles.ages[0], triangles.months)]:
        findings.append(
            f"gives a factor from {listed([*map(str, yielding)])} months, which is not applied "
            "where another selection gives one for this quarter's ages."
        )
    for age in own:
        reached = max([triangles.ages[-1], *(span.end for span in beside if span.start < age)])
        if age > reached:
            findings.append(
                f"gives a factor from {age} months, though the pattern before it ends at "
                f"{reached}. It is applied to every origin: check the age."
            )
    return findings


def _unlikely_factors(scope: Scope, projection: Projection) -> list[str]:
    pattern = projection.patterns[scope.measure]
    cumulative, starts = pattern.cumulative[scope.segments], np.array(pattern.ages[:-1])
    ratios = quotient(cumulative[..., 1:], np.nan_to_num(cumulative[..., :-1]), np.nan)
    found = []
    for span in scope.spans:
        overlaps = (starts < span.end) & (starts + pattern.months > span.start)
        # Beyond the triangle, its last step is the nearest evidence.
        near = ratios[..., overlaps] if overlaps.any() else ratios[..., -1:]
        if np.isnan(near).all():
            continue
        steps = max((span.end - span.start) // pattern.months, 1)
        lowest, highest = float(np.nanmin(near)) ** steps, float(np.nanmax(near)) ** steps
        is_high = span.factor - 1 > max(_TIMES * (highest - 1), 0.4)
        if is_high or span.factor < _SHORT_TAIL * min(lowest, 1.0):
            found.append(f"{span.factor:g} from {span.start} months")
    if not found:
        return []
    return [f"sets factors far from every {scope.measure} link ratio at that age: {listed(found)}."]


def _unlikely_level(scope: Scope, projection: Projection) -> list[str]:
    selection, pattern = scope.selection, projection.first_pattern
    if selection.ultimate is not None and scope.number in projection.selection:
        ladder = float((pattern.ultimate + projection.apart.held)[scope.cells].sum())
        if ladder > 0 and not 1 / _TIMES < selection.ultimate / ladder < _TIMES:
            return [
                f"gives an ultimate of {selection.ultimate:,.0f}, where the chain ladder gives "
                f"{ladder:,.0f}."
            ]
    if selection.loss_ratio:
        exposed = scope.segments[:, None] & (projection.exposure > 0) & (pattern.developed > 0)
        exposed &= pattern.latest.any(axis=1, keepdims=True)
        if selection.exposure:
            exposed &= scope.origins
        used_up = (projection.exposure * pattern.developed)[exposed].sum()
        seen = float(pattern.latest[exposed].sum() / used_up) if used_up else 0.0
        if seen > 0 and not 1 / _TIMES < selection.loss_ratio / seen < _TIMES:
            return [
                f"expects a loss ratio of {selection.loss_ratio:g}, where experience so far gives "
                f"{seen:.3g}. Check it, and the exposure's unit."
            ]
    return []


def _unlikely_tails(projection: Projection) -> list[str]:
    alerts = []
    for measure, pattern in projection.patterns.items():
        chosen = np.where(pattern.sources == "tail", pattern.factors, 1.0)
        tails = chosen.prod(axis=-1) * pattern.tail.prod(axis=-1)
        found = [
            f"{tail:.3g} for {brief(name)}"
            for name, tail in zip(projection.triangles.segments, tails, strict=True)
            if not _SHORT_TAIL <= tail <= _LONG_TAIL
        ]
        if found:
            alerts.append(f"The {measure} tail is unusually far from 1: {listed(found)}.")
    return alerts
