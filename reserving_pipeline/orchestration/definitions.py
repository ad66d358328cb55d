"""The one set of definitions behind the UI, the CLI and the tests."""

import warnings
from datetime import date
from typing import Any

import dagster as dg

from reserving_pipeline.book.errors import InputError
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
from reserving_pipeline.orchestration.assets.provisions import provisions_asset
from reserving_pipeline.orchestration.automation import changed_files_sensor, quarterly_schedule
from reserving_pipeline.orchestration.cluster import cluster_executor
from reserving_pipeline.orchestration.partitions import valuation_quarters
from reserving_pipeline.orchestration.storage import AssetStore
from reserving_pipeline.orchestration.workspace import Workspace

CLOSE, SEVERITY, PRICE = "close", "severity", "price"


def build_definitions(workspace: Workspace, including: date | None = None) -> dg.Definitions:
    """The jobs that the project has inputs for. `including` widens the partitions to a date."""
    warnings.filterwarnings("ignore", category=dg.PreviewWarning)
    warnings.filterwarnings("ignore", category=dg.BetaWarning)
    project = workspace.project
    if not (project.claims or project.triangles or project.events or project.sites):
        raise InputError(
            f"{project.file.name} needs a [claims], a [triangles], an [events] or a [sites] table."
        )
    parts = [
        dg.Definitions(
            resources={
                "workspace": dg.ResourceDefinition.hardcoded_resource(workspace),
                "io_manager": dg.IOManagerDefinition(lambda _: AssetStore(workspace)),
            },
            # Locally, steps share a process, and so their imports and their data.
            executor=cluster_executor(workspace)
            if project.run.dask_scheduler
            else dg.in_process_executor,
        )
    ]
    if project.claims:
        parts.append(_claims_definitions(workspace, including))
    if project.triangles:
        parts.append(_triangle_definitions(workspace, including))
    if project.events or project.sites:
        parts.append(_catastrophe_definitions())
    return dg.Definitions.merge(*parts)


def _claims_definitions(workspace: Workspace, including: date | None) -> dg.Definitions:
    quarters = valuation_quarters(workspace.project, including)
    names = workspace.models
    assets = [
        *data.ASSETS,
        *models.model_assets(names),
        *challenge.challenge_assets(names),
        *close.booking_assets(workspace.project, names),
        report.report_asset(names),
        *severity.ASSETS,
    ]
    jobs = [
        _job(CLOSE, "close_report", "Raw claims to reserves, back-tests and the report."),
        _job(SEVERITY, "severity_report", "The claim cost study."),
    ]
    return _quarterly(workspace, quarters, data.book_asset(quarters), assets, jobs)


def _triangle_definitions(workspace: Workspace, including: date | None) -> dg.Definitions:
    project = workspace.project
    require_known_estimates(project.close)
    require_no_claims_needed(project)
    quarters = valuation_quarters(project, including)
    assets = [*triangle_book.ASSETS, *close.booking_assets(project, [])]
    job = _job(CLOSE, "close_report", "Triangles to reserves, back-tests and the report.")
    return _quarterly(workspace, quarters, triangle_book.book_asset(quarters), assets, [job])


def _quarterly(
    workspace: Workspace,
    quarters: dg.PartitionsDefinition,
    book: dg.AssetsDefinition,
    assets: list[dg.AssetsDefinition],
    jobs: list[Any],
) -> dg.Definitions:
    partitioned = dg.map_asset_specs(
        lambda spec: spec.replace_attributes(partitions_def=quarters), assets
    )
    return dg.Definitions(
        assets=[
            book,
            close.pattern_breaks_asset(quarters),
            provisions_asset(quarters, bool(workspace.project.close.lines)),
            *partitioned,
        ],
        jobs=jobs,
        schedules=[quarterly_schedule(workspace, CLOSE)],
        sensors=[changed_files_sensor(workspace, CLOSE)],
    )


def _catastrophe_definitions() -> dg.Definitions:
    # Only a project with a portfolio pays for loading its learners.
    from reserving_pipeline.orchestration.assets import catastrophe

    job = _job(PRICE, "price_report", "Site rates and treaty prices.")
    return dg.Definitions(assets=catastrophe.ASSETS, jobs=[job])


def _job(name: str, last_asset: str, description: str) -> Any:
    selection = dg.AssetSelection.assets(last_asset).upstream().required_multi_asset_neighbors()
    return dg.define_asset_job(name, selection, description=description)
