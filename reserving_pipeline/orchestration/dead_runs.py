"""Telling a killed run from a slow one, so that it cannot hold up the runs queued behind it.

A run's process holds a file lock from start to end, and the system frees it if the process dies.
dagster.yaml names both classes, and Dagster's run monitor then fails a run whose lock is free.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.instance.ref import InstanceRef
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from filelock import BaseFileLock, FileLock, Timeout

from reserving_pipeline.orchestration.literal_paths import take_paths_literally

# Each of Dagster's processes imports this module before it opens its storage.
take_paths_literally()

_KILLED = "The run's process is gone: it was killed, or its machine stopped."
_Event = dg.DagsterEventType
_ENDS = (_Event.RUN_SUCCESS, _Event.RUN_FAILURE, _Event.RUN_CANCELED)
_held: dict[str, BaseFileLock] = {}


class LockingInstance(dg.DagsterInstance):
    """The process that reports a run's start is the one that runs it."""

    @classmethod
    def config_schema(cls) -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Mapping[str, Any]:
        return InstanceRef.config_defaults(base_dir)

    def handle_new_event(self, event: dg.EventLogEntry, **options: Any) -> None:
        if event.dagster_event_type == _Event.RUN_START:
            _held[event.run_id] = _lock(self, event.run_id)
            _held[event.run_id].acquire()
            watch(self, event.run_id)
        super().handle_new_event(event, **options)
        if event.dagster_event_type in _ENDS and event.run_id in _held:
            _held.pop(event.run_id).release()
            for file in _folder(self).glob(f"{event.run_id}*"):
                # Windows keeps a file that the monitor is just looking at.
                with suppress(PermissionError):
                    file.unlink(missing_ok=True)


class WatchfulLauncher(dg.DefaultRunLauncher):
    @property
    def supports_check_run_worker_health(self) -> bool:
        return True

    def check_run_worker_health(self, run: dg.DagsterRun) -> CheckRunHealthResult:
        if _is_dead(self._instance, run.run_id):
            return CheckRunHealthResult(WorkerStatus.FAILED, _KILLED)
        return CheckRunHealthResult(WorkerStatus.RUNNING)


def fail_dead_runs(instance: dg.DagsterInstance) -> None:
    """What the daemon does, for when none is running."""
    for run in started_runs(instance):
        if _is_dead(instance, run.run_id):
            now = instance.get_run_by_id(run.run_id)
            if now and not now.is_finished:
                instance.report_run_failed(now, _KILLED)


def started_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    return list(instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])))


def watch(instance: dg.DagsterInstance, run_id: str) -> None:
    """No other run is judged: it may be on a machine that does not share this folder."""
    (_folder(instance) / run_id).touch()


def _folder(instance: dg.DagsterInstance) -> Path:
    folder = Path(instance.storage_directory(), "running")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _lock(instance: dg.DagsterInstance, run_id: str) -> BaseFileLock:
    return FileLock(_folder(instance) / f"{run_id}.lock", thread_local=False)


def _is_dead(instance: dg.DagsterInstance, run_id: str) -> bool:
    if not (_folder(instance) / run_id).exists():
        return False
    try:
        with _lock(instance, run_id).acquire(timeout=0):
            return True
    except Timeout:
        return False
