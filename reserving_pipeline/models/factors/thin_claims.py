"""The rule for thin cells, where every claim has factors of its own.

At each age, the claims with a high factor to ultimate are judged together, as a segment would be.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.models.development import Development
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import to_last_age
from reserving_pipeline.triangles.pattern.averages import Steps
from reserving_pipeline.triangles.pattern.thin import is_erratic, is_high, usual_shares


class StepFactors(Protocol):
    def __call__(self, step: int, claims: Codes) -> Array:
        """The factors of some claims at one step."""
        ...

    def highest(self, step: int) -> float: ...


@dataclass(frozen=True)
class ThinClaims:
    """The `claims` of the origin now at `age` whose own amounts are not multiplied.

    earlier: like claims of older origins. usual_amounts: theirs at that age, scaled to this origin.
    carriers: those that share the reserve: `claims`, or without any the whole origin's.
    """

    age: int
    claims: Codes
    carriers: Codes
    earlier: Codes
    usual_amounts: Array


def thin_claims(development: Development, factors: StepFactors) -> list[ThinClaims]:
    book, of_book = development.book, to_last_age(development.factors)
    steps = range(book.grid.size - 1)
    ceiling = to_last_age(np.array([factors.highest(step) for step in steps]))
    if not is_high(ceiling, of_book).any():
        return []
    found, multiples, claims = [], np.ones(len(book)), np.arange(len(book))
    for age in reversed(steps):
        multiples *= factors(age, claims)
        high = is_high(multiples, of_book[age])
        if high.any() and (thin := _judged(development, high, age)):
            found.append(thin)
    return found


def _judged(development: Development, high: Mask, age: int) -> ThinClaims | None:
    book, measure = development.book, development.measure
    steps = Steps.of(cumulative_triangles(book, measure, high * 1, 2), np.array(False))
    in_origin = book.age_index == age
    latest = book.balance(measure)[in_origin].sum()
    share = usual_shares(steps, steps.usable)[1, age]
    if latest <= 0 or share <= 0 or not is_erratic(steps, steps.usable)[1, age]:
        return None
    then = book.balance(measure, age)
    earlier = np.flatnonzero(high & steps.usable[1, book.origin_index, age] & (then > 0))
    claims = np.flatnonzero(high & in_origin)
    carriers = claims if len(claims) else np.flatnonzero(in_origin)
    usual_amounts = share * latest * then[earlier] / then[earlier].sum()
    return ThinClaims(age, claims, carriers, earlier, usual_amounts)
