"""The booked reserve, shared out among claims so that a layer can be applied to it.

Whatever method or judgement gave a cell its reserve, the parts add up to it:
1. Claims set apart are paid up to their incurred amount.
2. The allowance for future large claims is claims like those set apart.
3. Case reserves cost what earlier ones did, with the same spread, as far as the reserve goes.
4. The rest is payments like those made at the same ages before. As far as the booking exceeds what
   the payments so far would grow to, it is whole claims that have yet to start.
A negative reserve is recovered from every claim in proportion to its payments.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.provisions.reinsurance.case_outcomes import (
    PROBABILITIES,
    case_outcomes,
    case_reserves,
)
from reserving_pipeline.provisions.reinsurance.past_payments import PastPayments, past_payments
from reserving_pipeline.provisions.reinsurance.programme import ClaimAmounts
from reserving_pipeline.triangles.chain_ladder import quotient


@dataclass(frozen=True)
class FutureClaims:
    """known: today's claims as paid so far, a row per outcome. future: what each row will add.

    large: the allowance for large claims.
    later, unstarted: (segment, origin), the rest of the reserve, which is like `past` payments.
    """

    known: ClaimAmounts
    future: Array
    large: ClaimAmounts
    later: Array
    unstarted: Array
    past: PastPayments

    @property
    def borrowed(self) -> Array:
        """(segment, origin): what rests on the whole book's payments, for want of its own."""
        return (self.later + self.unstarted) * (1 - self.past.own_share[:, None])

    def after(self, share: float) -> ClaimAmounts:
        """When this share of the reserve has been paid."""
        return ClaimAmounts.joined(
            [
                replace(self.known, amount=self.known.amount + share * self.future),
                replace(self.large, amount=share * self.large.amount),
                self.past.like(self.later, share),
                self.past.like(self.unstarted, share, whole_claims=True),
            ]
        )


def future_claims(
    book: Book, projection: Projection, cell: Codes, lowest_attachment: float
) -> FutureClaims:
    """`cell` is each claim's position in the flattened (segment, origin) array."""
    shape, is_apart = projection.triangles.shape, projection.apart.claims
    paid, case = book.balance(book.measures[0]), case_reserves(book)
    segment = cell // shape[1]

    def by_cell(amounts: Array) -> Array:
        return np.bincount(cell, amounts, shape[0] * shape[1]).reshape(shape)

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

    highest = paid + np.maximum(certain, 0.0) + uncertain * outcomes.spread[group, -1]
    one, many = (
        np.flatnonzero((highest > lowest_attachment) & is_so)
        for is_so in (uncertain == 0, uncertain > 0)
    )
    rows = np.append(one, many.repeat(len(PROBABILITIES)))
    weight = np.append(np.ones(len(one)), np.tile(PROBABILITIES, len(many)))
    multiple = np.append(np.ones(len(one)), outcomes.spread[group[many]])

    elsewhere = np.maximum(rest, 0.0) - on_open
    pattern = projection.first_pattern
    beyond = rest - pattern.latest * (pattern.to_ultimate - 1)
    unstarted = elsewhere * quotient(beyond, rest).clip(0.0, 1.0)
    return FutureClaims(
        known=ClaimAmounts(cell[rows], paid[rows], weight),
        future=certain[rows] + uncertain[rows] * multiple,
        large=_like(held, segment, allowance),
        later=elsewhere - unstarted,
        unstarted=unstarted,
        past=past_payments(book, projection, segment, expected, lowest_attachment),
    )


def _like(held: Array, segment: Codes, allowance: Array) -> ClaimAmounts:
    """Each cell's allowance, as claims like its segment's that are `held` apart."""
    claim = np.flatnonzero((held > 0) & allowance.any(axis=1)[segment])
    own, origins = segment[claim], allowance.shape[1]
    weight = allowance[own] / np.bincount(own, held[claim])[own, None]
    cells = own[:, None] * origins + np.arange(origins)
    return ClaimAmounts(cells.ravel(), held[claim].repeat(origins), weight.ravel())
