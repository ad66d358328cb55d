"""Steps on an existing Dask cluster, through dagster-dask."""

from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob

from reserving_pipeline.book.errors import InputError


def cluster_executor(
    scheduler: str, portable_job: Callable[[str, str | None, str], ReconstructableJob]
) -> dg.ExecutorDefinition:
    """`portable_job` takes a job's name, its partition and the run's id."""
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
                    run.job_name, run.tags.get("dagster/partition"), run.run_id
                )

            scoped: Any = RunScoped.__new__(RunScoped)
            vars(scoped).update(vars(plan_context))
            return super().execute(scoped, execution_plan)

    address = {"address": scheduler}
    return dg.ExecutorDefinition(
        "dask", executor_creation_fn=lambda _: RunScopedExecutor("existing", address)
    )
