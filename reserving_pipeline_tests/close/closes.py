"""The booking half of a close, run without Dagster and the challengers."""

from dataclasses import dataclass

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.staging import staged
from reserving_pipeline.close.booking import Booked, book_reserves
from reserving_pipeline.close.manifest import write_manifest
from reserving_pipeline.close.movement import Movement, analyse_movement
from reserving_pipeline.close.previous import find_previous
from reserving_pipeline.close.provisions import Provisions, technical_provisions
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.reports.booked import booked_chapter
from reserving_pipeline.reports.chapter import write_chapters
from reserving_pipeline.reports.movement import movement_chapter
from reserving_pipeline.reports.provisions import provisions_chapter


@dataclass
class Close:
    book: Book
    booked: Booked
    movement: Movement
    provisions: Provisions


def close(project, as_of, out, report=True):
    book = load_book(project, as_of)
    segmentation = booked_segmentation(Training.of(book, project))
    booked = book_reserves(book, segmentation, project)
    previous = find_previous(out, as_of)
    movement = analyse_movement(book, segmentation, booked, previous, project)
    provisions = technical_provisions(book, segmentation, booked, project, out)
    chapters = [
        booked_chapter(book, booked),
        movement_chapter(movement),
        provisions_chapter(provisions),
    ]
    with staged(out / as_of.isoformat()) as draft:
        write_chapters(project.book.name, str(as_of), chapters, draft)
        write_manifest(draft, project, as_of, {}, {}, previous)
    return Close(book, booked, movement, provisions)
