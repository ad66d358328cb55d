"""How case reserves run off, and how much of them is still open at the last age."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.methods.blend.recency import recency
from reserving_pipeline.triangles.chain_ladder import ROUNDING, quotient
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.averages import Steps


@dataclass(frozen=True, eq=False)
class CaseRunOff:
    """onward: (segment, age, 2, 2), takes (paid, incurred) at an age to those at the last age.

    open_by_age: (segment, age), the share of what is unpaid that is still unpaid at the last age.
    open_today: (segment, origin), the same at each origin's age, for its accidents to date.
    """

    onward: Array
    open_by_age: Array
    open_today: Array

    @classmethod
    def of(cls, paid: Pattern, incurred: Pattern, one_book: bool) -> Self:
        used = paid.used & incurred.used
        sides = [Steps.of(each.cumulative, ~used) for each in (paid, incurred)]
        weight = recency(paid)[..., None]
        before = (np.stack([each.before for each in sides], axis=-1) * weight).sum(axis=1)
        after = (np.stack([each.after for each in sides], axis=-1) * weight).sum(axis=1)
        if one_book:
            is_empty = ~before.any(axis=-1, keepdims=True) & ~after.any(axis=-1, keepdims=True)
            before, after = (np.where(is_empty, each.sum(axis=0), each) for each in (before, after))
        onward = _onward(before, after, np.stack([paid.averages, incurred.averages], axis=-1))

        # The usual amounts at each age, and what becomes of them. At the last age all stays open.
        usual = np.concatenate([before, np.tile([0.0, 1.0], (len(before), 1, 1))], axis=1)
        final = np.einsum("saij,saj->sai", onward, usual)
        by_age = _open_share(usual[..., 0], final)
        today = np.take_along_axis(by_age, paid.latest_age, axis=1)
        if len(paid.ages) > 1:
            earned = np.stack([paid.earned[:, -1], incurred.earned[:, -1]], axis=-1)
            rows, age = np.arange(len(usual)), paid.latest_age[:, -1]
            today[:, -1] = _open_share(usual[rows, age, 0], final[rows, age] * earned)
        return cls(onward, by_age, today)

    def incurred_at_last_age(self, paid: Array, incurred: Array) -> Array:
        """From (segment, origin, age) amounts."""
        return self.onward[:, None, :, 1, 0] * paid + self.onward[:, None, :, 1, 1] * incurred


def _onward(before: Array, after: Array, factors: Array) -> Array:
    """Each measure moves by a share of the case reserve. Without one, it takes its own factor."""
    case = before[..., 1:] - before[..., :1]
    has_case = case > ROUNDING * np.abs(before[..., 1:])
    per_case = quotient(after - before, case * has_case)
    steps = np.where(
        has_case[..., None],
        np.eye(2) + per_case[..., None] * np.array([-1.0, 1.0]),
        np.eye(2) * factors[..., None],
    )
    onward = np.tile(np.eye(2), (len(steps), steps.shape[1] + 1, 1, 1))
    for step in reversed(range(steps.shape[1])):
        onward[:, step] = onward[:, step + 1] @ steps[:, step]
    return onward


def _open_share(paid: Array, final: Array) -> Array:
    still_open = final[..., 1] - final[..., 0]
    still_open = np.where(still_open > ROUNDING * np.abs(final[..., 1]), still_open, 0.0)
    return quotient(still_open, final[..., 1] - paid).clip(max=1.0)
