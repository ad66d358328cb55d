"""One segment's link ratios, averages, selected factors and tail."""

import numpy as np

from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.exhibit import AVERAGES, factor_exhibit, tail_curves
from reserving_pipeline.workbench.draft import AVERAGE_KEYS
from reserving_pipeline.workbench.edits import ALL_YEARS, share_months
from reserving_pipeline.workbench.sitting import State
from reserving_pipeline.workbench.views.overview import View


def factors(state: State, segment: int, measure: Measure) -> View:
    booked, grid = state.trial.booked, state.trial.frame.grid
    pattern, choices = booked.patterns[measure], booked.choices[measure]
    exhibit = factor_exhibit(pattern, segment, choices.excluded[segment])
    saved, per_year = state.saved.booked.patterns[measure], grid.calendar.periods_per_year
    chosen = {key: getattr(choices, key)[segment] for key in AVERAGE_KEYS}
    chosen["window"] = np.where(chosen["window"] >= ALL_YEARS * per_year, 0, chosen["window"])
    follows = booked.weight_of(lambda each: measure in each.patterns)[segment]
    sizes, tail = np.abs(state.trial.reserves[segment]), choices.tails.get(segment)
    return {
        "ratios": exhibit.ratios,
        "has_step": ~np.isnan(np.diff(pattern.cumulative[segment])),
        "excluded": choices.excluded[segment],
        "saved_excluded": state.saved.booked.choices[measure].excluded[segment],
        "left_out": exhibit.left_out,
        "diagonals": grid.diagonals,
        "excluded_diagonals": _excluded_diagonals(state, segment, measure),
        "averages": [
            {
                "title": title,
                "keys": dict(zip(AVERAGE_KEYS, (kind, years * per_year, drop, drop), strict=True)),
                "factors": exhibit.averages[title],
            }
            for title, (kind, years, drop) in AVERAGES.items()
        ],
        "chosen": chosen,
        "selected": exhibit.selected,
        "sources": exhibit.sources,
        "tail": exhibit.tail,
        "tail_factors": pattern.tail[segment],
        "tail_choice": tail
        and {
            "tail": tail.shape,
            "tail_from": tail.start,
            "tail_years": tail.years,
            "tail_fit_from": tail.fit_from or None,
        },
        "months": pattern.months,
        "to_ultimate": exhibit.to_ultimate,
        "saved": np.append(saved.factors[segment], saved.tail[segment].prod()),
        "reserves": state.trial.reserves[segment],
        "saved_reserves": state.saved.reserves[segment],
        "share_following": np.average(follows, weights=sizes if sizes.any() else None),
    }


def factor_details(state: State, segment: int, measure: Measure) -> View:
    booked = state.trial.booked
    curves = tail_curves(booked.triangles, measure, booked.choices[measure], segment)
    return {"curves": {name: vars(curve) for name, curve in curves.items()}}


def _excluded_diagonals(state: State, segment: int, measure: Measure) -> list[bool]:
    """For each diagonal: whether a selection names it, or one that shares months with it."""
    grid = state.trial.frame.grid
    named = [
        day
        for scope in state.trial.projector.scopes
        if scope.measure == measure and scope.segments[segment]
        for day in scope.selection.excluded_diagonals
    ]
    return [any(share_months(day, each, grid) for each in named) for day in grid.diagonals]
