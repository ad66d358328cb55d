"""Reserves that belong to no known claim, as payments like those made at the same ages before.

A payment takes a claim from one size to a larger one, and a layer bears the part of that step
which lies inside it. Late payments fall on large claims, so a layer bears more of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.provisions.reinsurance.programme import ClaimAmounts, sums_by
from reserving_pipeline.triangles.chain_ladder import (
    development_factors,
    latest_ages,
    latest_diagonal,
    to_last_age,
)

_ENOUGH_PAYMENTS, _ENOUGH_AHEAD = 30, 10
_ENOUGH_CLAIMS, _STEEPEST_TREND = 20, 0.2


@dataclass(frozen=True)
class PastPayments:
    """In the money of the latest origin. A last segment holds those of the whole book.

    steps: (segment and age, size), a payment's weight at its claim's size after it, and minus
        that at the size before it.
    count, total: (segment, age), of the payments.
    level: (origin), the size of its claims beside the latest origin's.
    """

    sizes: Array
    steps: sparse.csr_array
    count: Array
    total: Array
    level: Array

    @property
    def own_share(self) -> Array:
        """Per segment: a thin one takes the rest of its pool from the whole book."""
        return np.minimum(self.count[:-1].sum(axis=1) / _ENOUGH_PAYMENTS, 1.0)

    def like(self, reserve: Array, share: float, whole_claims: bool = False) -> ClaimAmounts:
        """The earliest `share` of the payments that add up to each (segment, origin)'s `reserve`.

        They are those of the ages still ahead of it or, for `whole_claims`, of all ages.
        """
        segments, origins = reserve.shape
        next_age = np.arange(origins, 0, -1) * (not whole_claims)
        whole_book, parts = self._per_unit(segments, next_age, share), []
        for segment in np.flatnonzero(reserve.any(axis=1)).tolist():
            own = self.own_share[segment]
            weight = own * self._per_unit(segment, next_age, share) + (1 - own) * whole_book
            weight *= (reserve[segment] / self.level)[:, None]
            origin, size = np.nonzero(weight)
            amount = self.sizes[size] * self.level[origin]
            parts.append(ClaimAmounts(segment * origins + origin, amount, weight[origin, size]))
        return ClaimAmounts.joined(parts)

    def _per_unit(self, segment: int, next_age: Codes, share: float) -> Array:
        """(origin, size): payments from an age on. Where those are few, earlier ones join in."""
        ages = self.count.shape[1]
        count_from = self.count[segment, ::-1].cumsum()[::-1]

        def from_age(start: Codes) -> Array:
            is_in = (np.arange(ages) >= start[:, None]) * 1.0
            return quotient(is_in, (is_in @ self.total[segment])[:, None])

        wider = np.minimum(next_age, np.flatnonzero(count_from >= _ENOUGH_PAYMENTS).max(initial=0))
        credibility = np.minimum(count_from[next_age, None] / _ENOUGH_AHEAD, 1.0)
        pool = credibility * from_age(next_age) + (1 - credibility) * from_age(wider)
        parts = pool * self.total[segment]
        pool *= quotient(share - (parts.cumsum(axis=1) - parts), parts).clip(0.0, 1.0)
        return pool @ self.steps[segment * ages : (segment + 1) * ages]


def past_payments(
    book: Book,
    projection: Projection,
    segment: Codes,
    included: Mask,
    expected: Array,
    lowest_attachment: float,
) -> PastPayments:
    """Of the claims `included`. What a case reserve is `expected` to cost counts as a payment."""
    level = _size_level(projection)
    claim, age, before, after = _payments(book, included, expected)
    before, after = (_rounded(each / level[book.origin_index[claim]]) for each in (before, after))
    rises = after > before
    claim, age, before, after = claim[rises], age[rises], before[rises], after[rises]
    segments, ages = len(projection.triangles.segments), book.grid.size + 1
    weight = _weights(book, segment, segments, claim, age, after - before)
    rows = segment[claim] * ages + age

    def by_age(amounts: Array | None) -> Array:
        sums = sums_by(rows, amounts, (segments, ages))
        return np.vstack([sums, sums.sum(axis=0)])

    ends = np.concatenate([after, before])
    reaches = ends > lowest_attachment / level.max()
    sizes, column = np.unique(ends[reaches], return_inverse=True)
    row, signed = np.tile(rows, 2)[reaches], np.append(weight, -weight)[reaches]
    places = (np.append(row, segments * ages + row % ages), np.tile(column, 2))
    steps = sparse.csr_array((np.tile(signed, 2), places), ((segments + 1) * ages, len(sizes)))
    return PastPayments(sizes, steps, by_age(None), by_age(weight * (after - before)), level)


def _weights(
    book: Book, segment: Codes, segments: int, claim: Codes, age: Codes, amount: Array
) -> Array:
    """Per payment. Only old origins have shown the late ages, so theirs stand in for the others'.

    That is needed only as far as case reserves do not already complete the young origins.
    """
    size, own = book.grid.size, segment[claim]
    claims = sums_by(segment * size + book.origin_index, None, (segments, size))
    unseen = quotient(claims.sum(axis=1, keepdims=True), claims @ book.observed, 1.0) - 1
    is_expected = age > book.age_index[claim]
    extra = np.where(is_expected | (age == 0), 0.0, unseen[own, age.clip(max=size - 1)])
    completed, wanted = (sums_by(own, amount * each, (segments,)) for each in (is_expected, extra))
    return 1 + extra * (1 - quotient(completed, wanted).clip(max=1.0))[own]


def _size_level(projection: Projection) -> Array:
    """(origin): a steady trend in the mean cost of a claim, as far as the book shows one.

    The slope is common to the segments, and is shrunk towards none by its standard error.
    """
    triangles = projection.triangles
    years = np.arange(1 - triangles.shape[1], 1) / triangles.periods_per_year
    if (reported := triangles.reported_count) is None:
        return np.ones(len(years))
    pattern = projection.patterns[triangles.fullest_measure]
    onward = to_last_age(np.nan_to_num(development_factors(reported), nan=1.0))
    claims = latest_diagonal(reported) * np.take_along_axis(onward, latest_ages(reported), axis=-1)
    mean = quotient(pattern.ultimate, claims)
    weight = claims * np.nan_to_num(pattern.developed).clip(0.0, 1.0)
    usable = (weight >= _ENOUGH_CLAIMS) & (mean > 0)
    usable[:, -1] &= not triangles.unfinished
    freedom = usable.sum() - usable.any(axis=1).sum() - 1
    if freedom < 2:
        return np.ones(len(years))
    weight = np.where(usable, weight, 0.0)

    def centred(values: Array) -> Array:
        return values - quotient((weight * values).sum(axis=1), weight.sum(axis=1))[:, None]

    time, size = centred(years), centred(np.log(np.where(usable, mean, 1.0)))
    leverage = (weight * time**2).sum()
    slope = (weight * time * size).sum() / leverage
    variance = (weight * (size - slope * time) ** 2).sum() / freedom / leverage
    shrunk = slope**3 / (slope**2 + variance) if slope else 0.0
    return np.exp(np.clip(shrunk, -_STEEPEST_TREND, _STEEPEST_TREND) * years)


def _payments(book: Book, included: Mask, expected: Array) -> list[np.ndarray]:
    """Each rise of a claim's first measure: the claim, the age, and its amount before and after."""
    before, found = np.zeros(len(book)), []
    was_seen = np.zeros(len(book), dtype=bool)
    for age in range(book.grid.size):
        is_seen = book.observed[book.origin_index, age] & included
        after = np.where(is_seen, np.maximum(book.balance(book.measures[0], age), 0.0), before)
        claim = np.flatnonzero(after > before)
        # A first snapshot holds all that was paid until then, from the ground up.
        found.append((claim, age * was_seen[claim], before[claim], after[claim]))
        before, was_seen = after, was_seen | is_seen
    claim = np.flatnonzero(included & (expected > 0))
    found.append((claim, book.age_index[claim] + 1, before[claim], (before + expected)[claim]))
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _rounded(amounts: Array) -> Array:
    """To three figures, so that any book has a few thousand sizes at most."""
    unit = 10.0 ** (np.floor(np.log10(np.where(amounts > 0, amounts, 1.0))) - 2)
    return np.rint(amounts / unit) * unit
