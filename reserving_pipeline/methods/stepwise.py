"""What the methods that revise the chain ladder's steps have in common.

Each replaces only the factors that are averages of link ratios. A manual or interpolated factor, a
benchmark and the tail hold as selected, and an unfinished origin keeps the selected pattern's share
for its accidents to date.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.triangles.chain_ladder import periods_from_today
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.selection import CHOSEN


def is_chosen(pattern: Pattern) -> Mask:
    """(segment, step): the factor is the actuary's or is interpolated, and no method revises it."""
    return np.isin(pattern.sources, (*CHOSEN, "interpolated"))


def is_ahead(pattern: Pattern) -> Mask:
    """(segment, origin, step): the steps that an origin has yet to take."""
    return np.arange(pattern.factors.shape[-1]) >= pattern.latest_age[..., None]


def is_developing(*patterns: Pattern) -> Mask:
    """(segment, origin): there is an amount, and a step ahead. Other cells need no fit."""
    has_amount = np.any([(each.latest != 0) | (each.base != 0) for each in patterns], axis=0)
    return has_amount & is_ahead(patterns[0]).any(axis=-1)


def used_sums(amounts: Array, pattern: Pattern, weight: Array | float = 1.0) -> Array:
    """(segment, step): amounts at the start of the link ratios that a pattern averages."""
    return np.where(pattern.used, np.nan_to_num(amounts[..., :-1]) * weight, 0.0).sum(axis=1)


def developed_by(inputs: Inputs, measure: Measure, factors: Array) -> Estimate:
    """The chain ladder on other factors: (segment, step), or (segment, origin, step)."""
    pattern = inputs.pattern(measure)
    by_origin = factors if factors.ndim == 3 else factors[:, None]
    steps = np.where(is_chosen(pattern)[:, None], pattern.factors[:, None], by_origin)
    multiple = np.where(is_ahead(pattern), steps, 1.0).prod(axis=-1)
    ultimate = _to_ultimate(pattern, pattern.base, pattern.base * multiple)
    estimate = inputs.estimate(ultimate + pattern.latest - pattern.base, measure)
    return estimate.without(_unrevised(pattern))


def from_both_measures(inputs: Inputs, measure: Measure, at_last_age: Array) -> Estimate:
    """From a joint projection of paid and incurred. A thin cell keeps its chain ladder."""
    pattern = inputs.pattern(measure)
    ultimate = _to_ultimate(pattern, pattern.latest, at_last_age)
    ultimate = np.where(pattern.thin, pattern.ultimate, ultimate)
    return inputs.estimate(ultimate, measure, patterns=("paid", "incurred")).without(
        _unrevised(pattern)
    )


def uncounted(*counts: Array, amounts: Array) -> dict[str, Mask]:
    """For Estimate.without: every origin of a segment that lacks a count on its latest diagonal."""
    lacks = np.isnan(sum(counts)) & ~np.isnan(amounts) & (periods_from_today(amounts) == 0)
    by_segment = lacks.any(axis=(1, 2))[:, None]
    return {"lacks claim counts on the latest diagonal": by_segment.repeat(amounts.shape[1], 1)}


def _unrevised(pattern: Pattern) -> dict[str, Mask]:
    """Without any link ratio, a method would be the chain ladder under another name."""
    is_unseen = (pattern.sources == "interpolated").any(axis=-1) & ~pattern.used.any(axis=(1, 2))
    cells = is_unseen[:, None] & is_ahead(pattern).any(axis=-1)
    return {"has no valuations at both ends of any step": cells}


def _to_ultimate(pattern: Pattern, start: Array, at_last_age: Array) -> Array:
    ultimate = at_last_age * pattern.tail.prod(axis=-1, keepdims=True)
    whole_year, share = ultimate[:, -1], pattern.earned[:, -1]
    # Leaving out later accidents must not be what takes the ultimate below the amount to date.
    least = np.minimum(whole_year, start[:, -1] * np.minimum(pattern.to_ultimate[:, -1], 1.0))
    to_date = whole_year * share
    ultimate[:, -1] = np.where(start[:, -1] > 0, np.maximum(to_date, least), to_date)
    return ultimate
