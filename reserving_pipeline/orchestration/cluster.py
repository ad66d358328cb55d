"""Steps on an existing Dask cluster, through dagster-dask."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.orchestration.workspace import Workspace


def cluster_executor(workspace: Workspace) -> dg.ExecutorDefinition:
    try:
        from dagster_dask.executor import DaskExecutor
    except ImportError as error:
        raise InputError(
            'run.dask_scheduler needs the dask extra: `pip install ".[dask]"`.'
        ) from error

    class RunScopedExecutor(DaskExecutor):
        def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
            run = plan_context.dagster_run

            class RunScoped(type(plan_context)):  # type: ignore[misc]
                # Tasks are keyed by job name, and Dask would hand two closes the same results.
                job_name = f"{run.job_name}-{run.run_id}"
                # Dask cannot serialise this field, and a tag names the partition anyway.
                dagster_run = run._replace(partitions_subset=None)
                # Workers do not share our environment, so the project travels with the task.
                reconstructable_job = portable_job(
                    workspace, run.job_name, run.tags.get("dagster/partition"), run.run_id
                )

            scoped: Any = RunScoped.__new__(RunScoped)
            vars(scoped).update(vars(plan_context))
            return super().execute(scoped, execution_plan)

    address = {"address": workspace.project.run.dask_scheduler}
    return dg.ExecutorDefinition(
        "dask", executor_creation_fn=lambda _: RunScopedExecutor("existing", address)
    )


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
    # The definitions import this module for their executor.
    from reserving_pipeline.orchestration.definitions import build_definitions

    workspace = Workspace(Project.model_validate_json(settings).read_from(Path(file)), Path(out))
    if workspace.fingerprint != fingerprint:
        raise ReservingError(
            "A Dask worker sees other inputs or another release than the run does. Workers need "
            "the same files at the same paths, unchanged during the run."
        )
    definitions = build_definitions(workspace, date.fromisoformat(partition) if partition else None)
    return definitions.get_repository_def().get_job(name)
