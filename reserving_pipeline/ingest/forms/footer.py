"""The rows of a sheet that are not data: empty ones, subtotals, totals and notes."""

import math
import re
from collections.abc import Sequence

import polars as pl

from reserving_pipeline.book.wording import and_more, counted
from reserving_pipeline.ingest.forms.cells import SPACES, as_text, quoted
from reserving_pipeline.ingest.forms.numbers import MARKS, readings
from reserving_pipeline.ingest.forms.subtotals import TOTAL_WORD, Subtotals, find_subtotals

_LABEL = re.compile(rf"\W*{TOTAL_WORD}(?: g[eé]n[eé]rale?| geral)?\W*", re.IGNORECASE)
_WORDY_LABEL = re.compile(rf"\W*{TOTAL_WORD}\b.*|.*\b{TOTAL_WORD}\W*", re.IGNORECASE)
_NOTE = re.compile(r"[^\W\d]{2}.*\s.*[^\W\d]{2}|[^\W\d]\s?:|^[#*]|^confidential$", re.I | re.S)
TOTALS_ROW, DISAGREES = "totals row", "does not in every column equal"
_MOST_FOOTER_ROWS = 20


def empty_rows(cells: pl.DataFrame) -> pl.Series:
    """Rows with nothing in them, or only the rule that a report draws under its header."""
    empty = pl.repeat(True, cells.height, eager=True)
    for column in cells:
        at = empty.arg_true()
        if at.is_empty():
            break
        part = column if len(at) == len(column) else column.gather(at)
        has_content = (part.str.strip_chars(SPACES + "-=_") != "").fill_null(False)
        empty = ~has_content if len(at) == len(column) else empty.scatter(at, ~has_content)
    return empty


def may_be_footer(row: Sequence[str]) -> bool:
    """A cheap test that every totals row and note passes, and few data rows do."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if len(filled) < 2 or _WORDY_LABEL.fullmatch(filled[0]) or filled[0].endswith(":"):
        return True
    return not row[0].strip()


def data_rows(
    cells: pl.DataFrame, numbers: pl.Series, may_hold_subtotals: bool = True
) -> tuple[pl.Series, dict[str, str]]:
    """Which rows to keep, and an account of the others. `numbers` are their row numbers.

    It looks at whole rows, so that the answer is the same whichever columns a caller wants.
    """
    keep = ~empty_rows(cells)
    at = keep.arg_true()
    detected = {}
    if len(at) and (skipped := at[-1] + 1 - len(at)):
        detected["empty rows"] = f"{skipped:,} skipped"
    body, numbers = cells.filter(keep), numbers.filter(keep)

    inner = []
    if may_hold_subtotals and body.height > 2:
        found = find_subtotals(body)
        if len(found.at) > 1 or any(_is_inside(body, int(k)) for k in found.at):
            inner.append(_account(found, numbers))
            keep = keep.scatter(at.gather(found.at), False)
            at, is_data = keep.arg_true(), pl.repeat(True, body.height, eager=True)
            is_data = is_data.scatter(found.at, False)
            body, numbers = body.filter(is_data), numbers.filter(is_data)

    notes, totals, end = [], [], body.height
    while end > max(1, body.height - _MOST_FOOTER_ROWS):
        row, above = _row(body, end - 1), body.head(end - 1)
        if not may_be_footer(row):
            break
        if verdict := _as_total(row, above):
            totals.append(f"row {numbers[end - 1]:,} left out: {verdict}")
        elif _is_note(row, above):
            notes.append(f"row {numbers[end - 1]:,}, {quoted(' '.join(row).strip())}")
        else:
            break
        end -= 1
    dropped = at.slice(end).to_list()
    is_labelled = end > 2 and any(_LABEL.fullmatch(cell) for cell in _row(body, 0))
    if is_labelled and (verdict := _as_total(_row(body, 0), body.slice(1, end - 1))):
        totals.append(f"row {numbers[0]:,} left out: {verdict}")
        dropped.append(at[0])
    if inner or totals:
        detected[TOTALS_ROW] = "; ".join([*inner, *reversed(totals)])
    if notes:
        detected["notes"] = f"{counted(len(notes), 'row')} left out, from {notes[-1]}"
    return (keep.scatter(dropped, False) if dropped else keep), detected


def _is_inside(cells: pl.DataFrame, index: int) -> bool:
    """Whether data lies on both sides of a row. A lone total at either end is the table's."""
    later = (_row(cells, k) for k in range(index + 1, min(index + _MOST_FOOTER_ROWS, cells.height)))
    own = sum(map(bool, _row(cells, index)))
    return index > 0 and any(not may_be_footer(row) or sum(map(bool, row)) > own for row in later)


