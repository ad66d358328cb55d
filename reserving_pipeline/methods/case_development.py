"""Case development: what follows a case reserve, as a share of it (Dahms, 2008)."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.stepwise import (
    from_both_measures,
    is_chosen,
    is_developing,
    used_sums,
)
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.pattern import Pattern

# Case reserves under a tenth of the amount to date do not explain a movement of twice their size:
# that comes from late and reopened claims.
_SLIGHT, _MOST_EXPLAINED = 0.1, 2.0


def case_development(inputs: Inputs) -> Estimate:
    """Each step's payments, and its change in incurred, are shares of the opening case reserve.

    What is still reserved at the last age is taken to be paid, and the incurred tail follows.
    """
    paid, incurred = inputs.pattern("paid"), inputs.pattern("incurred")
    rows = np.arange(len(paid.latest))[:, None]
    multiples = case_multiples(paid, incurred)[rows, incurred.latest_age, 1]
    at_last_age = multiples[..., 0] * paid.latest + multiples[..., 1] * incurred.latest
    is_ladder = ~_case_steps(paid, incurred, 1.0)[1].any(axis=-1)
    is_ladder &= is_developing(paid, incurred).any(axis=-1) & ~is_chosen(incurred).all(axis=-1)
    caveat = "is the incurred chain ladder: no step has case reserves that explain its movement"
    estimate = from_both_measures(inputs, "incurred", at_last_age)
    return replace(estimate, caveats={caveat: np.asarray(is_ladder)})


def case_multiples(paid: Pattern, incurred: Pattern, weight: Array | float = 1.0) -> Array:
    """(segment, age, 2, 2): takes (paid, incurred) at an age to the two at the last age.

    `weight` is that of each (segment, origin, step) link ratio in the patterns' factors.
    """
    shares, follows_case = _case_steps(paid, incurred, weight)
    steps = np.where(
        follows_case[..., None, None],
        np.eye(2) + shares[..., None] * np.array([-1.0, 1.0]),
        np.eye(2) * np.stack([paid.factors, incurred.factors], axis=-1)[..., None],
    )
    multiples = np.tile(np.eye(2), (len(steps), steps.shape[1] + 1, 1, 1))
    for step in reversed(range(steps.shape[1])):
        multiples[:, step] = multiples[:, step + 1] @ steps[:, step]
    return multiples


def _case_steps(paid: Pattern, incurred: Pattern, weight: Array | float) -> tuple[Array, Mask]:
    """(segment, step, measure): movements per unit of case reserve; and the steps that use them."""
    cases = incurred.cumulative - paid.cumulative
    shares, explained = zip(
        *(_shares_of_case(each, cases, weight) for each in (paid, incurred)), strict=True
    )
    # A chosen paid factor changes how fast the reserves run off. An incurred one holds as it is.
    return np.stack(shares, axis=-1), explained[0] & explained[1] & ~is_chosen(incurred)


def _shares_of_case(pattern: Pattern, cases: Array, weight: Array | float) -> tuple[Array, Mask]:
    """(segment, step): the selected movement per unit of case reserve, and where that has sense."""
    before, reserved = (used_sums(each, pattern, weight) for each in (pattern.cumulative, cases))
    is_own = np.isin(pattern.sources, ("own", "widened")) | is_chosen(pattern)
    movement = (pattern.factors - 1) * before
    explains = (reserved >= _SLIGHT * before) | (np.abs(movement) <= _MOST_EXPLAINED * reserved)
    # Amounts that differ by rounding alone leave no case reserve.
    has_case = reserved > ROUNDING * before
    return quotient(movement, reserved), is_own & (before > 0) & has_case & explains
