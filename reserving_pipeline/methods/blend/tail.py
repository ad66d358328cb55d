"""What the blend leaves for after the triangle's last age, and when all of it is paid."""

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.payments import added, paid_as_it_falls_due
from reserving_pipeline.triangles.chain_ladder import to_last_age
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.choices import TAIL_YEARS
from reserving_pipeline.triangles.pattern.tails import halving


def tail_amounts(inputs: Inputs, at_last_age: Array, still_open: Array, on_paid: Array) -> Array:
    """(segment, origin): the larger of two views of the same money, so that none counts twice.

    One is the selected paid tail. The other is the case reserves `still_open`, with the selected
    incurred tail. A view that is negative, as of recoveries, is taken off the other.
    `on_paid` is the weight of the methods that project payments.
    """
    views = {}
    for measure, pattern in inputs.patterns.items():
        opening = still_open if measure == "incurred" else 0.0
        rise = pattern.tail.prod(axis=-1, keepdims=True) - 1
        views[measure] = opening + (at_last_age + opening) * rise
    if len(views) == 2:
        # A paid tail that starts inside the triangle has already brought some of it forward.
        paid = inputs.patterns["paid"]
        change = np.where(paid.sources == "tail", quotient(paid.averages, paid.factors, 1.0), 1.0)
        kept = np.take_along_axis(to_last_age(change), paid.latest_age, axis=1)
        early = on_paid * at_last_age * (1 - kept)
        views["incurred"] -= early.clip(0.0, np.maximum(views["incurred"], 0.0))
    both = np.stack([*views.values(), np.zeros_like(at_last_age)])
    return both.max(axis=0) + both.min(axis=0)


def payments_of(at_last_age: Array, tail: Array, paid: Pattern, selected_tail: Array) -> Array:
    """(segment, origin, period). `paid` has no tail; `selected_tail` holds its factors."""
    within = paid_as_it_falls_due(at_last_age, paid, paid)
    left = paid.periods_to_last_age[..., None]
    # What the pattern gives no date for is still due by the last age.
    periods = np.arange(within.shape[-1])
    late = (within * (periods >= left)).sum(axis=-1, keepdims=True)
    within = within * (periods < left) + late * (periods == np.maximum(left - 1, 0))

    rises = np.diff(selected_tail.cumprod(axis=-1), axis=-1, prepend=1.0)
    total = rises.sum(axis=-1, keepdims=True)
    has_tail = np.abs(total) > 1e-9
    shares = added(
        [
            np.divide(rises, total, out=np.zeros_like(rises), where=has_tail),
            ~has_tail * halving(TAIL_YEARS, 12 // paid.months),
        ]
    )
    beyond = np.zeros((*tail.shape, len(paid.ages) - 1 + shares.shape[-1]))
    np.put_along_axis(
        beyond, left + np.arange(shares.shape[-1]), tail[..., None] * shares[:, None], -1
    )
    return added([within, beyond])
