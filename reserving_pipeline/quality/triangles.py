"""The three Solvency II suites of a book that is only triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask, carried
from reserving_pipeline.book.book import HALF_A_CENT
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.triangles import COUNTS
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.ingest.triangle_intake import TriangleIntake
from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows
from reserving_pipeline.quality.control_totals import against_ledger
from reserving_pipeline.quality.runner import require_known, run_checks
from reserving_pipeline.quality.suites import CheckedData
from reserving_pipeline.triangles.triangles import cell_keys

# Declared in `close`, since a selection can answer it.
FIRST_FACTOR_MISSING = "first_factor_missing"
_TOTAL = r"(?i)^(?:grand |sub)?(?:totals?|sum|all)\b|\btotals?$"


@dataclass(frozen=True)
class TriangleData:
    """What the checks of a triangle book look at."""

    intake: TriangleIntake
    project: Project

    @property
    def book(self) -> TriangleBook:
        return self.intake.book


def check_triangles(
    intake: TriangleIntake, project: Project, checks: Sequence[Check[TriangleData]]
) -> CheckedData:
    overrides = project.quality.overrides
    if not (project.events or project.sites):
        require_known(overrides, checks)
    quality = run_checks(checks, TriangleData(intake, project), overrides)
    return CheckedData(quality, intake.detected)


def _origins(book: TriangleBook, found: Mask, **values: Array) -> pl.DataFrame:
    """The segments and origins that are marked, with some (segment, origin) figures."""
    keys = cell_keys(list(book.segments), book.grid.origins).select("origin", "segment")
    return keys.with_columns(**{name: each.ravel() for name, each in values.items()}).filter(
        found.ravel()
    )


def _marked(intake: TriangleIntake, finding: str) -> pl.DataFrame:
    return intake.origins.filter(finding).select("origin", "segment", "last_given")


def _on_grid(book: TriangleBook, name: str) -> Array:
    return book.by_age(name, book.grid.ages)


def _is_incremental(project: Project) -> bool:
    return project.triangles is not None and project.triangles.amounts == "incremental"


def _latest_diagonal(data: TriangleData, tolerance: float) -> Expected:
    return no_rows(_marked(data.intake, "is_stale"), tolerance)


def _last_age(data: TriangleData, tolerance: float) -> Expected:
    return no_rows(_marked(data.intake, "is_past_last_age"), tolerance)


def _early_increments(data: TriangleData, tolerance: float) -> Expected | None:
    if not _is_incremental(data.project):
        return None
    return no_rows(
        _marked(data.intake, "starts_late").unique("origin", maintain_order=True), tolerance
    )


def _missing_origins(data: TriangleData, tolerance: float) -> Expected:
    """A segment may start late, so only the origins after its first count."""
    book = data.book
    periods = data.intake.origins.unique(["segment", "start"])
    months = periods.group_by("segment", "origin").agg(pl.col("months").sum())
    keys = cell_keys(list(book.segments), book.grid.origins)
    given = keys.join(months, on=keys.columns, how="left", maintain_order="left")["months"]
    covered = given.fill_null(0).to_numpy().reshape(len(book.segments), -1)
    due = np.append(np.full(book.grid.size - 1, book.calendar.months), book.grid.first_age)
    follows_first = covered.cumsum(axis=1) > covered
    return no_rows(_origins(book, (covered < due) & follows_first), tolerance)


def _unknown_cells(data: TriangleData, tolerance: float) -> Expected:
    book, size = data.book, data.book.grid.size
    is_past = np.add.outer(np.arange(size), np.arange(size)) < size
    unknown = (np.isnan([_on_grid(book, m) for m in book.measures]).any(axis=0) & is_past).sum(-1)
    return no_rows(_origins(book, unknown > 0, unknown_cells=unknown), tolerance)


def _unknown_counts(data: TriangleData, tolerance: float) -> Expected | None:
    book = data.book
    latest = [book.history[name][..., -1] for name in COUNTS if name in book.history]
    return no_rows(_origins(book, np.isnan(np.sum(latest, axis=0))), tolerance) if latest else None


def _left_out(data: TriangleData, tolerance: float) -> Expected | None:
    first = data.project.book.first_origin
    rows = pl.DataFrame({"before": [str(first)], "cells": [data.intake.before_first_origin]})
    return at_most(rows, "cells", tolerance) if first else None


def _total_segment(data: TriangleData, tolerance: float) -> Expected | None:
    """Three segments or more show a total by their figures. Two can only show it by name."""
    book = data.book
    if len(book.segments) < 2:
        return None
    own = np.nan_to_num(book.history[book.measures[0]]).reshape(len(book.segments), -1)
    # Each segment may have been rounded on its own.
    gap = np.abs(2 * own - own.sum(axis=0)).sum(axis=1)
    is_sum = pl.Series(gap < 1e-3 * np.abs(own).sum(axis=1))
    names = pl.Series("segment", book.segments)
    found = is_sum & (names.str.contains(_TOTAL) | (own.any(axis=1).sum() > 2))
    return no_rows(names.filter(found).to_frame(), tolerance)


def _steps(data: TriangleData) -> tuple[Array, Array]:
    """The first measure before and after each step, where both are known and one is not nil."""
    amounts = _on_grid(data.book, data.book.measures[0])
    before, after = amounts[..., :-1], amounts[..., 1:]
    is_known = ~np.isnan(before + after) & ((before != 0) | (after != 0))
    return before[is_known], after[is_known]


def _not_cumulative(data: TriangleData, tolerance: float) -> Expected | None:
    """Recoveries make balances fall a little. Increments that are taken for balances collapse."""
    if _is_incremental(data.project):
        return None
    before, after = _steps(data)
    share = float((after < 0.8 * before).mean()) if len(before) >= 3 else 0.0
    return at_most(pl.DataFrame({"amounts": ["cumulative"], "share": [share]}), "share", tolerance)


def _not_incremental(data: TriangleData, tolerance: float) -> Expected | None:
    """Balances that are taken for increments never die down."""
    if not _is_incremental(data.project):
        return None
    moves = np.diff(_on_grid(data.book, data.book.measures[0]), prepend=0.0)
    before, after = moves[..., 1:-1], moves[..., 2:]
    kept = (after >= 0.95 * before)[~np.isnan(before + after) & (before > 0)]
    share = float(kept.mean()) if len(kept) >= 6 else 0.0
    return at_most(pl.DataFrame({"amounts": ["incremental"], "share": [share]}), "share", tolerance)


def _falls_to_zero(data: TriangleData, tolerance: float) -> Expected:
    book = data.book
    amounts = book.history[book.measures[0]]
    earlier = np.nan_to_num(carried(amounts))[..., -2:-1].sum(axis=-1)
    return no_rows(
        _origins(book, (amounts[..., -1] == 0) & (earlier > 0), before=earlier), tolerance
    )


def _negative(data: TriangleData, tolerance: float) -> Expected:
    book = data.book
    lowest = np.nan_to_num(list(book.history.values())).min(axis=(0, -1))
    return no_rows(_origins(book, lowest < 0, lowest=lowest), tolerance)


def _exceeds(data: TriangleData, tolerance: float, part: str, whole: str) -> Expected | None:
    book = data.book
    if not {part, whole} <= set(book.history):
        return None
    latest = {name: book.history[name][..., -1] for name in (part, whole)}
    return no_rows(_origins(book, latest[part] > latest[whole] + HALF_A_CENT, **latest), tolerance)


def _control_totals(data: TriangleData, tolerance: float) -> Expected | None:
    figures = {"paid": "paid", "incurred": "incurred", "claims": "reported_count"}
    totals = {
        figure: float(np.nansum(data.book.history[name][..., -1]))
        for figure, name in figures.items()
        if name in data.book.history
    }
    return against_ledger(totals, data.project, data.book.as_of, tolerance)


def _link_ratios(data: TriangleData, tolerance: float) -> Expected | None:
    """A book of one origin has no history to lose, and the booking says what it lacks."""
    book = data.book
    valuations = np.array([~np.isnan(book.history[m]) for m in book.measures]).all(axis=0)
    has_amounts = valuations & (np.nan_to_num(book.history[book.measures[0]]) != 0)
    if has_amounts.any(axis=(0, 2)).sum() < 2:
        return None
    dates = int(has_amounts.any(axis=(0, 1)).sum())
    return at_least(pl.DataFrame({"valuations": [dates]}), "valuations", tolerance)


def _history(data: TriangleData, tolerance: float) -> Expected:
    book = data.book
    has_amounts = (np.nan_to_num(book.history[book.measures[0]]) != 0).any(axis=-1)
    years = has_amounts.sum(axis=1) / book.calendar.periods_per_year
    return at_least(pl.DataFrame({"segment": book.segments, "years": years}), "years", tolerance)


CHECKS: list[Check[TriangleData]] = [
    Check(
        "total_as_segment",
        "accuracy",
        "error",
        "A segment is the sum of the others, so every amount would count twice",
        "Remove it, or list the others under where.",
        _total_segment,
    ),
    Check(
        "amounts_not_cumulative",
        "accuracy",
        "error",
        "Most amounts fall by over a fifth from one age to the next, as increments do",
        'If they are increments, set amounts = "incremental".',
        _not_cumulative,
        tolerance=0.5,
    ),
    Check(
        "amounts_not_incremental",
        "accuracy",
        "error",
        "The increments hardly ever get smaller with age, as if they were totals to date",
        'If they are, set amounts = "cumulative".',
        _not_incremental,
        tolerance=0.9,
    ),
    Check(
        "falls_to_zero",
        "accuracy",
        "warning",
        "An origin's amount has fallen to zero at the valuation date",
        "Leave an unknown amount blank: a zero is taken as it stands.",
        _falls_to_zero,
        prominent=True,
    ),
    Check(
        "negative_balance",
        "accuracy",
        "warning",
        "A cumulative amount or count is below zero",
        "Check the signs, and what each sum subtracts.",
        _negative,
    ),
    Check(
        "paid_above_incurred",
        "accuracy",
        "warning",
        "More has been paid than is incurred",
        "Check that incurred is paid plus case reserves, and that both treat recoveries alike.",
        lambda data, tolerance: _exceeds(data, tolerance, "paid", "incurred"),
    ),
    Check(
        "closed_above_reported",
        "accuracy",
        "warning",
        "The closed count is above the reported count",
        "Check that both count nil and reopened claims alike.",
        lambda data, tolerance: _exceeds(data, tolerance, "closed_count", "reported_count"),
    ),
    Check(
        "control_totals",
        "accuracy",
        "error",
        "Totals of the latest diagonal that differ from the ledger's",
        "Reconcile the triangles with [[quality.control_totals]], for the origins that are closed "
        "here. `claims` is compared with reported_count.",
        _control_totals,
        tolerance=1e-6,
    ),
    Check(
        "latest_diagonal_missing",
        "completeness",
        "error",
        "An origin has no amount at the valuation date",
        'Add it. If rows are left out where nothing moved, set absent = "carry".',
        _latest_diagonal,
    ),
    Check(
        "early_increments_missing",
        "completeness",
        "error",
        "Origins ended before the file's first date, so their increments add up to too little",
        "Give cumulative amounts, or leave those origins out with first_origin.",
        _early_increments,
        tolerance=1,
    ),
    Check(
        "origin_missing",
        "completeness",
        "warning",
        "An origin, or a part of it, has no row and is taken to have no amounts",
        "Add it, unless the segment wrote no business then.",
        _missing_origins,
        prominent=True,
    ),
    Check(
        "beyond_last_age",
        "completeness",
        "warning",
        "Origins older than their triangle's last age are taken not to have moved since",
        "If they still develop, select a tail, with tail_from at that age.",
        _last_age,
        prominent=True,
    ),
    Check(
        "unknown_cells",
        "completeness",
        "warning",
        "Past cells have no amount, so they give no link ratio",
        'Add them. If rows are left out where nothing moved, set absent = "carry".',
        _unknown_cells,
    ),
    Check(
        "latest_count_missing",
        "completeness",
        "warning",
        "An origin has no count at the valuation date, so no method uses that count",
        "Add it, or remove the key.",
        _unknown_counts,
    ),
    Check(
        "before_first_origin",
        "completeness",
        "warning",
        "Cells of origins before first_origin are left out, and nothing is reserved for them",
        "Reserve them apart, or remove first_origin.",
        _left_out,
    ),
    Check(
        "one_diagonal",
        "appropriateness",
        "error",
        "All amounts are at one date, so there is no link ratio and the chain ladder adds nothing",
        "Add earlier diagonals, or select a benchmark pattern and override this check.",
        _link_ratios,
        tolerance=2,
    ),
    Check(
        "short_history",
        "appropriateness",
        "warning",
        "A segment has amounts for few origin years",
        "Consider a benchmark pattern, a tail or an exposure method for it.",
        _history,
        tolerance=5,
    ),
]
