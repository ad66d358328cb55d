"""The claim-level model's part in the blend, which covers a drift in the mix of business."""

from collections.abc import Sequence

import numpy as np

from reserving_pipeline.backtest.track_record import BLEND_MODEL, MARGIN, TrackRecord
from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.methods.blend import Blend, blend
from reserving_pipeline.methods.blend.joining import by_period, joined
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.payments import added
from reserving_pipeline.triangles.chain_ladder import growth
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.triangles import Triangles

MODEL_PART = f"{BLEND_MODEL}_segments"


def blend_without_selections(triangles: Triangles) -> Array:
    """(segment, origin, period): its movements up to the last age."""
    patterns = {measure: select_pattern(triangles, measure) for measure in triangles.measures}
    inputs = Inputs(triangles, patterns)
    return by_period(blend(inputs), inputs)


def with_model(made: Blend, inputs: Inputs, weight: float, on_model_segments: Array) -> Blend:
    """`on_model_segments` is (origin, period): the blend without selections on those, summed."""
    parts = blend_without_selections(inputs.triangles), by_period(made, inputs), on_model_segments
    plain, selected, target = _of_one_length(parts)
    for_mix = (target - plain.sum(axis=0)) * _segment_shares(plain)
    # A selection that takes movement out takes the drift's addition to it out as well.
    for_mix *= np.where(for_mix * plain > 0, quotient(selected, plain).clip(0.0, 1.0), 1.0)
    # It may also allow for the same drift, so of two moves one way only the larger counts.
    moves = np.stack([for_mix, selected - plain, np.zeros_like(plain)])
    added_for_mix = plain + moves.max(axis=0) + moves.min(axis=0) - selected
    movements = selected + _with_later_factors(added_for_mix, inputs.pattern(made.measure))
    return joined(made, inputs, MODEL_PART, weight, movements)


def _with_later_factors(movements: Array, pattern: Pattern) -> Array:
    """A factor that was chosen in place of an average also develops what was added before it."""
    ahead = pattern.latest_age[..., None] + np.arange(1, movements.shape[-1] + 1)
    chosen = growth(quotient(pattern.factors, pattern.averages, 1.0), pattern.latest_age)
    multiple = np.take_along_axis(chosen, ahead.clip(max=len(pattern.ages) - 1), axis=-1)
    return np.diff(quotient(movements, multiple).cumsum(axis=-1) * multiple, axis=-1, prepend=0.0)


def _of_one_length(movements: Sequence[Array]) -> list[Array]:
    periods = max(each.shape[-1] for each in movements)
    return [added([each, np.zeros((*each.shape[:-1], periods))]) for each in movements]


def _segment_shares(movements: Array) -> Array:
    """By the size of each segment's movement in the period or, where none has any, in all."""
    size = np.abs(movements)
    size = np.where(size.any(axis=0), size, size.sum(axis=-1, keepdims=True))
    return quotient(size, size.sum(axis=0))


def record_notes(record: TrackRecord | None) -> list[str]:
    if record is None or record.failure:
        return []
    if not record.cutoffs:
        return ["The pattern tree has no weight in the blend, as it could not be back-tested."]
    dates = f"{record.cutoffs} cut-off{'s' * (record.cutoffs > 1)}"
    weight = f"{record.weight:.1%} of the" if record.weight else "no"
    needed = "" if record.weight else f" It must be over {100 * MARGIN:g} points closer."
    return [
        f"From the latest {dates}, the pattern tree missed the total by {record.model_error:.1%}, "
        f"and the chain ladder on the booked segments by {record.ladder_error:.1%}.{needed} "
        f"So its segments have {weight} weight in the blend."
    ]


def record_alerts(record: TrackRecord | None) -> list[str]:
    if record is None or record.failure is None:
        return []
    return [f"The blend is made without its allowance for mix drift. {record.failure}"]
