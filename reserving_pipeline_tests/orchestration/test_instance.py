"""Dagster's state: in a folder of any name, and after a run was interrupted or killed."""

import logging
import os
import signal
import subprocess
import sys

import dagster as dg
import pytest
from dagster._daemon.monitoring.run_monitoring import monitor_started_run

from reserving_pipeline.orchestration.dead_runs import fail_dead_runs
from reserving_pipeline.orchestration.instance import _FIRST_SETTINGS, open_instance
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline_tests.processes import CHECKOUT

ENDLESS_RUN = """
import sys, dagster as dg
@dg.op
def wait():
    print("started", flush=True)
    sys.stdin.read()
@dg.job
def endless():
    wait()
endless.execute_in_process(instance=dg.DagsterInstance.from_config(sys.argv[1]))
"""


@pytest.mark.parametrize("name", ["Close [Q4]", "final?", "a*b", "100%41 #1 Łódź"])
def test_any_folder_gets_the_same_settings_and_holds_all_the_state(project, tmp_path, name):
    out = tmp_path / "closes" / name
    with open_instance(Workspace(project, out)) as instance:
        assert not instance.telemetry_enabled
        assert instance.get_concurrency_config().run_queue_config.tag_concurrency_limits
        assert instance.get_runs() == []
    assert list(out.parent.iterdir()) == [out]
    assert (out / ".state/dagster/history/runs.db").stat().st_size


def test_ctrl_c_gives_one_line_and_status_130(project, tmp_path):
    out, home = tmp_path / "Close [Q4]?", tmp_path / "home"
    home.mkdir()
    command = ["-m", "reserving_pipeline", "close", project.file, "--as-of", "2025-12-31"]
    run = subprocess.Popen(
        [sys.executable, *command, "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "HOME": str(home)},
        # A shell's background job would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    next(line for line in run.stdout if line.startswith("[5/"))
    run.send_signal(signal.SIGINT)
    _, errors = run.communicate(timeout=300)
    assert (run.returncode, errors) == (130, "Interrupted. Earlier results are intact.\n")
    assert not (out / "2025-12-31").exists()
    assert not (home / ".dagster").exists()
    with open_instance(Workspace(project, out)) as instance:
        assert [each.is_finished for each in instance.get_runs()] == [True]


def test_the_daemon_fails_a_killed_run_and_no_other(project, tmp_path):
    with open_instance(Workspace(project, tmp_path)) as instance:

        def monitored():
            (record,) = instance.get_run_records()
            monitor_started_run(instance, None, record, logging.getLogger())
            return instance.get_runs()[0].status

        command = [sys.executable, "-c", ENDLESS_RUN, instance.root_directory]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
            assert run.stdout.readline() == b"started\n"
            fail_dead_runs(instance)
            assert monitored() == dg.DagsterRunStatus.STARTED
            run.kill()
        assert "MONITORING" in instance.get_required_daemon_types()
        assert monitored() == dg.DagsterRunStatus.FAILURE


def test_a_run_left_started_by_the_first_release_is_cleared(project, tmp_path):
    home = tmp_path / ".state/dagster"
    home.mkdir(parents=True)
    (home / "dagster.yaml").write_text(_FIRST_SETTINGS)
    (home / "ready").touch()
    with dg.DagsterInstance.from_config(str(home)) as instance:
        instance.add_run(dg.DagsterRun("close", status=dg.DagsterRunStatus.STARTED))
    with open_instance(Workspace(project, tmp_path)) as instance:
        fail_dead_runs(instance)
        assert instance.get_runs()[0].is_failure


@pytest.mark.parametrize("file", ["dagster.yaml", "deploy/dagster.yaml"])
def test_every_deployment_watches_for_killed_runs(project, tmp_path, file):
    open_instance(Workspace(project, tmp_path)).dispose()
    local = (tmp_path / ".state/dagster/dagster.yaml").read_text()
    assert (CHECKOUT / file).read_text().endswith(local.removeprefix(_FIRST_SETTINGS))
