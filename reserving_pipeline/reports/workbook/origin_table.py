"""A sheet with a row for each segment and origin, whose columns are known by their headings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.sheet import MONEY, TOP, Sheet, cells
from reserving_pipeline.triangles.triangles import Triangles

# A segment and an origin, by position. It indexes the (segment, origin) arrays.
Cell = tuple[int, int]
LABELS = 2


@dataclass
class OriginTable:
    sheet: Sheet
    triangles: Triangles
    columns: list[str] = field(default_factory=list)

    def start(self, width: float) -> None:
        sheet, triangles = self.sheet, self.triangles
        sheet.widths(label_width(triangles.segments), 8, rest=width)
        sheet.keep_in_view(LABELS, TOP)
        sheet.put_row(TOP, ["Segment", "Origin"], "label")
        for segment, origin in self.cells:
            if not origin:
                sheet.start_block(self.row((segment, origin)))
            labels = [triangles.segments[segment], triangles.origins[origin]]
            sheet.put_row(self.row((segment, origin)), labels, "wrapped")

    def add(
        self, name: str, entry: Callable[[Cell], Any], number: str = MONEY, heading: str = "heading"
    ) -> None:
        """A column, in the next place unless `columns` already names it."""
        if name not in self.columns:
            self.columns.append(name)
        column = self.column(name)
        self.sheet.put(TOP, column, name, heading)
        style = "wrapped" if heading == "label" else "plain"
        for cell in self.cells:
            self.sheet.put(self.row(cell), column, entry(cell), style, number)

    @property
    def cells(self) -> list[Cell]:
        return [(segment, origin) for segment, origin in np.ndindex(self.triangles.shape)]

    @property
    def last_row(self) -> int:
        return TOP + len(self.triangles.segments) * len(self.triangles.origins)

    def row(self, cell: Cell) -> int:
        return TOP + 1 + cell[0] * len(self.triangles.origins) + cell[1]

    def column(self, name: str) -> int:
        return LABELS + self.columns.index(name)

    def own(self, name: str, cell: Cell) -> str:
        """For a formula in the same row."""
        return cells(self.row(cell), self.column(name))

    def own_segment(self, name: str, cell: Cell) -> str:
        first = self.row((cell[0], 0))
        last = first + len(self.triangles.origins) - 1
        return cells(first, self.column(name), last, absolute=True)

    def at(self, name: str, cell: Cell) -> str:
        """For a formula on another sheet."""
        return self.sheet.at(self.row(cell), self.column(name))

    def whole(self, name: str) -> str:
        return self.sheet.at(TOP + 1, self.column(name), self.last_row)
