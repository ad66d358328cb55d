"""Writing cells in the workbook's one style.

Text always stays text. A cell's look says whether it follows an edit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from reserving_pipeline.reports.workbook.printing import Layout

MONEY, FACTOR, WHOLE, PERCENT = "#,##0", "0.0000", "0", "0.0%"
SIGNED, SIGNED_PERCENT = "+#,##0;-#,##0;0", "+0.0%;-0.0%;0.0%"
# The first row under a sheet's title and note.
TOP = 3
_BLUE, _GREY = "#1f5fa8", "#8a93a0"
_HEADING = {"bold": True, "bg_color": _BLUE, "font_color": "white", "text_wrap": True}
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "right": {"align": "right"},
    "centred": {"align": "center"},
    "title": {"bold": True, "font_size": 14},
    "subtitle": {"bold": True, "font_size": 12},
    "note": {"font_color": "#55606e", "text_wrap": True},
    "warning": {"bold": True, "font_color": "#b8372e"},
    "heading": {**_HEADING, "align": "right", "valign": "bottom"},
    "label": {**_HEADING, "align": "left", "valign": "bottom"},
    "upright": {**_HEADING, "align": "center", "valign": "bottom", "rotation": 90},
    "total": {"bold": True, "top": 1},
    "wrapped": {"text_wrap": True},
    "indented": {"text_wrap": True, "align": "left", "indent": 1},
    "small": {"font_size": 8, "shrink": True},
}


@dataclass(frozen=True)
class Formula:
    """`value` is shown by readers that do not calculate."""

    text: str
    value: Any


@dataclass(frozen=True)
class Input:
    """A value that formulas read, and that the reader may change."""

    value: Any


@dataclass(frozen=True)
class AsClosed:
    """A value that the close worked out, and that does not follow an edit."""

    value: Any


_LOOKS: dict[type, dict[str, Any]] = {
    Input: {"font_color": "#0000ff"},
    AsClosed: {"italic": True, "bg_color": "#e9ebee"},
}


class _Page(Worksheet):
    def _prepare_formula(self, formula: str, expand_future_functions: bool = False) -> str:
        """XlsxWriter searches each formula for dozens of newer functions. None is used here."""
        return formula.removeprefix("=")


class Workbook(xlsxwriter.Workbook):
    worksheet_class = _Page

    def __init__(self, stream: IO[bytes], header: str) -> None:
        """`header` stands at the top of every printed page."""
        super().__init__(stream)
        self.header = header
        self.laid_out: list[Sheet] = []
        self._looks: dict[tuple[str, str, type], Any] = {}

    def look(self, style: str, number: str = MONEY, kind: type = object) -> Any:
        if (key := (style, number, kind)) not in self._looks:
            properties = {"valign": "top", **_STYLES[style], **_LOOKS.get(kind, {})}
            self._looks[key] = self.add_format({**properties, "num_format": number})
        return self._looks[key]

    def close(self) -> None:
        for sheet in self.laid_out:
            sheet.layout.apply(sheet.page, self.header, self.look("note"))
        super().close()


class Sheet:
    def __init__(self, workbook: Workbook, name: str, is_live: bool = False) -> None:
        self.name, self.workbook = name, workbook
        self.page = workbook.add_worksheet(name)
        self.page.set_tab_color(_BLUE if is_live else _GREY)
        workbook.laid_out.append(self)
        self.layout = Layout()

    def put(
        self, row: int, column: int, value: Any, style: str = "plain", number: str = MONEY
    ) -> None:
        """A note runs across the page, on as many lines as it needs."""
        if style == "note":
            self.put_notes(row, [value], column)
            return
        kind = type(value) if isinstance(value, Input | AsClosed) else object
        look = self.workbook.look(style, number, kind)
        shown = value.value if isinstance(value, Formula | Input | AsClosed) else value
        is_unknown = shown is None or (isinstance(shown, float) and not math.isfinite(shown))
        if isinstance(shown, float) and number in (MONEY, SIGNED) and style != "small":
            needed = self.layout.needed
            needed[column] = max(needed.get(column, 0), len(f"{shown:,.0f}") + 2)
            # What is left of a difference of floats would print as -0.
            shown = shown if abs(shown) > 1e-6 or is_unknown else 0.0
        elif isinstance(shown, str) and _STYLES[style].get("text_wrap") and style != "upright":
            self.layout.wrapped[row, column] = shown
        if isinstance(value, Formula):
            self.page.write_formula(row, column, value.text, look, "" if is_unknown else shown)
        elif is_unknown:
            self.page.write_blank(row, column, None, look)
        elif isinstance(shown, bool):
            self.page.write_string(row, column, "yes" if shown else "no", look)
        elif isinstance(shown, int | float):
            self.page.write_number(row, column, shown, look)
        else:
            self.page.write_string(row, column, str(shown), look)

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

    def put_notes(self, row: int, notes: Sequence[str], column: int = 0, lines: int = 1) -> int:
        """Each in a row of at least so many lines. Returns the row after them."""
        self.layout.notes.update(enumerate(((note, column, lines) for note in notes), row))
        return row + len(notes)

    def start_block(self, row: int, title: str | None = None) -> None:
        """The rows from here to the next block stay on one page, if they fit on one."""
        self.layout.blocks[row] = title or ""
        if title:
            self.put(row, 0, title, "subtitle")

    def put_frame(
        self, row: int, frame: pl.DataFrame, numbers: Mapping[str, str] | None = None
    ) -> int:
        """Returns the row after the table."""
        after_number = False
        for column, values in enumerate(frame):
            heading, is_number = values.name.replace("_", " "), values.dtype.is_numeric()
            heading = heading[:1].upper() + heading[1:]
            is_parted = after_number and not is_number
            self.put(row, column, "  " * is_parted + heading, "heading" if is_number else "label")
            style, number = "indented" if is_parted else "wrapped", (numbers or {}).get(values.name)
            for offset, value in enumerate(values, row + 1):
                self.put(offset, column, value, style, number or MONEY)
            after_number = is_number
        return row + frame.height + 1

    def put_table(
        self,
        row: int,
        title: str,
        frame: pl.DataFrame,
        numbers: Mapping[str, str] | None = None,
        has_total: bool = False,
    ) -> int:
        """A block of its own. Returns the row for the next."""
        self.start_block(row, title)
        end = self.put_frame(row + 1, frame, numbers)
        for column, values in enumerate(frame if has_total else ()):
            self.put(end - 1, column, values[-1], "total", (numbers or {}).get(values.name, MONEY))
        return end + 1

    def widths(self, *widths: float, rest: float = 14) -> None:
        """In characters. A column grows if its amounts need more."""
        self.layout.widths = [*widths, rest]

    def keep_in_view(self, labels: int, heading_row: int | None = None) -> None:
        """So many columns, and a row of headings: on the screen and on every printed page."""
        self.layout.labels = labels
        self.page.freeze_panes(0 if heading_row is None else heading_row + 1, labels)
        if heading_row is not None:
            self.layout.headings = range(heading_row, heading_row + 1)

    def at(self, row: int, column: int, last_row: int | None = None) -> str:
        """A cell, or a column of cells, as another sheet refers to it from any row."""
        return f"{self.name}!{cells(row, column, last_row, absolute=True)}"


def cells(row: int, column: int, last_row: int | None = None, absolute: bool = False) -> str:
    first = xl_rowcol_to_cell(row, column, absolute, absolute)
    if last_row is None:
        return first
    return f"{first}:{xl_rowcol_to_cell(last_row, column, absolute, absolute)}"
