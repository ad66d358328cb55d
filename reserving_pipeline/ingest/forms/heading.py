"""A header of several rows: stacked words, merged cells and a row of units.

A merged cell keeps its text in its first cell only, in a workbook as in the CSV saved from it. One
rule serves both, so that both give the same names.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header, units
from reserving_pipeline.ingest.forms.cells import means_blank, quoted
from reserving_pipeline.ingest.forms.header import Rows, key, tidy

_MOST_ROWS = 3
_CAPTION = re.compile(r"(?i)\W*(units?|unités?|einheit(en)?|text|date|datum|id|code|no)\W*")
_FIGURE = re.compile(r"[^\w]*(?:[A-Z]{3} ?)?\d[\d\W]*(?:[A-Z]{2,3}|[eE][+-]?\d+|T[\d:.]+Z?)?")


@dataclass(frozen=True)
class Heading:
    """The rows from `first` to `last`, counted from 0, and what they say of each column.

    `names` are the full ones. A column also answers to its name in each of `other_names`.
    """

    first: int
    last: int
    names: list[str]
    other_names: list[list[str]]
    units: list[str]
    remarks: list[str]

    def locate(self, wanted: Collection[str] | None, place: str) -> dict[str, int]:
        if wanted is None:
            return header.locate(self.names, self.names, place)
        positions: dict[str, int] = {}
        for name in wanted:
            if isinstance(name, header.AnyLike):
                alike = header.locate(self.names, [name], place).items()
                positions = {
                    title: k for title, k in alike if k not in positions.values()
                } | positions
                continue
            spellings = (self.names, *self.other_names)
            known = next((row for row in spellings if header.matches(row, [name])), self.names)
            # A short name that several columns share is answered with the nearest full name.
            is_shared = known is not self.names and sum(key(n) == key(name) for n in known) > 1
            is_shared = is_shared and known.count(tidy(name)) != 1
            parts = [quoted(full) for full in self.names if key(full).startswith(f"{key(name)} ")]
            if self.last > self.first and parts and not header.matches(known, [name]):
                raise InputError(
                    f'{place}: no column is named just "{name}". Choose from {", ".join(parts)}.'
                )
            positions |= header.locate(self.names if is_shared else known, [name], place)
        return positions

    def fitted(self, width: int) -> "Heading":
        """For rows of this many cells."""
        names, *others = (
            header.header_names((row + [""] * width)[:width])
            for row in (self.names, *self.other_names)
        )
        return replace(self, names=names, other_names=others, units=self.units + [""] * width)

    def units_of(self, positions: dict[str, int]) -> dict[str, str]:
        return {title: self.units[k] for title, k in positions.items() if self.units[k]}

    def detected(self) -> dict[str, str]:
        rows = f"{self.first + 1}" + f" to {self.last + 1}" * (self.last > self.first)
        stated = [
            f"{quoted(unit)} for column {k + 1}" for k, unit in enumerate(self.units) if unit
        ] + self.remarks
        return {"header row": rows} | ({units.UNITS: "; ".join(stated)} if stated else {})


def read_heading(rows: Rows, name: str, options: ReadOptions, wanted: Collection[str]) -> Heading:
    wanted = [title for title in wanted if not isinstance(title, header.AnyLike)]
    at = header.find_header(rows, name, wanted, options.header_row)
    width = max(map(len, rows[max(at - _MOST_ROWS, 0) : at + _MOST_ROWS + 1]))
    grid = [[tidy(cell) for cell in row[:width]] + [""] * (width - len(row)) for row in rows]
    is_given = options.header_row is not None
    if not is_given and not header.matches(grid[at], wanted) and _is_under_header(grid, at):
        at -= 1
    is_unnamed = at and not is_given and not header.matches(grid[at], wanted)
    if is_unnamed and sum(map(bool, grid[at - 1])) > 1 and _Row.of(grid, at).holds_units():
        at -= 1
    last, unit_row = _extent_below(grid, at, options, wanted)
    levels = [
        grid[k]
        for k in range(at, last + 1)
        if k == at or (k != unit_row and any(_without_dashes(grid[k])))
    ]
    stated = [""] * width if unit_row is None else _without_dashes(grid[unit_row])

    top = at
    while not is_given and top > max(at - _MOST_ROWS + len(levels), 0):
        if not _is_upper_row(grid[top - 1]):
            break
        top -= 1
    # Rows above are joined only as far as names need them: they may be titles.
    first, used = at, [any(row[k] for row in grid[last + 1 :]) for k in range(width)]
    while first > top and _needs_more([*grid[first:at], *levels], used):
        first -= 1
    joined = _joined([*grid[first:at], *levels])
    others = [joined, levels[-1]]
    others += [_joined([*grid[k:at], *levels], carry_all=True) for k in range(at, top - 1, -1)]
    for k in range(1, width if len(levels) + at - first > 1 else 0):
        # A unit under a merged name is merged with it.
        if not stated[k] and not grid[first][k] and levels[-1][k] and units.multiple(stated[k - 1]):
            stated[k] = stated[k - 1]
    if not _are_ages(joined):
        joined = [_with_unit(*pair) for pair in zip(joined, stated, strict=True)]
    remarks = [
        f"row {k + 1} says {quoted(cell)}"
        for k in range(first)
        for cell in dict.fromkeys(grid[k])
        if units.mentioned_multiple(cell)
    ]
    names, *other_names = map(header.header_names, (joined, *others))
    return Heading(first, last, names, other_names, stated, remarks)


def _is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(cell[:60]))


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _are_ages(row: Sequence[str]) -> bool:
    """Whether these are the headers of a grid, which its reader needs as they are."""
    filled = [cell for cell in row if cell][1:]
    return 2 * sum(bool(re.search(r"\d", cell)) for cell in filled) > len(filled)


def _is_upper_row(row: Sequence[str]) -> bool:
    filled = [k for k, cell in enumerate(row) if cell]
    is_title = filled == [0] or any(row[k].endswith(":") for k in filled)
    return bool(filled) and not is_title and not _is_figure(row[filled[0]])


def _is_under_header(grid: Rows, at: int) -> bool:
    """Whether the first row to span the table is data, as neither header row spans it alone."""
    if at < 2 or at + 1 == len(grid) or not _is_upper_row(grid[at - 2]) or not any(grid[at - 1]):
        return False
    columns = zip(*grid[max(at - _MOST_ROWS, 0) : at + 1], strict=True)
    is_covered = all(any(above) for *above, cell in columns if cell)
    first = next(k for k, cell in enumerate(grid[at + 1]) if cell) if any(grid[at + 1]) else 0
    is_like_next = _shape(grid[at][first]) == _shape(grid[at + 1][first])
    has_date = any(re.match(r"\d+[./-]\d+[./-]\d+", cell) for cell in grid[at])
    return is_covered and any(map(_is_figure, grid[at])) and (is_like_next or has_date)


def _extent_below(
    grid: Rows, at: int, options: ReadOptions, wanted: Collection[str]
) -> tuple[int, int | None]:
    """The header's last row, and its row of units if it has one."""
    listed = options.missing_values
    placeholders = {*listed} if isinstance(listed, list) else set().union(*listed.values())
    is_enough = bool(wanted) and header.matches(grid[at], wanted) == len({*map(key, wanted)})
    last = at
    for k in range(at + 1, min(at + _MOST_ROWS + 1, len(grid) - 1)):
        row = _Row.of(grid, k)
        if not row.cells:
            continue
        if placeholders & {*row.cells.values()}:
            break
        if row.holds_units():
            return k, k
        if k > last + 1 or k == at + _MOST_ROWS or any(map(_is_figure, grid[last])):
            break
        # Words alone may be a first row of bad values, so they count only where names need them.
        if not (row.fills_merged_cells(grid[last]) or (row.holds_words() and not is_enough)):
            break
        last = k
    return last, None


