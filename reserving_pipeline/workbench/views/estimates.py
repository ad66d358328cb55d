"""One segment's estimates side by side, with their weights."""

from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.models.registry import MODELS
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.workbench.sitting import State
from reserving_pipeline.workbench.views.overview import View, previous_cells


def estimates(state: State, segment: int) -> View:
    trial, booked = state.trial, state.trial.booked
    choosers = trial.exposure_choosers(segment)
    return {
        "titles": {name: estimate_name(name) for name in (*METHODS, *MODELS)},
        "models": [*MODELS] if trial.book.source.book.has_claims else [],
        "to_date": {measure: booked.balance(measure)[segment] for measure in trial.frame.measures},
        "has_exposure": trial.project.close.exposure is not None,
        "exposure": booked.exposure[segment],
        "loss_ratios": [scope and scope.selection.loss_ratio for scope in choosers],
        "ultimates": _ultimates(booked, segment),
        "weights": trial.given_weights(segment),
        "shares": {name: weight[segment] for name, weight in booked.weights.items()},
        "override": OVERRIDE,
        "booked": booked.ultimate[segment],
        "saved": state.saved.booked.ultimate[segment],
        "previous": previous_cells(trial.book, "ultimate")[segment],
    }


def estimate_details(state: State, segment: int) -> View:
    projection = state.trial.every_method
    return {"ultimates": _ultimates(projection, segment), "absent": projection.absent}


def _ultimates(projection: Projection, segment: int) -> View:
    return {name: projection.ultimate_of(name)[segment] for name in projection.estimates}
