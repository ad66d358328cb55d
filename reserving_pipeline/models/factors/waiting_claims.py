"""A share of the reserve for open claims that have no amount yet.

A factor times nothing is nothing, so chain ladder holds their cost on the other claims. This hands
it back. No origin's reserve changes, and that of a feature's value hardly does.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure

_RAKING_PASSES = 3
_PRIOR_CLAIMS = 10


@dataclass(frozen=True)
class WaitingClaims:
    """Every claim gives up its origin's `given` share; `claims` take it in parts that sum to 1."""

    origin: Codes
    given: Array
    claims: Codes
    parts: Array

    @classmethod
    def of(cls, book: Book, measure: Measure, codes: Codes, reserve: Array) -> Self:
        """`codes` are the binned features, and `reserve` is what the factors give each claim."""
        origin, size = book.origin_index, book.grid.size
        is_open = ~book.claims["is_closed"].fill_null(False).to_numpy()
        claims = np.flatnonzero(is_open & _is_nothing(book.balance(measure)))
        given = _past_shares(book, measure)[::-1] * (np.bincount(origin[claims], None, size) > 0)
        giving = np.flatnonzero((reserve > 0) & (given[origin] > 0))
        amounts = given[origin[giving]] * reserve[giving]
        margins = [(origin[giving], origin[claims])]
        margins += zip(codes.take(giving, axis=0).T, codes.take(claims, axis=0).T, strict=True)
        weights = _raked(amounts, margins, len(claims))
        totals = np.bincount(origin[claims], weights, size)
        return cls(origin, given * (totals > 0), claims, quotient(weights, totals[origin[claims]]))

    def share(self, movement: Array) -> Array:
        given = self.given[self.origin] * np.maximum(movement, 0.0)
        pots = np.bincount(self.origin, given, len(self.given))
        shared = movement - given
        shared[self.claims] += self.parts * pots[self.origin[self.claims]]
        return shared


def _is_nothing(balance: Array) -> Mask:
    # Amounts that cancel leave rounding error.
    return np.abs(balance) < 1e-6


def _past_shares(book: Book, measure: Measure) -> Array:
    """Per age: the share of all later growth that came from claims then known and at nothing."""
    known = pl.select(book.grid.diagonal_of(pl.lit(book.claims["known_from"]))).to_series()
    known_at, latest = known.to_numpy() - book.origin_index, book.balance(measure)
    shares = np.zeros(book.grid.size)
    for age in range(book.grid.size - 1):
        then = book.balance(measure, age)
        grown = np.maximum(latest - then, 0.0) * book.observed[:, age][book.origin_index]
        shares[age] = quotient(grown[_is_nothing(then) & (known_at <= age)].sum(), grown.sum())
    return shares


def _raked(amounts: Array, margins: list[tuple[Codes, Codes]], takers: int) -> Array:
    """Takers' weights that add up like the givers' amounts, in each (giver, taker) grouping."""
    weights = np.ones(takers)
    targets = [
        np.bincount(giver, amounts, int(taker.max(initial=0)) + 1) for giver, taker in margins
    ]
    scales = [np.ones(len(target)) for target in targets]
    for _ in range(_RAKING_PASSES):
        for place, (target, (_, taker)) in enumerate(zip(targets, margins, strict=True)):
            # The first grouping is met exactly. In the others, a value with few takers says little.
            prior = _PRIOR_CLAIMS * amounts.sum() / max(takers, 1) if place else 0.0
            held = np.bincount(taker, weights, len(target))
            change = quotient(target + prior, held + prior * scales[place])
            scales[place] *= change
            weights *= change[taker]
    return weights
