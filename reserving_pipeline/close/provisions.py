"""Technical provisions for claims, gross of reinsurance."""

from dataclasses import dataclass
from pathlib import Path

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.segmentation import BookedSegmentation


@dataclass(frozen=True)
class Provisions:
    best_estimate: float | None = None
    risk_margin: float | None = None
    total: float | None = None


def technical_provisions(
    book: Book, segmentation: BookedSegmentation, booked: Booked, project: Project, out: Path
) -> Provisions:
    return Provisions()
