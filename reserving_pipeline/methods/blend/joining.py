"""Gives a share of the blend to a reserve that was made elsewhere, as from single claims."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.methods.blend.estimate import Blend
from reserving_pipeline.methods.blend.tail import payments_of, tail_amounts
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.payments import added


def by_period(blend: Blend, inputs: Inputs) -> Array:
    """(segment, origin, period): the reserve to the last age. Without payments, in one period."""
    if blend.payments is None:
        return blend.reserve_to_last_age[..., None]
    return _payments(inputs, blend.reserve_to_last_age, np.zeros_like(blend.tail))


def joined(blend: Blend, inputs: Inputs, name: str, weight: float, movements: Array) -> Blend:
    """`movements` are as `by_period` gives them. The other methods keep their proportions."""
    pattern, reserve = inputs.pattern(blend.measure), movements.sum(axis=-1)
    at_last_age = pattern.latest + (1 - weight) * blend.reserve_to_last_age + weight * reserve
    on_paid = blend.weights @ [measure != "incurred" for _, measure, _ in blend.methods]
    tail = tail_amounts(inputs, at_last_age, blend.still_open, on_paid)
    payments = None
    if blend.payments is not None:
        beyond = _payments(inputs, np.zeros_like(tail), tail)
        payments = added([(1 - weight) * by_period(blend, inputs), weight * movements, beyond])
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


def _payments(inputs: Inputs, reserve: Array, tail: Array) -> Array:
    paid = inputs.pattern("paid")
    return payments_of(paid.latest + reserve, tail, replace(paid, tail=paid.tail[:, :0]), paid.tail)
