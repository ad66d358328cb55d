"""What moved since the previous close."""

from reserving_pipeline.close.movement import Movement
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import Section, Text


def movement_chapter(movement: Movement) -> Chapter:
    return Chapter([Section("Movement", [Text(movement.summary)])])
