"""A quick search of a text file's bytes, so that only a file with subtotals pays for them."""

import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
import polars as pl
import pyarrow as pa

from reserving_pipeline.ingest.forms.header import Rows
from reserving_pipeline.ingest.forms.subtotals import AROUND_GROUP, EXPLICIT, STEMS

_BLOCK = 1 << 22


def may_hold_subtotals(data: bytes, start: int, end: int, delimiter: str, sample: Rows) -> bool:
    """Whether a line has a total's word or a blank first cell, and is not plainly a row of data.

    The last line is not searched: a total there is the footer's concern.
    """
    mark = rf"\x{ord(delimiter):02x}"
    blank = rf'(?:""| *){mark}'
    complete = _complete_row(sample, mark)
    ending = b"\n" if data.find(b"\n", start, end) >= 0 else b"\r"
    # From the header's line end, so that every row comes after one.
    for block in _blocks(data, start - 1, data.rfind(ending, start, end), ending):
        if not block.str.contains(f'{STEMS}|{ending.decode()}(?:{mark}|""| )').item():
            continue
        lines = block.str.split(ending.decode()).explode()
        is_suspect = lines.str.contains(STEMS) | lines.str.contains(f"^{blank}")
        suspects, above = lines.filter(is_suspect), lines.shift().filter(is_suspect)
        if len(suspects) and not (complete and suspects.str.contains(complete).all()):
            return True
        if _is_explicit(suspects, above, delimiter):
            return True
    return False


def _is_explicit(lines: pl.Series, above: pl.Series, delimiter: str) -> bool:
    """Whether a full line says "Subtotal", or "Motor Total" under a line with "Motor"."""
    cells = pl.DataFrame({"cell": lines, "above": above}).select(
        pl.all().str.replace_all('"', "", literal=True).str.split(delimiter)
    )
    labels = cells.explode("cell").filter(pl.col("cell").str.contains(STEMS))
    group = pl.col("cell").str.replace_all(AROUND_GROUP, "")
    names_group = (group != pl.col("cell")) & (group != "") & pl.col("above").list.contains(group)
    return bool(labels.select((pl.col("cell").str.contains(EXPLICIT) | names_group).any()).item())


def _blocks(data: bytes, start: int, end: int, ending: bytes) -> Iterator[pl.Series]:
    """Whole lines, each block as one string that shares the file's memory."""
    buffer = pa.py_buffer(data)
    while start < end:
        stop = data.find(ending, start + _BLOCK, end)
        stop = end if stop < 0 else stop
        offsets = pa.py_buffer(np.array([0, stop - start], np.int64))
        yield pl.Series(
            pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, buffer[start:stop]])
        )
        start = stop


def _complete_row(sample: Rows, mark: str) -> str | None:
    """A pattern for a line with every usual cell filled, if no subtotal can look like that."""
    columns = [[cell.strip() for cell in cells] for cells in zip_longest(*sample, fillvalue="")]
    is_usual = [2 * sum(map(bool, cells)) > len(cells) for cells in columns]
    is_text = [
        2 * sum(bool(re.search(r"[^\W\d]|\d[./-]\d+[./-]\d", cell)) for cell in cells) > len(cells)
        for cells in columns
    ]
    if sum(is_text) < 2 or len(columns) > 200:
        return None
    filled, anything = (
        rf'(?:"-*(?:[^"-]|"")(?:[^"]|"")*"|[ -]*[^{mark}"\s-][^{mark}]*)',
        rf'(?:"(?:[^"]|"")*"|[^{mark}"]*)',
    )
    return "^" + mark.join(filled if usual else anything for usual in is_usual)
