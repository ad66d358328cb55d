"""Runs a job from the command line, into the same Dagster instance that the UI shows."""

import uuid
from collections.abc import Callable
from datetime import date
from pathlib import Path

import dagster as dg

from reserving_pipeline.audit.protection import require_no_close, require_outside_sealed_closes
from reserving_pipeline.audit.sealing import require_unsealed
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.staging import require_closed
from reserving_pipeline.orchestration.dead_runs import fail_dead_runs
from reserving_pipeline.orchestration.definitions import (
    CLOSE,
    PRICE,
    build_definitions,
    portable_job,
)
from reserving_pipeline.orchestration.event_log import deferred_flushes
from reserving_pipeline.orchestration.instance import CODE_LOCATION, open_instance
from reserving_pipeline.orchestration.workspace import Workspace

# Called with each step's name as it starts, and the number of steps in the job.
Progress = Callable[[str, int], None]
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# The UI lists a job's runs by this tag.
_TAGS = {".dagster/repository": f"__repository__@{CODE_LOCATION}"}


def run_close(project: Project, as_of: date, out: Path, progress: Progress | None = None) -> Path:
    """Closes the project at a date, and returns the close's folder."""
    workspace = Workspace(project, out.resolve())
    require_unsealed(workspace.close_folder(as_of))
    # Found now, and not when the run's last step would replace them.
    require_closed(workspace.close_folder(as_of).rglob("*"))
    run_job(CLOSE, workspace, as_of, progress)
    return workspace.close_folder(as_of)


def run_job(
    name: str, workspace: Workspace, as_of: date | None = None, progress: Progress | None = None
) -> None:
    """A step's own error is raised as it is. Partitioned jobs need `as_of`."""
    (require_no_close if name == PRICE else require_outside_sealed_closes)(workspace.out)
    if as_of:
        if name != CLOSE or not workspace.project.triangles:
            workspace.project.extract()
        workspace.project.book.calendar.require_quarter_end(as_of)
    definitions = build_definitions(workspace, as_of)
    if name not in {job.name for job in definitions.jobs or ()}:
        raise InputError(f"{workspace.project.file.name} needs an [events] or a [sites] table.")
    job = definitions.resolve_job_def(name)
    workspace.begin()
    run_id = str(uuid.uuid4())
    with deferred_flushes(), open_instance(workspace) as instance:
        fail_dead_runs(instance)
        if workspace.project.run.dask_scheduler:
            _run_on_cluster(name, workspace, as_of, instance)
            return
        if progress:

            def on_event(entry: dg.EventLogEntry) -> None:
                if entry.dagster_event_type == dg.DagsterEventType.STEP_START:
                    progress(str(entry.step_key), len(job.nodes))

            instance.add_event_listener(run_id, on_event)
        job.execute_in_process(
            run_config=_QUIET,
            instance=instance,
            partition_key=as_of.isoformat() if as_of else None,
            run_id=run_id,
            tags=_TAGS,
        )


def _run_on_cluster(
    name: str, workspace: Workspace, as_of: date | None, instance: dg.DagsterInstance
) -> None:
    partition = as_of.isoformat() if as_of else None
    tags = _TAGS | ({"dagster/partition": partition} if partition else {})
    with dg.execute_job(
        portable_job(workspace, name, partition), instance, run_config=_QUIET, tags=tags
    ) as result:
        if result.success:
            return
        # The log is in order of time, and later steps fail only for want of the first one's result.
        failures = {dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}
        entries = instance.all_logs(result.run_id, of_type=failures)
    if not entries:
        raise ReservingError("The run was cancelled. Earlier results are intact.")
    event = entries[0].get_dagster_event()
    error = getattr(event.event_specific_data, "error", None)
    while error and error.cause and error.cls_name not in ("InputError", "ReservingError"):
        error = error.cause
    if error and error.cls_name in ("KeyboardInterrupt", "DagsterExecutionInterruptedError"):
        raise KeyboardInterrupt
    message = error.message.partition(": ")[2].strip() if error else event.message
    raise (InputError if error and error.cls_name == "InputError" else ReservingError)(message)
