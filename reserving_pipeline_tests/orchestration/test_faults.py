"""Whatever goes wrong, earlier closes stay whole and nothing half-written looks complete."""

import errno
import json
import subprocess
import sys
from datetime import date, datetime

import dagster as dg
import pytest

from reserving_pipeline.audit.sealing import seal_close
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import load_project
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline_tests.closes import read_tables

AS_OF = date(2025, 12, 31)

# Dies as by kill -9, at the first audited event that names the given path ending.
KILLED_CLOSE = """
import os, signal, sys
from reserving_pipeline.cli.main import main
event, ending = sys.argv.pop(1), sys.argv.pop(1)
def kill(name, arguments):
    if name == event and any(str(argument).endswith(ending) for argument in arguments[:2]):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
main()
"""


def hashes(folder):
    return {
        file.relative_to(folder): file_hash(file) for file in folder.rglob("*") if file.is_file()
    }


def assert_whole(folder):
    listed = json.loads((folder / "manifest.json").read_text())["outputs"]
    found = {name.as_posix(): digest for name, digest in hashes(folder).items()}
    del found["manifest.json"]
    assert found == listed


def close_arguments(project, out):
    return ["close", str(project.file), "--as-of", str(AS_OF), "--out", str(out)]


def append_payment(project, amount):
    with project.movements.path.open("r+") as file:
        header, first = next(file).strip().split(","), next(file).strip().split(",")
        row = dict(zip(header, first, strict=True)) | {"date": "2025-12-30", "paid": str(amount)}
        file.seek(0, 2)
        file.write(",".join(row.values()) + "\n")


@pytest.mark.slow
def test_a_killed_close_harms_nothing_and_a_rerun_succeeds(project, tmp_path):
    out = tmp_path / "out"
    earlier = run_close(project, date(2025, 9, 30), out)
    before = hashes(earlier)
    for point in (
        ("os.rename", ".zip"),
        ("open", "reserves.csv"),
        ("os.rename", "out/2025-12-31"),
    ):
        command = [sys.executable, "-c", KILLED_CLOSE, *point, *close_arguments(project, out)]
        assert subprocess.run(command, capture_output=True, check=False).returncode == -9
        assert not (out / str(AS_OF)).exists()
        assert hashes(earlier) == before
    assert_whole(run_close(project, AS_OF, out))
    assert not list(out.glob(".staging/*/draft-*"))


@pytest.mark.slow
def test_two_runs_at_once_do_not_mix_their_files(project, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "reserving_pipeline", *close_arguments(project, out)]
    runs = [
        subprocess.Popen([*command, "--models", models], stdout=subprocess.DEVNULL)
        for models in ("single", "tree_paid")
    ]
    assert [run.wait(600) for run in runs] == [0, 0]
    assert_whole(out / str(AS_OF))
    tables = read_tables(out / str(AS_OF))
    assert {*tables["reserves.csv"]["model"], "blend", "booked"} == set(
        tables["ranking.csv"]["model"]
    )


@pytest.mark.slow
def test_a_failed_rerun_leaves_the_close_and_a_good_one_is_fresh(project, tmp_path, monkeypatch):
    close = run_close(project, AS_OF, tmp_path)
    before, paid = hashes(close), read_tables(close)["booked.csv"]["paid"].sum()

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("reserving_pipeline.reports.close_report.write_workbook", full_disk)
        run_close(project, AS_OF, tmp_path)
    assert hashes(close) == before

    with pytest.raises(ReservingError, match=r"transactions\.csv changed during the run"):
        run_close(
            project,
            AS_OF,
            tmp_path,
            lambda step, _: step == "booked" and append_payment(project, 1000),
        )
    assert hashes(close) == before

    run_close(project, AS_OF, tmp_path)
    assert read_tables(close)["booked.csv"]["paid"].sum() == pytest.approx(paid + 1000, abs=0.01)


def test_a_partial_run_uses_stored_assets_but_never_stale_ones(project, tmp_path):
    def materialise_report():
        workspace = Workspace(load_project(project.file), tmp_path)
        job = build_definitions(workspace).resolve_job_def("close")
        job.execute_in_process(
            partition_key=str(AS_OF), asset_selection=[dg.AssetKey("close_report")]
        )

    close = run_close(project, AS_OF, tmp_path)
    before = hashes(close / "tables")
    materialise_report()
    assert hashes(close / "tables") == before
    project.file.write_text(project.file.read_text().replace("[book]", "[book]\nseed = 9"))
    with pytest.raises(ReservingError, match="present inputs and settings"):
        materialise_report()


def test_neither_the_ui_nor_the_schedule_overwrites_a_sealed_close(project, tmp_path):
    close = run_close(project, AS_OF, tmp_path / "out")
    seal_close(close, project.file.parent)
    before = hashes(close)
    definitions = build_definitions(Workspace(project, tmp_path / "out"))
    with pytest.raises(ReservingError, match="sealed"):
        definitions.resolve_job_def("close").execute_in_process(
            partition_key=str(AS_OF), asset_selection=[dg.AssetKey("close_report")]
        )
    assert hashes(close) == before
    (schedule,) = definitions.schedules
    tick = dg.build_schedule_context(scheduled_execution_time=datetime(2026, 1, 10, 6))
    assert "sealed" in schedule(tick).skip_message
