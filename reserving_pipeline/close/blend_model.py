"""The claim-level model's part in the blend, which covers a drift in the mix of business."""

import numpy as np

from reserving_pipeline.backtest.track_record import BLEND_MODEL, TrackRecord
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.methods.blend import Blend, blend
from reserving_pipeline.methods.blend.joining import joined
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.triangles.chain_ladder import quotient
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import Triangles

MODEL_PART = f"{BLEND_MODEL}_segments"


def blend_without_selections(triangles: Triangles) -> Array:
    """(segment, origin): the reserve to the last age."""
    patterns = {measure: select_pattern(triangles, measure) for measure in triangles.measures}
    return blend(Inputs(triangles, patterns)).reserve_to_last_age


def with_model(made: Blend, inputs: Inputs, weight: float, by_origin: Array) -> Blend:
    """`by_origin` is the reserve of the blend without selections on the model's segments.

    The booked segments share what that adds in proportion to their own reserves.
    """
    plain = blend_without_selections(inputs.triangles)
    size = np.abs(plain)
    for_mix = (by_origin - plain.sum(axis=0)) * quotient(size, size.sum(axis=0))
    # A selection may allow for the same drift, so of two moves one way only the larger counts.
    moves = np.stack([for_mix, made.reserve_to_last_age - plain, np.zeros_like(plain)])
    return joined(made, inputs, MODEL_PART, weight, plain + moves.max(axis=0) + moves.min(axis=0))


def record_notes(record: TrackRecord | None) -> list[str]:
    if record is None or record.failure:
        return []
    if not record.cutoffs:
        return [f"{BLEND_MODEL} has no weight in the blend, as it could not be back-tested."]
    dates = f"{record.cutoffs} cut-off{'s' * (record.cutoffs > 1)}"
    weight = f"{record.weight:.1%} of the" if record.weight else "no"
    return [
        f"From the latest {dates}, {BLEND_MODEL} missed the total by {record.model_error:.1%}, "
        f"and the chain ladder on the booked segments by {record.ladder_error:.1%}. So its "
        f"segments have {weight} weight in the blend."
    ]


def record_alerts(record: TrackRecord | None) -> list[str]:
    if record is None or record.failure is None:
        return []
    return [f"The blend is made without its allowance for mix drift. {record.failure}"]
