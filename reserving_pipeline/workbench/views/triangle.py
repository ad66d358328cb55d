"""One segment's amounts, the claims behind a cell, and its diagnostics."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.book import HALF_A_CENT
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.diagnostics import diagnose
from reserving_pipeline.workbench.sitting import State
from reserving_pipeline.workbench.views.overview import View

_MOST_CLAIMS = 25


def triangle(state: State, segment: int, measure: Measure) -> View:
    booked = state.trial.booked
    return {
        "cumulative": booked.triangles.amounts(measure)[segment],
        "set_apart": booked.apart.balances[measure][segment],
        "ultimate": booked.ultimate[segment],
    }


def cell_claims(state: State, segment: int, measure: Measure, origin: int, age: int) -> View:
    """The largest movers since the age before. With the others they add up to the triangle."""
    trial, source = state.trial, state.trial.book.source
    book = source.book
    rows = np.flatnonzero((source.segments.codes == segment) & (book.origin_index == origin))
    # Between snapshots a balance is unknown, so the movement is from the last one.
    earlier = int(np.flatnonzero(book.observed[origin, :age]).max(initial=-1))
    increments, ages = book.increments(measure)[rows], np.arange(book.grid.size)
    before, after = (increments @ (ages <= last).astype(float) for last in (earlier, age))
    has_amount = (np.abs(before) >= HALF_A_CENT) | (np.abs(after) >= HALF_A_CENT)
    order = np.lexsort((-np.abs(after), -np.abs(after - before).round(2)))
    shown, is_apart = order[has_amount[order]][:_MOST_CLAIMS], trial.booked.apart.claims[rows]
    others = has_amount & ~is_apart
    others[shown] = False
    named = {
        claim
        for scope in trial.projector.scopes
        if scope.segments[segment]
        for claim in scope.selection.excluded_claims or ()
    }
    claims = book.claims[rows[shown]].select("claim_id", "is_closed").rows()
    return {
        "earlier_age": book.grid.ages[earlier] if earlier >= 0 else None,
        "claims": [
            {
                "id": claim,
                "closed": is_closed,
                "before": before[at],
                "after": after[at],
                "apart": is_apart[at],
                "named": claim in named,
            }
            for at, (claim, is_closed) in zip(shown, claims, strict=True)
        ],
        "others": {"count": others.sum(), "before": before @ others, "after": after @ others},
        "total": {"before": before @ ~is_apart, "after": after @ ~is_apart},
    }


def diagnostics(state: State, segment: int) -> View:
    booked = state.trial.booked
    found = diagnose(replace(booked.triangles, exposure=booked.exposure), booked.ultimate)
    by_origin = found.at_ultimate | found.by_diagonal
    return {
        "amounts": {m: booked.triangles.amounts(m)[segment] for m in booked.triangles.measures},
        "by_age": {name: values[segment] for name, values in found.by_age.items()},
        "by_origin": {name: values[segment] for name, values in by_origin.items()},
    }
