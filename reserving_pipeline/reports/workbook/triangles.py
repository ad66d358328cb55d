"""The sheet Triangles, from which every live formula starts."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.workbook.sheet import TOP, WHOLE, Formula, Input, Sheet, cells


@dataclass(frozen=True)
class TriangleSheet:
    """Each measure has a block for every segment, then one for their sum if there are several."""

    sheet: Sheet
    projection: Projection

    @property
    def whole_book(self) -> int:
        """The position of its block, after the segments'. A lone segment is the whole book."""
        count = len(self.projection.triangles.segments)
        return count if count > 1 else 0

    def write(self) -> None:
        sheet, triangles = self.sheet, self.projection.triangles
        without = " Without the claims set apart." if self.projection.apart.claims.any() else ""
        sheet.head("Triangles", f"Cumulative, by age in months.{without} Blue cells are inputs.")
        sheet.widths(9, rest=9)
        sheet.keep_in_view(1)
        for measure, pattern in self.projection.patterns.items():
            for segment, name in enumerate(triangles.segments):
                amounts = pattern.cumulative[segment]
                first = self._start(measure, segment, name)
                for origin, age in _observed(amounts):
                    sheet.put(first + origin, 1 + age, Input(float(amounts[origin, age])))
            if self.whole_book:
                self._write_whole_book(measure, pattern.cumulative.sum(axis=0))

    def amount(self, measure: Measure, segment: int, origin: int, age: int) -> str:
        return self.sheet.at(self._first_row(measure, segment) + origin, 1 + age)

    def at_age(self, measure: Measure, segment: int, age: int) -> str:
        """Of every origin."""
        first = self._first_row(measure, segment)
        return self.sheet.at(first, 1 + age, first + len(self.projection.triangles.origins) - 1)

    def _first_row(self, measure: Measure, segment: int) -> int:
        triangles = self.projection.triangles
        block = triangles.measures.index(measure) * (self.whole_book + 1) + segment
        return TOP + 2 + block * (len(triangles.origins) + 3)

    def _start(self, measure: Measure, segment: int, name: str) -> int:
        first, triangles = self._first_row(measure, segment), self.projection.triangles
        self.sheet.start_block(first - 2, f"{name}: {measure}")
        self.sheet.put(first - 1, 0, "Origin", "label")
        self.sheet.put_row(first - 1, triangles.ages, "heading", WHOLE, start=1)
        for row, origin in enumerate(triangles.origins, first):
            self.sheet.put(row, 0, origin)
        return first

    def _write_whole_book(self, measure: Measure, amounts: Array) -> None:
        first = self._start(measure, self.whole_book, "Whole book")
        top, bottom = self._first_row(measure, 0), first - 4
        origins = cells(top, 0, bottom, absolute=True)
        for origin, age in _observed(amounts):
            total = f"SUMIF({origins},{cells(first + origin, 0)},{cells(top, 1 + age, bottom)})"
            self.sheet.put(first + origin, 1 + age, Formula(total, float(amounts[origin, age])))


def _observed(amounts: Array) -> list[list[int]]:
    return np.argwhere(~np.isnan(amounts)).tolist()
