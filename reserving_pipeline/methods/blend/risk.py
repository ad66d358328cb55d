"""What makes a reserve uncertain, by segment and for their sum."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.methods.blend.estimate import Blend
from reserving_pipeline.triangles.calibrated import is_thin
from reserving_pipeline.triangles.chain_ladder import growth, latest_ages, latest_diagonal
from reserving_pipeline.triangles.triangles import Triangles


@dataclass(frozen=True, eq=False)
class Risk:
    """One element per segment, then one for their sum if they are one book's. Amounts are money.

    reserve: the figure that the range is about. latest: the amount to date.
    lowest: the least that is likely to be paid, as `_lowest` gives it.
    volume: the blend's reserves to the last age, added up by size.
    noise, next_year_noise: the blend's, of independent origins and segments.
    disagreement: how far the methods' totals lie from the blend's, on average by weight.
    beyond: the part of `reserve` that no triangle shows: a tail, or claims set apart.
    departure: how far `reserve` lies from the blend's.
    """

    reserve: Array
    latest: Array
    lowest: Array
    volume: Array
    noise: Array
    next_year_noise: Array
    disagreement: Array
    spare_ratios: Array
    thin: Mask
    beyond: Array
    departure: Array

    @classmethod
    def of(cls, blend: Blend, triangles: Triangles) -> Self:
        """Of the blend's reserve to the last age."""

        def summed(by_segment: Array) -> Array:
            return with_total(by_segment, triangles.one_book)

        reserves = blend.reserve_to_last_age
        cumulative = triangles.amounts(triangles.measures[0])
        gaps = summed(np.nansum(blend.reserves - reserves[..., None], axis=1))
        sizes = np.nansum(np.abs(blend.reserves) * blend.weights, axis=-1, keepdims=True)
        weights = summed((blend.weights * sizes).sum(axis=1))
        spare = blend.spare_ratios * 1.0
        return cls(
            reserve=summed(reserves.sum(axis=1)),
            latest=summed(latest_diagonal(cumulative).sum(axis=1)),
            lowest=summed(_lowest(triangles)),
            volume=summed(np.abs(reserves).sum(axis=1)),
            noise=np.sqrt(summed((blend.noise**2).sum(axis=1))),
            next_year_noise=np.sqrt(summed((blend.next_year_noise**2).sum(axis=1))),
            disagreement=quotient((weights * np.abs(gaps)).sum(axis=1), weights.sum(axis=1)),
            spare_ratios=np.append(spare, spare.max()) if triangles.one_book else spare,
            thin=_is_thin(summed(cumulative), summed(np.abs(reserves)), triangles.one_book),
            beyond=np.zeros(len(gaps)),
            departure=np.zeros(len(gaps)),
        )

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


def with_total(by_segment: Array, one_book: bool) -> Array:
    if not one_book:
        return by_segment
    return np.concatenate([by_segment, by_segment.sum(axis=0, keepdims=True)])


def _lowest(triangles: Triangles) -> Array:
    """Per segment: the reserve if every step ahead repeated the worst fall that it has seen.

    That is 0 where payments never fell. IBNR, and a segment of recoveries, have no such bound.
    """
    paid = triangles.paid
    if paid is None:
        return np.full(len(triangles.segments), -np.inf)
    ratios = np.nan_to_num(quotient(paid[..., 1:], paid[..., :-1], 1.0), nan=1.0)
    kept = growth(ratios.min(axis=1).clip(0.0, 1.0), latest_ages(paid))[..., -1]
    latest = latest_diagonal(paid)
    return np.where(latest.sum(axis=1) < 0, -np.inf, (latest.clip(min=0) * (kept - 1)).sum(axis=1))


def _is_thin(cumulative: Array, reserves: Array, one_book: bool) -> Mask:
    """Empty origins do no harm before a segment began, as the book lends it factors.

    Nor do they after it went into run-off, where nothing is reserved for them.
    """
    has_amount = np.nan_to_num(cumulative).any(axis=-1)
    has_begun = np.logical_or.accumulate(has_amount, axis=1)
    goes_on = np.logical_or.accumulate((has_amount | (reserves != 0))[:, ::-1], axis=1)[:, ::-1]
    is_left_out = one_book & ~(has_begun & goes_on) & has_begun[:, -1:]
    return is_thin(np.where(is_left_out[..., None], np.nan, cumulative))
