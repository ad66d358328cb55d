"""The booking half of a close, run without Dagster and the challengers."""

from dataclasses import dataclass
from datetime import date

import polars as pl
import tomlkit

from reserving_pipeline.audit.manifest import write_manifest
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_end
from reserving_pipeline.book.staging import staged
from reserving_pipeline.close.booking import Booked, book_reserves
from reserving_pipeline.close.estimates import segmented_book
from reserving_pipeline.close.movement import Movement, analyse_movement
from reserving_pipeline.close.previous import (
    BASIS,
    CASH_FLOWS,
    PROVISIONS,
    carried_basis,
    carried_tables,
    find_previous,
)
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.provisions.provisions import Provisions, technical_provisions
from reserving_pipeline.reports.booked import booked_chapter
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.movement import movement_chapter
from reserving_pipeline.reports.provisions import provisions_chapter
from reserving_pipeline.reports.reinsurance import reinsurance_chapter
from reserving_pipeline_tests.books import write_project


@dataclass
class Close:
    book: Book
    booked: Booked
    movement: Movement
    provisions: Provisions


def close(project, as_of, out, report=False):
    """Charts take most of the time, so the report is left out unless asked for."""
    book = load_book(project, as_of)
    segmentation = booked_segmentation(book, project)
    booked = book_reserves(book, segmentation, project)
    previous = find_previous(out, as_of)
    movement = analyse_movement(
        segmented_book(book, segmentation, project), booked, previous, project
    )
    provisions = technical_provisions(book, booked, project, out)
    if report:
        chapters = [
            booked_chapter(book, booked),
            movement_chapter(movement),
            reinsurance_chapter(provisions),
            provisions_chapter(provisions),
        ]
    else:
        tables = {
            **carried_tables(booked),
            PROVISIONS: provisions.carried,
            CASH_FLOWS: provisions.cash_flows,
            "booked.csv": booked.table,
        }
        chapters = [Chapter(tables=tables, files={BASIS: carried_basis(booked)})]
    with staged(out / as_of.isoformat()) as draft:
        write_chapters(project.book.name, str(as_of), chapters, draft)
        write_manifest(draft, project, as_of, {}, {}, previous)
    return Close(book, booked, movement, provisions)


def booked_at(project, as_of):
    book = load_book(project, as_of)
    return book_reserves(book, booked_segmentation(book, project), project)


def selection(**keys):
    """A selection's text for a project file."""
    return tomlkit.dumps({"close": {"selections": [{"reason": "Because.", **keys}]}})


def exposure(folder, rows, **keys):
    """Writes a premium file, and returns the table that names it."""
    folder.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(rows).write_csv(folder / "premium.csv")
    table = {"path": "premium.csv", "origin": "origin", "amount": "premium", **keys}
    return tomlkit.dumps({"close": {"exposure": table}})


def triangles_project(folder, triangles, first_year=2016, extra=""):
    """One claim per segment and origin, paid as these cumulative rows say."""
    claims, movements = [], []
    for segment, rows in triangles.items():
        for year, row in enumerate(rows, first_year):
            claim, loss = f"{segment}{year}", date(year, 1, 15)
            claims.append({"id": claim, "origin": loss, "reported": loss, "line": segment})
            movements += [
                {"id": claim, "date": date(year + age, 6, 1), "paid": float(now - before)}
                for age, (before, now) in enumerate(zip([0, *row], row, strict=False))
            ]
    return write_project(folder, claims, movements, claims_keys={"incumbent": "line"}, extra=extra)


def steady_project(folder, extra="", payments=(40, 30, 15, 10, 5), dated=True, **options):
    """A claim in every quarter of 2015 to 2020, each paying these amounts, a quarter apart."""
    ends = [month_end(2015 * 12 + 2 + 3 * quarter) for quarter in range(24 + len(payments))]
    claims = [
        {"id": f"q{k}", "origin": day if dated else day.year, "reported": day}
        for k, day in enumerate(ends[:24])
    ]
    movements = [
        {"id": f"q{k}", "date": ends[k + lag], "paid": float(amount)}
        for k in range(24)
        for lag, amount in enumerate(payments)
    ]
    return write_project(folder, claims, movements, extra=extra, **options)
