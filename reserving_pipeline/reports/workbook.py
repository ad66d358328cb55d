"""close.xlsx."""

from pathlib import Path

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.provisions import Provisions


def write_workbook(
    file: Path,
    project: Project,
    book: Book,
    booked: Booked,
    provisions: Provisions,
    quality: pl.DataFrame,
    backtest: pl.DataFrame,
    ranking: pl.DataFrame,
) -> None:
    booked.table.write_excel(file, worksheet="Summary")
