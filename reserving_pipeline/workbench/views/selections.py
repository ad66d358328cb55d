"""The saved selections and the unsaved ones, each with its effect."""

from reserving_pipeline.workbench.draft import Table
from reserving_pipeline.workbench.project_file import selection_text
from reserving_pipeline.workbench.sitting import State
from reserving_pipeline.workbench.views.overview import View


def selections(state: State) -> View:
    trial, as_of = state.trial, state.trial.frame.grid.as_of
    saved = zip(trial.file.selections, trial.file.project.close.selections, strict=True)
    return {
        "saved": [
            _shown(table)
            | {
                "reason": selection.reason,
                "in_force": selection.in_force(as_of),
                "successors": [*map(_shown, trial.successors[position])]
                if position in trial.successors
                else None,
            }
            for position, (table, selection) in enumerate(saved)
        ],
        "new": [
            _shown(entry.table) | {"number": number}
            for number, entry in enumerate(trial.entries, 1)
            if entry.status == "new"
        ],
    }


def selection_details(state: State) -> View:
    """Each effect is measured after the selections above it, as in the report."""
    trial, estimates = state.trial, state.trial.estimates
    saved, new = [0.0] * len(trial.file.selections), [0.0] * len(trial.new)
    for scope, effect in zip(estimates.scopes, estimates.effects, strict=True):
        entry = trial.entries[scope.number - 1]
        (new if entry.status == "new" else saved)[entry.position] += effect
    return {"saved": saved, "new": new}


def _shown(table: Table) -> View:
    keys = {key: value for key, value in table.items() if key not in ("reason", "segments")}
    return {"segments": table.get("segments"), "text": selection_text(keys)}
