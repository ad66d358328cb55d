"""When a reserve will be paid. Payments are (segment, origin, period)."""

from collections.abc import Iterable

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.choices import TAIL_YEARS
from reserving_pipeline.triangles.pattern.tails import halving

_ROUNDING = 1e-12


def added(payments: Iterable[Array]) -> Array:
    """The sum of payments that run for different numbers of periods."""
    parts = list(payments)
    total = np.zeros((*parts[0].shape[:-1], max(part.shape[-1] for part in parts)))
    for part in parts:
        total[..., : part.shape[-1]] += part
    return total


def along_rises(amount: Array, paid: Pattern) -> Array:
    """Follows the rises ahead in the paid pattern or, where none is left, halves each year."""
    steps = np.nan_to_num(np.diff(paid.emergence, axis=-1))
    rises = np.where(steps > _ROUNDING, steps, 0.0)
    is_over = ~rises.any(axis=-1, keepdims=True)
    shares = added([rises, is_over * halving(TAIL_YEARS, 12 // paid.months)])
    return amount[..., None] * shares / shares.sum(axis=-1, keepdims=True)


def tail_movements(at_last_age: Array, pattern: Pattern) -> Array:
    """What the tail adds to these amounts, in the periods after each origin's last age."""
    rises = np.diff(pattern.tail.cumprod(axis=-1), axis=-1, prepend=1.0)
    movements = np.zeros((*at_last_age.shape, len(pattern.ages) - 1 + rises.shape[-1]))
    periods = pattern.periods_to_last_age[..., None] + np.arange(rises.shape[-1])
    np.put_along_axis(movements, periods, at_last_age[..., None] * rises[:, None], axis=-1)
    return movements


def after_last_age(payments: Array, pattern: Pattern) -> Array:
    """(segment, origin): the part that is paid beyond the triangle."""
    is_beyond = np.arange(payments.shape[-1]) >= pattern.periods_to_last_age[..., None]
    return (payments * is_beyond).sum(axis=-1)


def paid_as_it_falls_due(ultimate: Array, paid: Pattern, projected: Pattern) -> Array:
    """Ultimate less paid, for an ultimate that was projected on either pattern.

    It is paid as the paid chain ladder pays, recoveries included; what exceeds that follows the
    pattern's rises. A tail that the paid pattern is too short for is paid after the last age.
    """
    tail = projected.tail.prod(axis=-1, keepdims=True)
    outlasts = tail > np.maximum(paid.tail.prod(axis=-1, keepdims=True), 1.0)
    late = tail_movements(np.where(outlasts, ultimate / np.maximum(tail, 1.0), 0.0), projected)
    # No more than is outstanding can be left for the tail.
    outstanding, in_tail = ultimate - paid.latest, late.sum(axis=-1)
    kept = np.divide(outstanding, in_tail, out=np.zeros_like(in_tail), where=in_tail != 0)
    late = late * kept.clip(0.0, 1.0)[..., None]
    reserve, ladder = outstanding - late.sum(axis=-1), paid.movements
    expected = ladder.sum(axis=-1)
    is_nil = np.abs(expected) <= _ROUNDING * np.abs(paid.latest)
    scale = np.divide(reserve, expected, out=np.ones_like(reserve), where=~is_nil).clip(0.0, 1.0)
    rest = reserve - scale * expected
    # Rounding must not stretch the cash flows over the whole run-off.
    rest[np.abs(rest) <= _ROUNDING * np.abs(ultimate)] = 0.0
    return added([scale[..., None] * ladder, along_rises(rest, paid), late])
