"""The sheet Booked, and its sums on Summary.

Booked may be sorted. So its formulas refer only to their own row or, absolutely, to other sheets,
and Summary finds its rows by number: a name could hold a wildcard, or differ by case alone.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.reports.workbook.estimates import WEIGHTED
from reserving_pipeline.reports.workbook.origin_table import LABELS, Cell, OriginTable
from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.sheet import (
    MONEY,
    SIGNED,
    TOP,
    WHOLE,
    AsClosed,
    Formula,
    Sheet,
    cells,
)
from reserving_pipeline.reports.workbook.workings import APART, LATEST

_BEFORE_JUDGEMENT, _AS_CLOSED, _CHANGE = "Before judgement", "Ultimate as closed", "Change by edits"
_FROM_BOOKED = {
    "paid": "Paid",
    "incurred": "Incurred",
    "ultimate": "Ultimate",
    "untouched_reserve": _BEFORE_JUDGEMENT,
}
_DIFFERENCES = {
    "Reserve": ("Ultimate", "Paid"),
    "Case reserve": ("Incurred", "Paid"),
    "IBNR": ("Ultimate", "Incurred"),
}
_AMOUNTS = ("Paid", "Incurred", "Ultimate", "Reserve", _BEFORE_JUDGEMENT, "Case reserve", "IBNR")
_SUMMED = (
    "Paid",
    "Incurred",
    "Ultimate",
    "Reserve",
    "Case reserve",
    "IBNR",
    _BEFORE_JUDGEMENT,
    _CHANGE,
)
_KEYS = ("Segment number", "Origin number")


@dataclass(frozen=True)
class BookedSheet:
    table: OriginTable
    workings: OriginTable
    weights: OriginTable
    booked: Booked

    @cached_property
    def _amounts(self) -> dict[str, Array]:
        """(segment, origin) by heading, of those that the book has."""
        shape, table = self.table.triangles.shape, self.booked.table
        amounts = {
            heading: table[name].to_numpy().reshape(shape)
            for name, heading in _FROM_BOOKED.items()
            if not table[name].has_nulls()
        }
        for name, (whole, part) in _DIFFERENCES.items():
            if whole in amounts and part in amounts:
                amounts[name] = amounts[whole] - amounts[part]
        return amounts | {_AS_CLOSED: amounts["Ultimate"], _CHANGE: np.zeros(shape)}

    def write(self) -> None:
        table, sheet = self.table, self.table.sheet
        sheet.head(
            "Booked reserves",
            "Follows the other blue sheets, and may be sorted and filtered. Grey cells are as "
            "closed. Before judgement is the default estimate's reserve, without any selection.",
        )
        table.columns = ["Method", *_AMOUNTS, _AS_CLOSED, _CHANGE, *_KEYS]
        table.start(width=12)
        methods = self.booked.table["method"].to_numpy().reshape(table.triangles.shape)
        table.add("Method", lambda cell: AsClosed(estimate_name(methods[cell])), heading="label")
        for name in (*_AMOUNTS, _AS_CLOSED, _CHANGE):
            table.add(name, partial(self._entry, name), SIGNED if name == _CHANGE else MONEY)
        table.add(_KEYS[0], lambda cell: cell[0] + 1, WHOLE)
        table.add(_KEYS[1], lambda cell: cell[1] + 1, WHOLE)
        # A column keeps its place in a book that lacks its measure, and is hidden.
        widths = [11 * (name in self._amounts) for name in (*_AMOUNTS, _AS_CLOSED, _CHANGE)]
        titles = [estimate_name(name) for name in set(methods.flat)]
        sheet.widths(label_width(table.triangles.segments), 8, label_width(titles), *widths, rest=9)
        sheet.page.autofilter(TOP, 0, table.last_row, LABELS + len(table.columns) - 1)

    def _entry(self, name: str, cell: Cell) -> Formula | AsClosed | None:
        if name not in self._amounts:
            return None
        value, own = float(self._amounts[name][cell]), partial(self.table.own, cell=cell)
        if name in (_BEFORE_JUDGEMENT, _AS_CLOSED):
            return AsClosed(value)
        if name == "Ultimate":
            return Formula(self.weights.at(WEIGHTED, cell), value)
        if name == _CHANGE:
            return Formula(f"ROUND({own('Ultimate')}-{own(_AS_CLOSED)},2)", value)
        if name in _DIFFERENCES:
            return Formula("-".join(map(own, _DIFFERENCES[name])), value)
        return Formula(self._to_date("paid" if name == "Paid" else "incurred", cell), value)

    def _to_date(self, measure: Measure, cell: Cell) -> str:
        parts = [heading.format(measure) for heading in (LATEST, APART)]
        return "+".join(self.workings.at(p, cell) for p in parts if p in self.workings.columns)

    def write_sums(self, sheet: Sheet, row: int) -> int:
        """By segment, then by origin. Returns the row for the next block."""
        triangles = self.table.triangles
        names = [name for name in _SUMMED if name in self._amounts]
        for axis, labels in enumerate((triangles.segments, triangles.origins)):
            sheet.start_block(row)
            keys, total = self.table.whole(_KEYS[axis]), row + len(labels) + 1
            sheet.put_frame(row, pl.DataFrame({("Segment", "Origin")[axis]: labels}))
            sheet.put(total, 0, "Total", "total")
            for column, name in enumerate(names, 1):
                sums = self._amounts[name].sum(axis=1 - axis).tolist()
                number = SIGNED if name == _CHANGE else MONEY
                sheet.put(row, column, name, "heading")
                for key, amount in enumerate(sums, 1):
                    text = f"SUMIF({keys},{key},{self.table.whole(name)})"
                    sheet.put(row + key, column, Formula(text, amount), number=number)
                overall = Formula(f"SUM({cells(row + 1, column, total - 1)})", sum(sums))
                sheet.put(total, column, overall, "total", number)
            row = total + 2
        return row

    def edit_warning(self) -> Formula:
        """Empty until an edit has moved an ultimate."""
        is_edited = f"SUMPRODUCT(ABS({self.table.whole(_CHANGE)}))>=0.5"
        return Formula(f'IF({is_edited},"Edited: not the figures of the close.","")', "")
