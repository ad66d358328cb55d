"""What moved since the previous close."""

from dataclasses import dataclass
from datetime import date

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.previous import PreviousClose
from reserving_pipeline.close.segmentation import BookedSegmentation


@dataclass(frozen=True)
class Movement:
    summary: str
    previous_as_of: date | None = None
    previous_reserve: float | None = None
    ultimate_change: float | None = None


def analyse_movement(
    book: Book,
    segmentation: BookedSegmentation,
    booked: Booked,
    previous: PreviousClose | None,
    project: Project,
) -> Movement:
    if previous is None:
        return Movement("This is the first close in its output folder: it has no predecessor.")
    change = float(booked.table["ultimate"].sum()) - float(previous.booked["ultimate"].sum())
    reserve = float(previous.booked["reserve"].sum()) if "paid" in book.measures else None
    summary = f"The ultimate moved by {change:+,.0f} since {previous.as_of}."
    return Movement(summary, previous.as_of, reserve, change)