def _account(found: Subtotals, numbers: pl.Series) -> str:
    def listed(rows: pl.Series) -> str:
        first = ", ".join(f"{row:,}" for row in rows.head(5))
        return f"row{'s' * (len(rows) > 1)} {first}{and_more(len(rows), 5)}"

    rows = numbers.gather(found.at)
    wrong = rows.filter(~found.adds_up)
    verdict = f"in {listed(wrong)}, the subtotal {DISAGREES}" if len(wrong) else "each equals"
    return (
        f"{counted(len(rows), 'subtotal')} left out ({listed(rows)}): {verdict} the sum of its rows"
    )


def _row(cells: pl.DataFrame, index: int) -> list[str]:
    return [(cell or "").strip(SPACES) for cell in cells.row(index)]


def _is_note(row: list[str], above: pl.DataFrame) -> bool:
    filled = [k for k, cell in enumerate(row) if cell]
    text, column = row[filled[0]], as_text(above.to_series(filled[0]).head(10_000))
    is_alone = len(filled) == 1 or (len(filled) == 2 < len(row) and text.endswith(":"))
    is_leftmost = all(above.to_series(k).str.len_bytes().sum() == 0 for k in range(filled[0]))
    # A row that has lost its other cells still looks like those above it.
    is_like_data = (column.str.replace_all(r"\d", "") == re.sub(r"\d", "", text)).mean() or 0
    is_wordy = _NOTE.search(text[:200]) is not None
    return len(row) > 1 and is_alone and is_leftmost and is_wordy and not is_like_data


def _as_total(row: list[str], others: pl.DataFrame) -> str | None:
    """Why a row is the total of the others, if it is."""
    filled = [k for k, cell in enumerate(row) if cell]
    label = row[filled[0]] if _WORDY_LABEL.fullmatch(row[filled[0]]) else None
    figures = filled[1:] if label else filled
    values = readings(pl.Series([row[k] for k in figures], dtype=pl.String))
    if values.select(
        (pl.all_horizontal(pl.col(*MARKS).is_null()) & ~pl.col("is_blank")).any()
    ).item():
        return None
    if label and (as_text(others.to_series(filled[0])) == label).sum() > 1:
        return None

    agree = [
        _is_sum(stated, others.to_series(k))
        for k, stated in zip(figures, values.iter_rows(named=True), strict=True)
        if stated["."] or stated[","]
    ]
    has_gap = any(
        as_text(others.to_series(k).head(10_000)).is_not_null().mean() > 0.9  # type: ignore[operator]
        for k, cell in enumerate(row)
        if not cell
    )
    adds_up = bool(agree) and all(agree)
    if label and _LABEL.fullmatch(label) and (has_gap or any(agree)):
        outcome = "equals" if adds_up else DISAGREES
        return f'labelled "{label}"' + (f", {outcome} the sum of the rows" if agree else "")
    if adds_up and (label or has_gap) and others.height > 1:
        return "it equals the sum of the rows"
    return None


def _is_sum(stated: dict[str, float | None], column: pl.Series) -> bool:
    counts = as_text(column).drop_nulls().alias("text").value_counts()
    values = readings(counts["text"])
    sums = {mark: float((values[mark] * counts["count"]).sum()) for mark in MARKS}
    # A workbook may mix true numbers, which come with a point, and text with commas.
    sums["mixed"] = float((values[","].fill_null(values["."]) * counts["count"]).sum())
    pairs = [(mark, mark) for mark in MARKS] + [(mark, "mixed") for mark in MARKS]
    return any(math.isclose(stated[a] or math.nan, sums[b], rel_tol=1e-5) for a, b in pairs)
