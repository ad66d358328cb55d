"""The report's chapters on models and features. No selection changes them, so they can be kept."""

from dataclasses import dataclass

from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.features.profile import DataProfile
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.models.segments.profiles import Profiles
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.claim_state import reported_chapter
from reserving_pipeline.reports.factors import factors_chapter
from reserving_pipeline.reports.features import features_chapter
from reserving_pipeline.reports.segmentations import segmentations_chapter


@dataclass(frozen=True)
class ModelExhibits:
    models: list[Chapter]
    features: Chapter


def draw_model_exhibits(
    models: list[ModelResult], segments: Profiles, prepared: PreparedFeatures, profile: DataProfile
) -> ModelExhibits:
    return ModelExhibits(
        [
            segmentations_chapter(models, segments),
            factors_chapter(models),
            reported_chapter(models),
        ],
        features_chapter(prepared, profile),
    )
