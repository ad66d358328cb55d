"""[segmentation]: the fitting sample, duration trees and clusters."""

from reserving_pipeline.book.settings.base import Section


class SegmentationSettings(Section):
    pass
