"""The segmentation that is booked. No challenger replaces it unless the project file says so."""

from dataclasses import dataclass, field

from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.baselines import IncumbentColumn, learn_incumbent
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.models.segments.stored import load_segmentation


@dataclass(frozen=True)
class BookedSegmentation:
    """`name` is the model it comes from. An adopted one also runs as the model `incumbent`."""

    name: str
    segments: Segments
    description: str = "the incumbent segmentation"
    notes: list[str] = field(default_factory=list)


def booked_segmentation(training: Training) -> BookedSegmentation:
    if path := training.project.close.segmentation:
        adopted = load_segmentation(path)
        segments = adopted.assign(training)
        back_tests = (
            f'The adopted segmentation is the model "{INCUMBENT}". At back-test dates before '
            f"{adopted.as_of} it would know the outcome, so {adopted.model} is refitted there."
        )
        return BookedSegmentation(
            adopted.model,
            segments,
            f"the segments of {adopted.model}, adopted from the close of {adopted.as_of}",
            [*adopted.evidence().notes, back_tests],
        )
    incumbent, claims = training.shared(learn_incumbent), training.project.claims
    description = "the whole book as one segment"
    if claims and isinstance(incumbent, IncumbentColumn):
        description = f'the incumbent segmentation, column "{claims.incumbent}"'
    return BookedSegmentation(INCUMBENT, incumbent.assign(training), description)
