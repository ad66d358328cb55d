"""Completeness: an unbroken history, with nothing left out unnoticed."""

import numpy as np
import polars as pl

from reserving_pipeline.book.periods import Calendar, month_number, month_numbers
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows
from reserving_pipeline.quality.claims_data import ClaimsData, none_found

_RECENT_MONTHS = 24


def _valuation_date_covered(data: ClaimsData, tolerance: float) -> Expected | None:
    book = data.book
    if book.snapshots:
        last = book.snapshots[-1]
    elif data.intake.precision.get("date") == "year":
        years = Calendar("year", book.calendar.year_end_month)
        current = years.period(book.as_of)
        last = years.end(current if years.end(current) == book.as_of else current - 1)
        # Part of a year cannot be told from a whole year's amount, however short it is.
        tolerance = 0
    else:
        return None
    behind = month_number(book.as_of) - month_number(last)
    return at_most(
        pl.DataFrame({"data_end": [last], "months_behind": [behind]}), "months_behind", tolerance
    )


def _snapshot_on_valuation_date(data: ClaimsData, tolerance: float) -> Expected | None:
    if not data.book.snapshots:
        return None
    last = data.book.snapshots[-1]
    rows = pl.DataFrame({"snapshot": [last], "days_behind": [(data.book.as_of - last).days]})
    return at_most(rows, "days_behind", tolerance)


def _recent_movements(data: ClaimsData, tolerance: float) -> Expected | None:
    """A book that is often quiet may end quietly, so its own longest recent pause is allowed."""
    book = data.book
    days = book.movements["date"].unique().sort()
    months = days.to_frame().select(month_numbers(pl.col("date"))).to_series().unique().sort()
    if book.snapshots or len(months) < 2:
        return None
    usual = int(np.diff(months.tail(_RECENT_MONTHS)).max()) - 1
    rows = pl.DataFrame(
        {"last_movement": [days[-1]], "empty_months": [month_number(book.as_of) - months[-1]]}
    )
    return at_most(rows, "empty_months", usual + tolerance)


def _history_gaps(data: ClaimsData, tolerance: float) -> Expected:
    book, grid = data.book, data.book.grid
    if book.snapshots:
        kind, dates = "snapshots", pl.DataFrame({"date": book.snapshots})
    else:
        kind, dates = "movements", book.movements
    diagonal = dates.select(grid.diagonal_of(pl.col("date")).clip(0)).to_series().to_numpy()
    rows = pl.DataFrame(
        {
            "period": grid.origins + [f"{grid.calendar.grain} to {day}" for day in grid.diagonals],
            "counted": ["claims"] * grid.size + [kind] * grid.size,
            "count": np.concatenate(
                [np.bincount(index, minlength=grid.size) for index in (book.origin_index, diagonal)]
            ),
        }
    )
    return at_least(rows, "count", 1, tolerance)


def _missing_shares(data: ClaimsData, tolerance: float) -> Expected | None:
    if not data.columns:
        return None
    missing = [column.null_count() for column in data.columns.values()]
    rows = pl.DataFrame({"feature": list(data.columns), "missing": missing})
    return at_most(rows.with_columns(share=pl.col("missing") / len(data.book)), "share", tolerance)


def _closed_statuses_found(data: ClaimsData, tolerance: float) -> Expected | None:
    listed = data.project.extract().claims.closed_statuses
    if not listed:
        return None
    closed = data.book.versions["is_closed"].sum()
    rows = pl.DataFrame({"closed_statuses": [", ".join(map(str, listed))], "rows": [closed]})
    return at_least(rows, "rows", 1, tolerance)


def _vanished(data: ClaimsData, tolerance: float) -> Expected | None:
    return no_rows(data.found(Finding.VANISHED), tolerance) if data.book.snapshots else None


def _before_first_origin(data: ClaimsData, tolerance: float) -> Expected | None:
    if data.project.book.first_origin is None:
        return None
    return no_rows(data.found(Finding.BEFORE_FIRST_ORIGIN), tolerance)


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "valuation_date_covered",
        "completeness",
        "error",
        "The amounts stop well short of the valuation date",
        "Close at a date that the extract covers: yearly amounts allow year ends only.",
        _valuation_date_covered,
        tolerance=3,
    ),
    Check(
        "snapshot_on_valuation_date",
        "completeness",
        "warning",
        "No snapshot falls on the valuation date, so balances are those of the one before",
        "Payments since then are not deducted, and unless earlier years' snapshots lag alike the "
        "ultimate is too low. Add a snapshot at the valuation date.",
        _snapshot_on_valuation_date,
        prominent=True,
    ),
    Check(
        "recent_movements",
        "completeness",
        "warning",
        "Movements stop before the valuation date, for longer than this book usually pauses",
        "If the extract is older than the valuation date, the ultimate is too low: refresh it.",
        _recent_movements,
        prominent=True,
    ),
    Check(
        "history_gaps",
        "completeness",
        "warning",
        "Origins without a claim, or periods without a movement or snapshot",
        "Check that the extract is whole, or set first_origin.",
        _history_gaps,
    ),
    Check(
        "vanished_claims",
        "completeness",
        "warning",
        "Claims missing from a later snapshot",
        'Their balance is kept under absent = "carry", and written off under absent = "zero".',
        _vanished,
    ),
    Check(
        "blank_amounts",
        "completeness",
        "warning",
        "Dated rows without an amount, which are read as no movement",
        "Fill in the amounts.",
        none_found(Finding.BLANK_AMOUNT),
    ),
    Check(
        "missing_shares",
        "completeness",
        "warning",
        "Features that are often missing",
        "They are imputed or dropped; segments that rest on them deserve less trust.",
        _missing_shares,
        tolerance=0.25,
    ),
    Check(
        "closed_statuses_found",
        "completeness",
        "warning",
        "No claim has closed yet, going by closed_statuses",
        "Check that the statuses are listed as the extract spells them.",
        _closed_statuses_found,
    ),
    Check(
        "before_first_origin",
        "completeness",
        "warning",
        "Claims older than first_origin, which are left out",
        "No reserve is held for them here.",
        _before_first_origin,
        prominent=True,
    ),
]
