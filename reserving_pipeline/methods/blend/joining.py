"""Gives a share of the blend to a reserve that was made elsewhere, as from single claims."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.methods.blend.estimate import Blend
from reserving_pipeline.methods.blend.tail import payments_of, tail_amounts
from reserving_pipeline.methods.estimate import Inputs


def joined(blend: Blend, inputs: Inputs, name: str, weight: float, reserve: Array) -> Blend:
    """`reserve` runs to the last age. The other methods keep their proportions."""
    pattern = inputs.pattern(blend.measure)
    at_last_age = pattern.latest + (1 - weight) * blend.reserve_to_last_age + weight * reserve
    on_paid = blend.weights @ [measure != "incurred" for _, measure, _ in blend.methods]
    tail = tail_amounts(inputs, at_last_age, blend.still_open, on_paid)
    payments = None
    if blend.payments is not None:
        within = replace(pattern, tail=pattern.tail[:, :0])
        payments = payments_of(at_last_age, tail, within, pattern.tail)
    return replace(
        blend,
        ultimate=at_last_age + tail,
        payments=payments,
        methods=[*blend.methods, (name, blend.measure, True)],
        weights=np.dstack([(1 - weight) * blend.weights, np.full(reserve.shape, weight)]),
        reserves=np.dstack([blend.reserves, reserve]),
        correction=(1 - weight) * blend.correction,
        tail=tail,
    )
