"""The figures above every page, and the overview by segment."""

from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.audit.sealing import is_sealed
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.close.blend_model import record_alerts
from reserving_pipeline.close.booked_range import booked_range
from reserving_pipeline.close.booking import booked_from
from reserving_pipeline.close.review import booking_alerts, least_material
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.provisions.reinsurance.cession import cede
from reserving_pipeline.provisions.reinsurance.programme import programme_of
from reserving_pipeline.provisions.reinsurance.tables import net_table
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.workbench.reviewed import ReviewedBook
from reserving_pipeline.workbench.sitting import Sitting, State
from reserving_pipeline.workbench.trial import Trial

View = dict[str, Any]
_LADDERS = ("paid_chain_ladder", "incurred_chain_ladder")


def headline(sitting: Sitting, state: State) -> View:
    trial, book, project = state.trial, state.trial.book, state.trial.file.project
    return {
        "revision": state.revision,
        "name": project.book.name,
        "currency": project.book.currency,
        "file": project.file.name,
        "as_of": sitting.as_of,
        "segments": book.segments,
        "origins": book.grid.origins,
        "ages": book.grid.ages,
        "measures": trial.frame.measures,
        "has_claims": book.source.book.has_claims,
        "reserve": with_total(trial.reserves),
        "saved_reserve": with_total(state.saved.reserves),
        "previous": _previous(trial),
        "has_reinsurance": bool(project.close.reinsurance) and "paid" in trial.frame.measures,
        "unsaved": len(trial.new) + len(trial.successors),
        "edited_segments": sorted(trial.draft.segments),
        "can_undo": bool(state.undo),
        "can_redo": bool(state.redo),
        "changed_files": sitting.changed_files(),
        "sealed": is_sealed(sitting.close_folder),
        "has_report": (sitting.close_folder / "report.html").is_file(),
        "close": sitting.close and sitting.close.status,
    }


def reserve_range(state: State) -> View:
    """By segment, and then for the book."""
    table = booked_range(state.trial.with_blend).table
    return table.select("low", "high", "percentile", "note").to_dict(as_series=False)


def net_reserve(state: State) -> View:
    """Treaties apply claim by claim, so this comes last."""
    trial = state.trial
    book, projection = trial.book.source.book, trial.estimates.projection
    if projection.payments is None:
        return {}
    booked = booked_from(book, trial.book.segmentation, trial.estimates, trial.project)
    programme, _ = programme_of(trial.project.close.reinsurance, booked.segments, book.grid)
    net = net_table(booked, cede(book, booked, programme, projection.payments))
    return {"net": net["net_reserve"].sum(), "ceded": net["ceded_reserve"].sum()}


def overview(state: State) -> View:
    booked, measures = state.trial.booked, state.trial.frame.measures
    return {
        "to_date": with_total(booked.balance(measures[0])),
        "ultimate": with_total(booked.ultimate),
        "by_origin": state.trial.reserves.sum(axis=0),
        "saved_by_origin": state.saved.reserves.sum(axis=0),
        "booked_on": [
            [estimate_name(name) for name, weight in booked.weights.items() if weight[row].any()]
            for row in range(len(booked.ultimate))
        ],
    }


def overview_details(state: State) -> View:
    trial = state.trial
    estimates, book = trial.estimates, trial.book
    projection = estimates.projection
    to_date = projection.balance(trial.frame.measures[0])
    reserves = {
        name: projection.ultimate_of(name) - to_date
        for name in (BLEND, *_LADDERS)
        if name in projection.estimates
    }
    sums = {name: with_total(each) for name, each in reserves.items()}
    return {
        "reserves": sums,
        "blend_by_origin": reserves[BLEND].sum(axis=0) if BLEND in reserves else None,
        "gaps": _gaps(trial, sums),
        "alerts": [
            *book.segmentation.alerts,
            *estimates.exposure.alerts,
            *booking_alerts(book.source.book, estimates),
            *record_alerts(estimates.track_record),
        ],
        "warnings": book.warnings,
    }


def with_total(cells: Array) -> Array:
    """(segment, origin) to the sum of each segment, and then of the book."""
    return np.append(cells.sum(axis=1), cells.sum())


def previous_cells(book: ReviewedBook, column: str) -> Array:
    """(segment, origin): a column of the last close's booked.csv. NaN where it had no such cell."""
    cells = np.full((len(book.segments), book.grid.size), np.nan)
    rows = book.previous.booked.select("segment", "origin", column).rows() if book.previous else ()
    for segment, origin, amount in rows:
        if segment in book.segments and origin in book.grid.origins and amount is not None:
            cells[book.segment_row(segment), book.origin_row(origin)] = amount
    return cells


def _previous(trial: Trial) -> View | None:
    """`ultimate_change` is of the origins that had ended by then, exchange included.

    The report's prior-period development needs the close's analysis of change. It is the same
    figure, unless the book `has_exchange` or an origin was still open then: `open_origin`.
    """
    book, measure = trial.book, trial.frame.measures[0]
    if (previous := book.previous) is None or previous.booked[measure].has_nulls():
        return None
    calendar = book.grid.calendar
    has_ended = [calendar.end(calendar.parse(each)) <= previous.as_of for each in book.grid.origins]
    ended = [origin for origin, has in zip(book.grid.origins, has_ended, strict=True) if has]
    open_origins = set(previous.booked["origin"]).intersection(book.grid.origins) - set(ended)
    sums = previous.booked.group_by("segment").agg(
        reserve=(pl.col("ultimate") - pl.col(measure)).sum(),
        ultimate=pl.col("ultimate").filter(pl.col("origin").is_in(ended)).sum(),
    )
    then = {name: (reserve, ultimate) for name, reserve, ultimate in sums.rows()}
    rows = [then.get(name, (np.nan, np.nan)) for name in book.segments]
    reserve, ultimate = np.array([*rows, np.sum([*then.values()], axis=0)]).T
    return {
        "as_of": previous.as_of,
        "reserve": reserve,
        "last_ended": ended[-1] if ended else None,
        "open_origin": max(open_origins, default=None),
        "has_exchange": trial.file.project.exchange_rates is not None,
        "ultimate_change": with_total(trial.booked.ultimate[:, has_ended]) - ultimate,
    }


def _gaps(trial: Trial, reserves: dict[str, Array]) -> list[View]:
    """Differences beyond the project's review threshold, the largest first."""
    booked, previous = with_total(trial.reserves)[:-1], _previous(trial)
    differences = {}
    if BLEND in reserves:
        differences["blend"] = booked - reserves[BLEND][:-1]
    if all(name in reserves for name in _LADDERS):
        differences["measures"] = (reserves[_LADDERS[0]] - reserves[_LADDERS[1]])[:-1]
    if previous:
        differences["ultimate_change"] = previous["ultimate_change"][:-1]
    least = np.maximum(
        trial.project.close.review_threshold * np.abs(booked),
        least_material(float(np.abs(booked).sum())),
    )
    gaps: list[View] = [
        {"kind": kind, "segment": trial.book.segments[row], "amount": amounts[row]}
        for kind, amounts in differences.items()
        for row in np.flatnonzero(np.abs(amounts) > least)
    ]
    return sorted(gaps, key=lambda gap: -abs(gap["amount"]))
