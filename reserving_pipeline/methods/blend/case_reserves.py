"""How much of what is unpaid will still be a case reserve at the triangle's last age."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.methods.case_development import case_multiples
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.stepwise import used_sums
from reserving_pipeline.triangles.chain_ladder import ROUNDING


@dataclass(frozen=True, eq=False)
class OpenShares:
    """by_age: (segment, age). today: (segment, origin), for its accidents to date.

    They are 0 in a book with one measure.
    """

    by_age: Array
    today: Array

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        """Case development takes the usual amounts of each age to the last one."""
        (segments, origins), ages = inputs.triangles.shape, len(inputs.triangles.ages)
        if len(inputs.patterns) < 2:
            return cls(np.zeros((segments, ages)), np.zeros((segments, origins)))
        paid, incurred = both = inputs.pattern("paid"), inputs.pattern("incurred")
        usual = np.stack([used_sums(each.cumulative, incurred) for each in both], axis=-1)
        # At the last age, all that is unpaid is open.
        usual = np.concatenate([usual, np.tile([0.0, 1.0], (segments, 1, 1))], axis=1)
        final = np.einsum("saij,saj->sai", case_multiples(paid, incurred), usual)
        by_age = _open_share(usual, final)
        today = np.take_along_axis(by_age, paid.latest_age, axis=1)
        if ages > 1:
            earned = np.stack([each.earned[:, -1] for each in both], axis=-1)
            rows, age = np.arange(segments), paid.latest_age[:, -1]
            today[:, -1] = _open_share(usual[rows, age], final[rows, age] * earned)
        return cls(by_age, today)


def _open_share(usual: Array, final: Array) -> Array:
    still_open = final[..., 1] - final[..., 0]
    still_open = np.where(still_open > ROUNDING * np.abs(usual).sum(axis=-1), still_open, 0.0)
    return quotient(still_open, final[..., 1] - usual[..., 0]).clip(max=1.0)
