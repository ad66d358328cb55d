"""Case development: what follows a case reserve, as a share of it (Dahms, 2008)."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.stepwise import from_both_measures, is_ahead, is_chosen, used_sums
from reserving_pipeline.triangles.chain_ladder import quotient
from reserving_pipeline.triangles.pattern import Pattern

# Case reserves under a tenth of the amount to date do not explain a movement of twice their size:
# that comes from late and reopened claims.
_SLIGHT, _MOST_EXPLAINED = 0.1, 2.0


def case_development(inputs: Inputs) -> Estimate:
    """Each step's payments, and its change in incurred, are shares of the opening case reserve.

    What is still reserved at the last age is taken to be paid, and the incurred tail follows.
    """
    patterns = inputs.pattern("paid"), inputs.pattern("incurred")
    cases = patterns[1].cumulative - patterns[0].cumulative
    shares, explained = zip(*(_shares_of_case(each, cases) for each in patterns), strict=True)
    # A chosen paid factor changes how fast the reserves run off. An incurred one holds as it is.
    follows_case = explained[0] & explained[1] & ~is_chosen(patterns[1])
    amounts, ahead = np.array([each.latest for each in patterns]), is_ahead(patterns[1])
    per_case, rises = np.array(shares), np.array([each.factors - 1 for each in patterns])
    for step in range(ahead.shape[-1]):
        movements = np.where(
            follows_case[:, step, None],
            per_case[..., step, None] * (amounts[1] - amounts[0]),
            rises[..., step, None] * amounts,
        )
        amounts = amounts + movements * ahead[..., step]
    return from_both_measures(inputs, "incurred", amounts[1])


def _shares_of_case(pattern: Pattern, cases: Array) -> tuple[Array, Mask]:
    """(segment, step): the selected movement per unit of case reserve, and where that has sense."""
    before, reserved = used_sums(pattern.cumulative, pattern), used_sums(cases, pattern)
    is_own = np.isin(pattern.sources, ("own", "widened")) | is_chosen(pattern)
    movement = (pattern.factors - 1) * before
    explains = (reserved >= _SLIGHT * before) | (np.abs(movement) <= _MOST_EXPLAINED * reserved)
    return quotient(movement, reserved), is_own & (before > 0) & (reserved > 0) & explains
