"""The adjustment for reinsurers' default: Article 61 of Delegated Regulation 2015/35."""

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.provisions.discounting import YieldCurve
from reserving_pipeline.provisions.reinsurance.programme import Programme

LOSS_GIVEN_DEFAULT = 0.5


def expected_default(programme: Programme, ceded: Array, times: Array, curve: YieldCurve) -> Array:
    """The part of the `ceded` payments, (treaty, segment, origin, period), expected to be lost.

    Its present value is 0.5 * PD / (1 - PD) * modified duration * recoverable, and at least zero,
    for each treaty and segment.
    """
    probability = np.array([each.default_probability or 0.0 for each in programme.treaties])
    present = ceded.sum(axis=2) * curve.discount(times)
    recoverable = present.sum(axis=-1)
    duration = quotient(present @ (times / (1 + curve.spot(times))), recoverable)
    share = LOSS_GIVEN_DEFAULT * (probability / (1 - probability))[:, None] * duration
    return ceded * (share.clip(0.0, 1.0) * (recoverable > 0))[..., None, None]
