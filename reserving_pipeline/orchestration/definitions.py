"""The one set of definitions behind the UI, the CLI and the tests."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import require_known_estimates
from reserving_pipeline.close.claims_needed import require_no_claims_needed
from reserving_pipeline.orchestration.assets import (
    challenge,
    close,
    data,
    models,
    report,
    severity,
    triangle_book,
)
from reserving_pipeline.orchestration.assets.provisions import provisions_step
from reserving_pipeline.orchestration.automation import changed_files_sensor, quarterly_schedule
from reserving_pipeline.orchestration.cluster import cluster_executor
from reserving_pipeline.orchestration.partitions import valuation_quarters
from reserving_pipeline.orchestration.step_assets import STORE, assets_of
from reserving_pipeline.orchestration.steps import Step
from reserving_pipeline.orchestration.storage import AssetStore
from reserving_pipeline.orchestration.workspace import Workspace

CLOSE, SEVERITY, PRICE = "close", "severity", "price"


def build_definitions(
    workspace: Workspace, including: date | None = None, extent: tuple[date, date] | None = None
) -> dg.Definitions:
    """The jobs that the project has inputs for. `including` and `extent` shape the partitions."""
    warnings.filterwarnings("ignore", category=dg.PreviewWarning)
    warnings.filterwarnings("ignore", category=dg.BetaWarning)
    project = workspace.project
    if not (project.claims or project.triangles or project.events or project.sites):
        raise InputError(
            f"{project.file.name} needs a [claims], a [triangles], an [events] or a [sites] table."
        )
    quarterly, jobs = quarterly_steps_and_jobs(workspace)
    quarters = valuation_quarters(project, including, extent) if quarterly else None
    pricing = []
    if project.events or project.sites:
        # Only a project with a portfolio pays for loading its learners.
        from reserving_pipeline.orchestration.assets import catastrophe

        pricing = catastrophe.STEPS
        jobs.append(_job(PRICE, "price_report", "Site rates and treaty prices."))
    scheduler = project.run.dask_scheduler

    def store(_: dg.InitResourceContext) -> Iterator[AssetStore]:
        with closing(AssetStore(workspace, [*quarterly, *pricing])) as opened:
            yield opened

    return dg.Definitions(
        assets=[
            *(assets_of(step, workspace, quarters) for step in quarterly),
            *(assets_of(step, workspace) for step in pricing),
        ],
        jobs=jobs,
        schedules=[quarterly_schedule(workspace, CLOSE, quarters)] if quarterly else [],
        sensors=[changed_files_sensor(workspace, CLOSE, quarters)] if quarterly else [],
        resources={STORE: dg.ResourceDefinition(store)},
        # Locally, steps share a process, and so their imports and their data.
        executor=cluster_executor(scheduler, partial(portable_job, workspace))
        if scheduler
        else dg.in_process_executor,
    )


def quarterly_steps_and_jobs(workspace: Workspace) -> tuple[list[Step], list[Any]]:
    project = workspace.project
    provisions = provisions_step(bool(project.close.lines))
    if project.triangles:
        require_known_estimates(project.close)
        require_no_claims_needed(project)
        steps = [*triangle_book.STEPS, *close.booking_steps(project, []), provisions]
        return steps, [
            _job(CLOSE, "close_report", "Triangles to reserves, back-tests and the report.")
        ]
    if not project.claims:
        return [], []
    names = workspace.models
    steps = [
        *data.STEPS,
        *models.model_steps(names),
        *challenge.challenge_steps(names, project.backtest.years),
        *close.booking_steps(project, names),
        provisions,
        *report.report_steps(names),
        *severity.STEPS,
    ]
    return steps, [
        _job(CLOSE, "close_report", "Raw claims to reserves, back-tests and the report."),
        _job(SEVERITY, "severity_report", "The claim cost study."),
    ]


def _job(name: str, last_asset: str, description: str) -> Any:
    selection = dg.AssetSelection.assets(last_asset).upstream().required_multi_asset_neighbors()
    return dg.define_asset_job(name, selection, description=description)


def portable_job(
    workspace: Workspace, name: str, partition: str | None, run_id: str = ""
) -> ReconstructableJob:
    """`run_id` keeps a worker from reusing what it built for another run."""
    workspace.begin()
    project = workspace.project
    settings = project.model_dump_json(exclude_unset=True)
    arguments: Any = (
        settings,
        str(project.file),
        str(workspace.out),
        workspace.fingerprint,
        name,
        partition,
        run_id,
    )
    return dg.build_reconstructable_job(
        __name__, rebuild_job.__name__, reconstructable_args=arguments
    )


def rebuild_job(
    settings: str,
    file: str,
    out: str,
    fingerprint: str,
    name: str,
    partition: str | None,
    _run_id: str,
) -> dg.JobDefinition:
    workspace = Workspace(Project.model_validate_json(settings).read_from(Path(file)), Path(out))
    if workspace.fingerprint != fingerprint:
        raise ReservingError(
            "A Dask worker sees other inputs or another release than the run does. Workers need "
            "the same files at the same paths, unchanged during the run."
        )
    definitions = build_definitions(workspace, date.fromisoformat(partition) if partition else None)
    return definitions.get_repository_def().get_job(name)
