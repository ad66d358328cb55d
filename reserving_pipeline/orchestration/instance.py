"""Dagster's own state, kept under the output folder and shared by the CLI and the UI."""

import os
from pathlib import Path

import dagster as dg
from dagster._core.instance.ref import InstanceRef
from filelock import FileLock

from reserving_pipeline.audit.protection import require_outside_sealed_closes
from reserving_pipeline.orchestration.dead_runs import started_runs, watch
from reserving_pipeline.orchestration.workspace import Workspace

CODE_LOCATION = "reserving"
_LOCATIONS = f"""\
load_from:
  - python_module:
      module_name: reserving_pipeline.definitions
      location_name: {CODE_LOCATION}
"""
_FIRST_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# Each close is compared with the one before, so a backfill runs its quarters in order.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
"""
_SETTINGS = f"""{_FIRST_SETTINGS}\
# A killed run is marked as failed, or it would block every later backfill.
instance_class:
  module: reserving_pipeline.orchestration.dead_runs
  class: LockingInstance
run_launcher:
  module: reserving_pipeline.orchestration.dead_runs
  class: WatchfulLauncher
run_monitoring:
  enabled: true
  poll_interval_seconds: 15
"""


def dagster_home(workspace: Workspace) -> Path:
    """The folder for DAGSTER_HOME, set up on first use. A team's deployment names its own."""
    require_outside_sealed_closes(workspace.out)
    if shared := os.environ.get("RESERVING_DAGSTER_HOME"):
        return Path(shared)
    home = workspace.state / "dagster"
    home.mkdir(parents=True, exist_ok=True)
    # Two first runs at once would both try to create the database's tables.
    with FileLock(home / "lock"):
        settings = home / "dagster.yaml"
        is_ready = (home / "ready").exists() and settings.exists()
        # Release 0.1.0's settings are brought up to date, unless they were edited.
        if not is_ready or settings.read_text(encoding="utf-8") == _FIRST_SETTINGS:
            settings.write_text(_SETTINGS, encoding="utf-8")
            with dg.DagsterInstance.from_config(str(home)) as instance:
                for run in started_runs(instance):
                    watch(instance, run.run_id)
                instance.all_asset_keys()
                instance.all_instigator_state()
            (home / "ready").touch()
    return home


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """For a run in this terminal, whose output Dagster should not capture."""
    uncaptured = {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
    reference = InstanceRef.from_dir(
        str(dagster_home(workspace)),
        overrides={"compute_logs": uncaptured, "python_logs": {"python_log_level": "INFO"}},
    )
    return dg.DagsterInstance.from_ref(reference)


def ui_command(workspace: Workspace, port: int) -> tuple[list[str], dict[str, str]]:
    """Dagster's arguments and environment for a webserver and daemon on loopback."""
    home = dagster_home(workspace)
    locations = workspace.state / "workspace.yaml"
    locations.parent.mkdir(exist_ok=True)
    locations.write_text(_LOCATIONS, encoding="utf-8")
    arguments = ["dev", "-w", str(locations), "-h", "127.0.0.1", "-p", str(port)]
    return arguments, {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "yes",
        "RESERVING_PROJECT": str(workspace.project.file),
        "RESERVING_OUT": str(workspace.out),
    }
