"""The last step: every result into one folder, complete or not at all."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import dagster as dg

from reserving_pipeline.audit.inputs import keep_database_copies
from reserving_pipeline.audit.manifest import write_manifest
from reserving_pipeline.audit.sealing import require_unsealed
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.staging import staged
from reserving_pipeline.close.previous import find_previous
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.features.profile import DataProfile
from reserving_pipeline.models.segments.profiles import Profiles
from reserving_pipeline.orchestration.assets.models import failed, fitted
from reserving_pipeline.orchestration.metadata import report_link
from reserving_pipeline.orchestration.reads import NO_SETTINGS
from reserving_pipeline.orchestration.steps import Step, step
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.reports.close_report import write_close
from reserving_pipeline.reports.model_exhibits import ModelExhibits, draw_model_exhibits
from reserving_pipeline.reports.results import BookedResults, CloseResults

Results = TypeVar("Results", bound=BookedResults)


def report_steps(models: Sequence[str]) -> list[Step]:
    @step("challenge", NO_SETTINGS, also=models, kinds=["html"])
    def model_exhibits(
        segment_profiles: Profiles,
        imputed_features: PreparedFeatures,
        data_profile: DataProfile,
        **inputs: Any,
    ) -> ModelExhibits:
        """The report's charts and tables on the models and the features."""
        results = fitted(models, inputs)
        return draw_model_exhibits(results, segment_profiles, imputed_features, data_profile)

    # CloseResults names its fields after the assets that fill them.
    parts = [
        field.name for field in fields(CloseResults) if field.name not in ("models", "failures")
    ]

    @step("close", also=[*parts, *models], kinds=["html", "excel"])
    def close_report(workspace: Workspace, **inputs: Any) -> dg.MaterializeResult[None]:
        """The close's folder: report, workbook, tables and manifest."""
        results = CloseResults(
            models=fitted(models, inputs),
            failures=failed(models, inputs),
            **{name: inputs[name] for name in parts},
        )
        return publish(workspace, results, write_close, recommended=results.ranking.recommended)

    return [model_exhibits, close_report]


def publish(
    workspace: Workspace,
    results: Results,
    write: Callable[[Project, Results, Path], None],
    **metadata: str,
) -> dg.MaterializeResult[None]:
    project, as_of = workspace.project, results.book.as_of
    folder = workspace.close_folder(as_of)
    previous = find_previous(workspace.out, as_of)
    if (previous.drawn_on if previous else {}) != results.movement.drawn_on:
        raise ReservingError(
            "The previous close has changed during the run. Run the whole job again."
        )

    def still_publishable() -> None:
        require_unsealed(folder)
        workspace.require_unchanged()

    with staged(folder, keep=["severity"], guard=still_publishable) as draft:
        write(project, results, draft)
        keep_database_copies(project, workspace.database_copies, draft)
        write_manifest(
            draft,
            project,
            as_of,
            workspace.input_hashes,
            results.data_quality.detected,
            previous,
        )
    workspace.discard_outdated()
    return dg.MaterializeResult(
        metadata={
            "report": dg.MetadataValue.path(folder / "report.html"),
            "reserve": round(results.headline().reserve, 2),
            **report_link(as_of),
            **metadata,
        }
    )
