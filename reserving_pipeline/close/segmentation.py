"""The segmentation that is booked. No challenger replaces it unless the project file says so."""

from dataclasses import dataclass

from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.baselines import learn_incumbent
from reserving_pipeline.models.registry import INCUMBENT


@dataclass(frozen=True)
class BookedSegmentation:
    name: str
    segments: Segments


def booked_segmentation(training: Training) -> BookedSegmentation:
    return BookedSegmentation(INCUMBENT, training.shared(learn_incumbent).assign(training))
