"""What surrounds a triangle on a worksheet: totals, factors, a pivot's labels, other triangles."""

from dataclasses import replace

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.forms.cells import as_text
from reserving_pipeline.ingest.reader import RawTable

_TOTAL = r"(?i)^(?:grand )?(?:totals?|sum)$"
_SUBTOTAL = r"(?i)\b(?:sub)?totals?\b|\bsum\b"
_FACTORS = (
    r"(?i)\b(?:[clt]dfs?|atas?|atus?|factors?|ratios?|averages?|avg|weighted|selected|selection|"
    r"tail|age.to.(?:age|ult\w*)|to ult\w*|developed|pattern)\b"
)
_PRIOR = r"(?i)\b(?:prior|earlier|before|older|previous|pre)\b|^[<≤]"
ONE_PER_SHEET = "Put each triangle on a sheet of its own."


def require_one_grid(raw: RawTable, origin: str, ages: list[str]) -> None:
    """Names a second triangle below the first, and a row of several old origins."""
    labels = as_text(raw.column(origin))
    is_header = labels.eq_missing(origin)
    if len(ages) > 1:
        first, second = (as_text(raw.column(age)).eq_missing(age) for age in ages[:2])
        is_header |= first & second & ~labels.str.contains(r"\d").fill_null(False)
    if is_header.any():
        raise InputError(
            f"{raw.place(is_header.arg_true()[0])}: the header comes again, so a second triangle "
            f"stands below the first. {ONE_PER_SHEET}"
        )
    if (is_prior := labels.str.contains(_PRIOR).fill_null(False)).any():
        row = is_prior.arg_true()[0]
        raise InputError(
            f'{raw.place(row)}: "{labels[row]}" is a prior row. It adds up several origins, so its '
            "cells have no one age. Remove the row and reserve those years apart, or split it by "
            "origin."
        )


def grid_rows(raw: RawTable, origin: str, by: list[str]) -> tuple[RawTable, list[str]]:
    """Without the rows of totals and of factors, and a note of each kind that was left out."""
    labels = as_text(raw.column(origin))
    is_total = labels.str.contains(_TOTAL).fill_null(False)
    for title in by:
        is_subtotal = as_text(raw.column(title)).str.contains(_SUBTOTAL).fill_null(False)
        is_total |= is_subtotal & labels.is_null()
    is_factor = (labels.str.contains(_FACTORS) & ~labels.str.contains(r"\d{4}")).fill_null(False)
    notes = [f"total rows left out: {is_total.sum()}"] * bool(is_total.any())
    if is_factor.any():
        names = labels.filter(is_factor).unique(maintain_order=True)
        notes.append(f"factor rows left out: {', '.join(names)}")
    return raw.filter(~is_total & ~is_factor), notes


def with_labels_filled(raw: RawTable, by: list[str]) -> tuple[RawTable, list[str]]:
    """A pivot table writes a label on its first row only. One that is repeated is not a pivot's."""
    notes = []
    for title in by:
        labels = as_text(raw.column(title))
        if not labels.has_nulls() or labels[0] is None or (labels == labels.shift()).any():
            continue
        raw = replace(raw, cells=raw.cells.with_columns(labels.forward_fill().alias(title)))
        notes.append(f'labels of "{title}" are not repeated, so each holds until the next')
    return raw, notes
