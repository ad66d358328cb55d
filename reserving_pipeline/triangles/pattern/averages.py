"""Link ratios to factors, and where a factor comes from when a segment has none of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.triangles.chain_ladder import latest_ages
from reserving_pipeline.triangles.pattern.choices import PatternChoices


@dataclass(frozen=True)
class Steps:
    """(segment, origin, step): the amounts at both ends of each step, 0 unless it is `usable`."""

    before: Array
    after: Array
    usable: Mask

    @classmethod
    def of(cls, cumulative: Array, excluded: Mask) -> Self:
        before, after = cumulative[..., :-1], cumulative[..., 1:]
        # A zero is an observation: leaving it out would understate late-reported claims.
        usable = ~np.isnan(before + after) & ~excluded
        return cls(np.where(usable, before, 0.0), np.where(usable, after, 0.0), usable)

    def pooled(self) -> Self:
        """The whole book's, for each segment. What any segment excludes stays out of it."""
        sums = (self.before.sum(axis=0), self.after.sum(axis=0), self.usable.any(axis=0))
        before, after, usable = (np.broadcast_to(each, self.usable.shape) for each in sums)
        return type(self)(before, after, usable)

    @property
    def ratios(self) -> Array:
        """NaN where a step does not start from a positive amount."""
        return quotient(self.after, self.before, np.nan)

    def average(self, used: Mask, kind: np.ndarray) -> Array:
        """(segment, step), NaN where nothing positive is there to start from."""
        before, after = ((ends * used).sum(axis=1) for ends in (self.before, self.after))
        volume = quotient(after, before, np.nan)
        if (kind == "volume").all():
            return volume
        counted = used & (self.before > 0)
        ratios, count = np.where(counted, self.ratios, 1.0), counted.sum(axis=1) * 1.0
        simple = quotient((ratios * counted).sum(axis=1), count, np.nan)
        # A ratio that is not positive has no logarithm, so its step takes the simple average.
        logs = np.log(np.where(ratios > 0, ratios, 1.0)).sum(axis=1)
        is_geometric = (kind == "geometric") & (ratios > 0).all(axis=1)
        geometric = np.exp(quotient(logs, count, np.nan))
        return np.select([kind == "volume", is_geometric], [volume, geometric], simple)


@dataclass(frozen=True)
class Average:
    """factors: (segment, step), NaN where there is none. used: the link ratios in them.

    widened: the window held nothing to average, so the nearest earlier diagonals were added.
    """

    factors: Array
    used: Mask
    widened: Mask


def diagonals_back(cumulative: Array) -> Codes:
    """(segment, origin, step): 0 for the link ratios that end on the latest diagonal, and so on."""
    return latest_ages(cumulative)[..., None] - 1 - np.arange(cumulative.shape[-1] - 1)


def selected_average(steps: Steps, back: Codes, choices: PatternChoices) -> Average:
    """Exclusions first, then the window, then the highest and lowest ratios are dropped."""
    used, widened = steps.usable, np.zeros(choices.window.shape, dtype=bool)
    if choices.window.any():
        window = np.where(choices.window > 0, choices.window, back.shape[1])
        is_empty = (steps.before * (back < window[:, None])).sum(axis=1) <= 0
        nearest = np.where((steps.before > 0) & (back >= window[:, None]), back, back.shape[1])
        widened = is_empty & (nearest.min(axis=1) < back.shape[1])
        used = used & (back < np.where(widened, nearest.min(axis=1) + 1, window)[:, None])
    if choices.drop_high.any() or choices.drop_low.any():
        # In a volume-weighted average, a rise from zero is the highest ratio of all.
        is_infinite = (
            (steps.before == 0) & (steps.after > 0) & (choices.average == "volume")[:, None]
        )
        ratios = np.where(is_infinite, np.inf, steps.ratios)
        kept = used & ~_extremes(np.where(used, ratios, np.nan), choices)
        used = np.where(((steps.before * kept).sum(axis=1) > 0)[:, None], kept, used)
    return Average(steps.average(used, choices.average), used, widened)


def _extremes(ratios: Array, choices: PatternChoices) -> Mask:
    """A step with too few ratios to keep one drops none, which favours neither side."""
    count = (~np.isnan(ratios)).sum(axis=1)
    rank = ratios.argsort(axis=1, kind="stable").argsort(axis=1)
    is_extreme = (rank < choices.drop_low[:, None]) | (rank >= (count - choices.drop_high)[:, None])
    has_enough = count > choices.drop_high + choices.drop_low
    return is_extreme & ~np.isnan(ratios) & has_enough[:, None]


def weights_implied_by(factor: float, before: Array, after: Array) -> Array:
    """Per origin, from 0 to 1: how far a factor chosen by hand still rests on its link ratio.

    A factor below the average is read as leaving out the highest ratios, as far as it takes to
    reach it and for at most half of the origins; one above, the lowest. What else is measured on
    those origins is then free of the distortion that the factor was chosen to remove.
    """
    surplus = after - factor * before
    surplus = surplus * np.sign(surplus.sum())
    extremity = quotient(surplus, np.abs(before), np.inf) * np.where(surplus > 0, 1, np.nan)
    most = np.count_nonzero((before != 0) | (after != 0)) // 2
    order = np.argsort(-extremity, kind="stable")[: min(most, np.count_nonzero(surplus > 0))]
    remaining = surplus.sum() - (surplus[order].cumsum() - surplus[order])
    weights = np.ones(len(before))
    weights[order] = 1 - np.clip(remaining / surplus[order], 0.0, 1.0)
    return weights