def _without_dashes(row: Sequence[str]) -> list[str]:
    return [cell if cell.strip("-=_\u2013\u2014") else "" for cell in row]


@dataclass(frozen=True)
class _Row:
    """A row that may belong to the header: its filled cells, and the values below each."""

    cells: dict[int, str]
    below: dict[int, list[str]]
    rows_below: int

    @classmethod
    def of(cls, grid: Rows, at: int) -> "_Row":
        cells = {k: cell for k, cell in enumerate(_without_dashes(grid[at])) if cell}
        rows = [row for row in grid[at + 1 :] if any(row)]
        return cls(cells, {k: [row[k] for row in rows if row[k]] for k in cells}, len(rows))

    @cached_property
    def over_figures(self) -> list[int]:
        # Up to two of the values below may be the rest of the header.
        counts = {k: sum(map(_is_figure, values)) for k, values in self.below.items()}
        return [k for k, count in counts.items() if 2 * count > max(len(self.below[k]) - 2, 0)]

    def is_like_data(self, k: int) -> bool:
        return _is_figure(self.cells[k]) or _shape(self.cells[k]) in map(_shape, self.below[k])

    def holds_units(self) -> bool:
        found = [self.cells[k] for k in self.over_figures if units.is_unit(self.cells[k])]
        rest = [k for k, cell in self.cells.items() if cell not in found]
        if not found or any(map(self.is_like_data, rest)):
            return False
        if all(cell.isdigit() for cell in found):
            return not rest  # 000 is a unit only where nothing beside it could be a claim.
        if all(cell.isalpha() and not units.multiple(cell) for cell in found):
            return 0 not in self.cells  # "Year" and "Month" are names as often as units.
        return all(_CAPTION.fullmatch(self.cells[k]) or units.is_unit(self.cells[k]) for k in rest)

    def holds_words(self) -> bool:
        """Whether it has words where the data has figures, and nothing that the data could have."""
        words = pl.Series([self.cells[k] for k in self.over_figures], dtype=pl.String)
        is_worded = pl.select((~means_blank(pl.lit(words))).sum()).item() > 1
        return is_worded and not any(map(self.is_like_data, self.cells))

    def fills_merged_cells(self, upper: Sequence[str]) -> bool:
        """Whether it names columns of data that the row above leaves blank, by words or ages."""
        unnamed = [
            k for k in self.cells if not upper[k] and 2 * len(self.below[k]) > self.rows_below
        ]
        if not unnamed:
            return False
        is_merged = all(not upper[k] or k + 1 in unnamed for k in self.cells)
        are_ages = all(re.fullmatch(r"\D*\d{1,4}\D*", cell) for cell in self.cells.values())
        if is_merged and are_ages and len(self.cells) > 1:
            return any(upper[: min(self.cells)])
        return bool(self.over_figures) and not any(map(self.is_like_data, self.cells))


def _needs_more(levels: Rows, used: list[bool]) -> bool:
    names = [key(name) for name, is_used in zip(_joined(levels), used, strict=True) if is_used]
    named = [name for name in names if name]
    return len({*named}) < len(named) or ("" in names and not _are_ages(names))


def _joined(levels: Rows, carry_all: bool = False) -> list[str]:
    """One name per column, from the top down.

    A blank in an upper row is either part of a merged cell or just above a one-word name. It is
    taken as merged where the name below needs it, where one-word names stand in the top row, or
    where a blank follows every name of that row.
    """
    names = list(levels[-1])
    carry_all |= any(top and not name for top, name in zip(levels[0], names, strict=True))
    carry_all |= not any(map(all, pairwise(levels[0])))
    for depth in range(len(levels) - 2, -1, -1):
        repeats, carried = Counter(map(key, names)), ""
        for k, name in enumerate(names):
            starts_group = any(level[k] for level in levels[: depth + 1])
            if starts_group or not name or not (carry_all or repeats[key(name)] > 1):
                carried = levels[depth][k]
            names[k] = name if key(carried) == key(name) else f"{carried} {name}".strip()
            carried = carried if name else ""
    return names


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})" if name and units.multiple(unit) else name
