"""Writing a close's workbook without Dagster, and having LibreOffice calculate it."""

import shutil
import subprocess

import openpyxl
import polars as pl
import pytest

from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.ranges import triangle_ranges
from reserving_pipeline.reports.workbook.document import Contents, write_workbook
from reserving_pipeline_tests.close.closes import close

QUALITY = pl.DataFrame(
    {
        **{name: ["x"] for name in ("criterion", "check", "severity", "problem", "remedy")},
        **{name: [0] for name in ("failing_rows", "paid", "incurred", "tolerance")},
        "passed": [True],
        "override_reason": pl.Series([None], dtype=pl.String),
    }
)


def contents_of(result):
    projection = result.booked.projection
    ranges = triangle_ranges([projection.triangles], UncertaintySettings(simulations=200), 0)
    parts = (result.booked, projection, result.movement, result.provisions, ranges.quantiles)
    return Contents(result.book, *parts, QUALITY, pl.DataFrame(), pl.DataFrame())


def workbook(project, as_of, report=False):
    """The file, and what it was written from."""
    folder = project.file.parent
    contents = contents_of(close(project, as_of, folder / "out", report))
    write_workbook(folder / "close.xlsx", project, contents)
    return folder / "close.xlsx", contents


def recalculated(folder, books):
    """Saving through openpyxl drops every cached value, so LibreOffice must compute them all."""
    office = shutil.which("soffice") or pytest.skip("LibreOffice is not installed")
    files = [folder / f"{name}.xlsx" for name in books]
    for file, book in zip(files, books.values(), strict=True):
        book.save(file)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *files], check=True, capture_output=True, timeout=300)
    return {f.stem: openpyxl.load_workbook(folder / "done" / f.name, data_only=True) for f in files}


def column(sheet, heading):
    """The cells under a heading of row 4, down to the first row without a label."""
    (top,) = (cell for cell in sheet[4] if cell.value == heading)
    rows = range(5, next(r for r in range(5, 10**5) if sheet.cell(r, 1).value is None))
    return [sheet.cell(row, top.column) for row in rows]


def values(sheet, heading):
    return [cell.value for cell in column(sheet, heading)]


def cell_of(sheet, block, label, heading):
    """In the block with this title: the row with this label, under this heading."""
    labels = [cell.value for cell in sheet["A"]]
    top = labels.index(block) + 2
    headings = [cell.value for cell in sheet[top]]
    return sheet.cell(labels.index(label, top) + 1, headings.index(heading) + 1)
