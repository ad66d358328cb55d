"""Laying a sheet out so that it can be read, on a screen and on A4."""

import textwrap
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from xlsxwriter.worksheet import Worksheet

from reserving_pipeline.audit.sign_off import DRAFT_FOOTER

# A4 landscape inside the margins, in characters and in points; and a line of text, in points.
_PAGE_WIDTH, _PAGE_HEIGHT, _LINE = 135, 500, 15
_A4, _SMALLEST_PRINT, _TALLEST_ROW, _WIDEST_LABEL = 9, 0.65, 409, 36


@dataclass
class Layout:
    """What a sheet holds, as far as its widths, heights and page breaks depend on it.

    widths: of the columns in characters, the last for all the rest. Zero hides a column.
    needed: by column, the width of its longest amount. wrapped: by row and column.
    notes: by row, a text that runs across the page, its first column and its least lines.
    blocks: by first row, the title of rows that stay on one page if they fit on one.
    labels: so many columns are repeated where a sheet is wider than a page.
    headings: the rows that are repeated on every page.
    folded: columns that are neither shown nor printed until the reader opens their group.
    """

    widths: list[float] = field(default_factory=lambda: [14])
    heights: dict[int, float] = field(default_factory=dict)
    needed: dict[int, int] = field(default_factory=dict)
    wrapped: dict[tuple[int, int], str] = field(default_factory=dict)
    notes: dict[int, tuple[str, int, int]] = field(default_factory=dict)
    blocks: dict[int, str] = field(default_factory=dict)
    labels: int = 1
    headings: range = range(0)
    folded: range = range(0)

    def apply(self, page: Worksheet, header: str, note_look: Any) -> None:
        widths = self._column_widths(page)
        page.hide_gridlines(2)
        page.set_landscape()
        page.set_paper(_A4)
        page.set_margins(0.4, 0.4, 0.6, 0.6)
        page.set_header("&L" + header.replace("&", "&&"))
        page.set_footer(f"{DRAFT_FOOTER}&C&A&RPage &P of &N")
        scale, across = min(_PAGE_WIDTH / sum(widths), 1.0), range(len(widths))
        if scale >= _SMALLEST_PRINT:
            page.fit_to_pages(1, 0)
        else:
            scale, across = _SMALLEST_PRINT, self._continue_across(page, widths)
        for column, width in enumerate(widths):
            is_folded = column in self.folded
            options = {"hidden": not width, "level": int(is_folded)}
            # Excel keeps the mark of a closed group on the column after it.
            options["collapsed"] = bool(self.folded) and column == self.folded.stop
            page.set_column(column, column, self.widths[-1] if is_folded else width, None, options)
        # Not every spreadsheet makes a row as tall as its text, and none does for merged cells.
        for (row, column), text in self.wrapped.items():
            if widths[column]:
                self._make_room(row, _lines(text, widths[column]))
        for row, (note, first, least) in self.notes.items():
            first = max(first, across.start)
            page.merge_range(row, first, row, across.stop - 1, "", note_look)
            page.write_string(row, first, note, note_look)
            self._make_room(row, max(_lines(note, sum(widths[first : across.stop])), least))
        for row, height in self.heights.items():
            page.set_row(row, height)
        if self.headings:
            page.repeat_rows(self.headings[0], self.headings[-1])
        page.set_h_pagebreaks(self._page_breaks((page.dim_rowmax or 0) + 1, _PAGE_HEIGHT / scale))

    def _column_widths(self, page: Worksheet) -> list[float]:
        count = max((page.dim_colmax or 0) + 1, len(self.widths) - 1, self.folded.stop + 1)
        widths = [*self.widths, *self.widths[-1:] * count][:count]
        for column, needed in self.needed.items():
            widths[column] = max(widths[column], needed)
        for column in self.folded:
            widths[column] = 0
        # A narrow table leaves its notes room.
        while sum(widths) < 0.6 * _PAGE_WIDTH:
            widths.append(self.widths[-1])
        return widths

    def _continue_across(self, page: Worksheet, widths: list[float]) -> range:
        """Returns the columns for notes: on the first page, and not repeated on the others."""
        page.set_print_scale(round(100 * _SMALLEST_PRINT))
        page.repeat_columns(0, self.labels - 1)
        page.print_across()
        longest = max(map(len, self.blocks.values()), default=0)
        widths[0] = max(widths[0], min(1.2 * longest, _WIDEST_LABEL) - sum(widths[1 : self.labels]))
        last = self.labels + 2
        while sum(widths[: last + 1]) < _PAGE_WIDTH:
            last += 1
        return range(self.labels, last)

    def _make_room(self, row: int, lines: int) -> None:
        if lines > 1:
            self.heights[row] = max(self.heights.get(row, 0), min(lines * _LINE, _TALLEST_ROW))

    def _page_breaks(self, rows: int, page_height: float) -> list[int]:
        def height_of(some: range) -> float:
            return sum(self.heights.get(row, _LINE) for row in some)

        breaks, filled = [], 0.0
        for start, end in pairwise([0, *sorted(self.blocks)[1:], rows]):
            height = height_of(range(start, end))
            if filled and filled + height > page_height:
                breaks.append(start)
                filled = height_of(self.headings)
            filled = (filled + height) % page_height
        return breaks


def _lines(text: str, width: float) -> int:
    room = max(int(width) - 1, 1)
    return 1 if len(text) <= room else len(textwrap.wrap(text, room))


def label_width(labels: list[str], least: int = 12) -> int:
    """Longer labels are wrapped."""
    return min(max(least, *(len(label) + 2 for label in labels)), _WIDEST_LABEL)
