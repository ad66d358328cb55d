"""The booked reserve, shared out among claims so that a layer can be applied to it.

Whatever method or judgement gave a cell its reserve, the parts add up to it:
1. Claims set apart are paid up to their incurred amount.
2. The allowance for future large claims is claims like those set apart.
3. Case reserves cost what earlier ones did, with the same spread, as far as the reserve goes.
4. The rest is payments like those made at the same ages before. As far as the booking exceeds what
   the payments so far would grow to, it is whole claims that have yet to start.
A negative reserve is recovered from every claim in proportion to its payments.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.provisions.reinsurance.case_outcomes import (
    PROBABILITIES,
    case_outcomes,
    case_reserves,
)
from reserving_pipeline.provisions.reinsurance.past_payments import PastPayments, past_payments
from reserving_pipeline.provisions.reinsurance.programme import ClaimAmounts, sums_by


@dataclass(frozen=True)
class Remainder:
    """(segment, origin): a part of the reserve that is like `past` payments, or whole claims."""

    reserve: Array
    past: PastPayments
    whole_claims: bool = False


@dataclass(frozen=True)
class FutureClaims:
    """known: today's claims as paid so far, a row per outcome. future: what each row will add.

    large: the allowance for large claims.
    """

    known: ClaimAmounts
    future: Array
    large: ClaimAmounts
    remainders: list[Remainder]

    @property
    def borrowed(self) -> Array:
        """(segment, origin): what rests on the whole book's payments, for want of its own."""
        parts = [each.reserve * (1 - each.past.own_share[:, None]) for each in self.remainders]
        return np.sum(parts, axis=0)

    def after(self, share: float) -> ClaimAmounts:
        """When this share of the reserve has been paid."""
        known = replace(self.known, amount=self.known.amount + share * self.future)
        large = replace(self.large, amount=share * self.large.amount)
        rest = [each.past.like(each.reserve, share, each.whole_claims) for each in self.remainders]
        return ClaimAmounts.joined([known, large, *rest])


def future_claims(
    book: Book, projection: Projection, cell: Codes, lowest_attachment: float
) -> FutureClaims:
    """`cell` is each claim's position in the flattened (segment, origin) array."""
    shape, is_apart = projection.triangles.shape, projection.apart.claims
    paid, case = book.balance(book.measures[0]), case_reserves(book)
    segment = cell // shape[1]

    def by_cell(amounts: Array) -> Array:
        return sums_by(cell, amounts, shape)

    def shared(total: Array, by: Array) -> Array:
        return by * quotient(total, by_cell(by)).ravel()[cell]

    held = book.balance(book.fullest_measure) * is_apart
    on_apart = held - paid * is_apart
    has_large = np.bincount(segment, held > 0, shape[0]) > 0
    allowance = projection.allowance * has_large[:, None]
    rest = projection.ultimate - by_cell(paid + on_apart) - allowance
    # An ultimate given by hand includes the claims set apart, and may be below their estimates.
    by_hand = np.minimum(rest, 0.0) * projection.weights.get(OVERRIDE, 0.0)
    cut = np.maximum(by_hand, -by_cell(case * is_apart))
    on_apart, rest = on_apart + shared(cut, case * is_apart), rest - cut

    outcomes = case_outcomes(book, ~is_apart)
    group = outcomes.group(case, paid)
    expected = case * outcomes.cost[group] * ~is_apart
    on_open = rest.clip(0.0, by_cell(expected))
    uncertain = shared(on_open, expected)
    recovered = np.maximum(np.minimum(rest, 0.0), -by_cell(np.maximum(paid, 0.0) * ~is_apart))
    certain = on_apart + shared(recovered, np.maximum(paid, 0.0) * ~is_apart)
    certain += shared(np.minimum(rest, 0.0) - recovered, np.maximum(paid, 0.0) * is_apart)

    # Only claims that could reach a layer get rows: one if their cost is certain, else one for
    # each outcome of their case reserve.
    highest = paid + np.maximum(certain, 0.0) + uncertain * outcomes.spread[group, -1]
    fixed, varying = (
        np.flatnonzero((highest > lowest_attachment) & is_so)
        for is_so in (uncertain == 0, uncertain > 0)
    )
    rows = np.append(fixed, varying.repeat(len(PROBABILITIES)))
    weight = np.append(np.ones(len(fixed)), np.tile(PROBABILITIES, len(varying)))
    multiple = np.append(np.ones(len(fixed)), outcomes.spread[group[varying]])

    def payments_of(claims: Mask) -> PastPayments:
        return past_payments(book, projection, segment, claims, expected, lowest_attachment)

    return FutureClaims(
        known=ClaimAmounts(cell[rows], paid[rows], weight),
        future=certain[rows] + uncertain[rows] * multiple,
        large=_large_claims(held, segment, allowance),
        remainders=_remainders(book, projection, rest, on_open, payments_of),
    )


def _remainders(
    book: Book,
    projection: Projection,
    reserve: Array,
    on_open: Array,
    payments_of: Callable[[Mask], PastPayments],
) -> list[Remainder]:
    """What is left of the `reserve` of claims not set apart, after that `on_open` claims."""
    pattern, included = projection.first_pattern, ~projection.apart.claims
    left = np.maximum(reserve, 0.0) - on_open
    beyond_ladder = reserve - pattern.latest * (pattern.to_ultimate - 1)
    unstarted = left * quotient(beyond_ladder, reserve).clip(0.0, 1.0)
    past, later = payments_of(included), left - unstarted
    remainders = [Remainder(unstarted, past, whole_claims=True)]
    early = included & book.occurred_early
    if book.has_unfinished_origin and book.origin_is_dated and early.any():
        # Its reserve is for accidents to date, so it is not like the later ones of earlier years.
        is_latest = np.arange(book.grid.size) == book.grid.size - 1
        remainders.append(Remainder(later * is_latest, payments_of(early)))
        later = later * ~is_latest
    return [*remainders, Remainder(later, past)]


def _large_claims(held: Array, segment: Codes, allowance: Array) -> ClaimAmounts:
    """Each cell's allowance, as claims like its segment's that are `held` apart."""
    claim = np.flatnonzero((held > 0) & (allowance.sum(axis=1)[segment] > 0))
    own, origins = segment[claim], allowance.shape[1]
    weight = allowance[own] / np.bincount(own, held[claim])[own, None]
    cells = own[:, None] * origins + np.arange(origins)
    return ClaimAmounts(cells.ravel(), held[claim].repeat(origins), weight.ravel())
