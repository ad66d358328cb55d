"""Writing cells in the workbook's one style. Text always stays text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from reserving_pipeline.audit.sign_off import DRAFT_FOOTER

MONEY, CENTS, FACTOR, WHOLE = "#,##0", "#,##0.00", "0.0000", "0"
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "note": {"italic": True, "font_color": "#55606e"},
    "heading": {
        "bold": True,
        "bg_color": "#1f5fa8",
        "font_color": "white",
        "text_wrap": True,
        "align": "center",
        "valign": "vcenter",
    },
    "total": {"bold": True, "top": 1},
    "input": {"font_color": "#0000ff"},
    "wrapped": {"text_wrap": True, "valign": "top"},
}


@dataclass(frozen=True)
class Formula:
    """`value` is shown by readers that do not calculate."""

    text: str
    value: float | str | None


class Sheet:
    def __init__(self, workbook: xlsxwriter.Workbook, name: str) -> None:
        self.name = name
        self.page = workbook.add_worksheet(name)
        self.page.hide_gridlines(2)
        self.page.set_landscape()
        self.page.set_footer(f"{DRAFT_FOOTER}&C&A&RPage &P of &N")
        self.page.fit_to_pages(1, 0)
        self._workbook = workbook
        self._formats: dict[tuple[str, str], Any] = {}

    def put(
        self, row: int, column: int, value: Any, style: str = "plain", number: str = MONEY
    ) -> None:
        if (style, number) not in self._formats:
            self._formats[style, number] = self._workbook.add_format(
                {**_STYLES[style], "num_format": number}
            )
        look = self._formats[style, number]
        if isinstance(value, Formula):
            cached = "" if _is_unknown(value.value) else value.value
            self.page.write_formula(row, column, f"={value.text}", look, cached)
        elif _is_unknown(value):
            self.page.write_blank(row, column, None, look)
        elif isinstance(value, bool):
            self.page.write_string(row, column, "yes" if value else "no", look)
        elif isinstance(value, int | float):
            self.page.write_number(row, column, value, look)
        else:
            self.page.write_string(row, column, str(value), look)

    def put_row(
        self,
        row: int,
        values: Sequence[Any],
        style: str = "plain",
        number: str = MONEY,
        start: int = 0,
    ) -> None:
        for column, value in enumerate(values, start):
            self.put(row, column, value, style, number)

    def head(self, title: str, note: str) -> None:
        self.put(0, 0, title, "title")
        self.put(1, 0, note, "note")

    def put_frame(
        self, row: int, frame: pl.DataFrame, numbers: Mapping[str, str] | None = None
    ) -> int:
        """Returns the row after the table."""
        self.put_row(
            row, [name.replace("_", " ").capitalize() for name in frame.columns], "heading"
        )
        for column, values in enumerate(frame):
            for offset, value in enumerate(values, row + 1):
                self.put(offset, column, value, "wrapped", (numbers or {}).get(values.name, MONEY))
        return row + frame.height + 1

    def widths(self, *widths: float, rest: float = 14) -> None:
        for column, width in enumerate(widths):
            self.page.set_column(column, column, width)
        self.page.set_column(len(widths), 400, rest)

    def at(self, row: int, column: int, last_row: int | None = None) -> str:
        """A cell, or a column of cells, as another sheet refers to it."""
        return f"{self.name}!{cells(row, column, last_row)}"


def cells(row: int, column: int, last_row: int | None = None) -> str:
    first = xl_rowcol_to_cell(row, column)
    return first if last_row is None else f"{first}:{xl_rowcol_to_cell(last_row, column)}"


def _is_unknown(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))
