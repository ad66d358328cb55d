"""A table as it stands in a file, before any column is given a type."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import polars as pl

from reserving_pipeline.book.settings.files import ReadOptions

ROW = "_row"
FILE = "_file"
EXCEL_DAY_ZERO = date(1899, 12, 30)


@dataclass(frozen=True)
class RawTable:
    """The rows between the header and any totals or notes.

    cells: one column per header. Text as typed, except that Parquet keeps its own types.
    places: each row's FILE name and its ROW number there, as a spreadsheet would show it.
    stored: for a workbook, the cells that hold a true number, whatever their text looks like.
    currencies: for a workbook's columns whose formats show a currency, each cell's.
    placeholders: per column being parsed, the values that mean blank in it.
    units: what a row of units under the header says of a column.
    """

    cells: pl.DataFrame
    places: pl.DataFrame
    options: ReadOptions
    detected: dict[str, str]
    stored: pl.DataFrame = field(default_factory=pl.DataFrame)
    delimiter: str | None = None
    day_zero: date = EXCEL_DAY_ZERO
    placeholders: dict[str, list[str]] = field(default_factory=dict)
    currencies: pl.DataFrame = field(default_factory=pl.DataFrame)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        return self.cells.columns

    def column(self, title: str) -> pl.Series:
        """Under a neutral name, since polars takes a header such as ^a$ for a pattern."""
        return self.cells[title].alias("cells")

    def place(self, index: int) -> str:
        """The start of a message about one row."""
        return f"{self.places[FILE][index]}, row {self.places[ROW][index]:,}"

    def filter(self, keep: pl.Series) -> Self:
        def kept(frame: pl.DataFrame) -> pl.DataFrame:
            return frame.filter(keep) if frame.width else frame

        return replace(
            self,
            cells=self.cells.filter(keep),
            places=self.places.filter(keep),
            stored=kept(self.stored),
            currencies=kept(self.currencies),
        )


def places(name: str, rows: pl.Series) -> pl.DataFrame:
    return rows.cast(pl.UInt32).to_frame(ROW).with_columns(pl.lit(name).alias(FILE))
