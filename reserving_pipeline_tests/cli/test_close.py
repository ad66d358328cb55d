import subprocess
import sys

import pytest

from reserving_pipeline.cli.main import main
from reserving_pipeline_tests.books import triangle_project

ROWS = [[40, 100, 120, 125], [50, 90, 110], [60, 130], [70]]


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["reserving", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return run


def test_a_close_ends_with_the_reserve_and_the_reports_path(run, tmp_path):
    project = triangle_project(tmp_path / "project", ROWS)
    status, output = run(
        "close",
        project.file,
        "--as-of",
        "2019-12-31",
        "--models",
        "single",
        "--out",
        tmp_path / "out",
    )
    to_come = [125 / 120, 230 / 190 * 125 / 120, 320 / 150 * 230 / 190 * 125 / 120]
    reserve = sum(
        latest * (factor - 1) for latest, factor in zip([110, 130, 70], to_come, strict=True)
    )
    assert status == 0
    assert f"Booked reserve: {reserve:,.0f}" in output
    assert output.strip().endswith(str(tmp_path / "out/2019-12-31/report.html"))
    assert len(list((tmp_path / "project").iterdir())) == 3


@pytest.mark.parametrize("command", ["close", "check"])
def test_duplicate_ids_stop_the_run_and_are_named(run, tmp_path, command):
    project = triangle_project(tmp_path, ROWS)
    project.claims.path.write_text(
        project.claims.path.read_text() + "c2017,2018-01-15,2018-01-15\n"
    )
    status, output = run(command, project.file, "--as-of", "2019-12-31", "--out", tmp_path / "out")
    assert (status, '"c2017"' in output, "Traceback" in output) == (1, True, False)
    assert not (tmp_path / "out/2019-12-31").exists()
    assert not list(tmp_path.rglob("report.html"))
    (failing,) = tmp_path.glob("out/*/2019-12-31/tables/failing_rows/unique_ids.csv")
    assert failing.read_text().count("c2017") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--as-of", "2019-11-30"], "not a quarter end"),
        (["--as-of", "31/12/2019"], "not a date"),
        (["--as-of", "2019-12-31", "--models", "tree_payd"], 'Did you mean "tree_paid"'),
        (["--as-of", "2009-12-31"], "no claim is known"),
    ],
)
def test_unusable_arguments_exit_with_2(run, tmp_path, arguments, message):
    status, output = run("close", triangle_project(tmp_path, ROWS).file, *arguments)
    assert (status, message in output) == (2, True)


def test_an_unreadable_value_is_located(run, tmp_path):
    project = triangle_project(tmp_path, ROWS)
    project.claims.path.write_text(project.claims.path.read_text() + "x,2018-02-31,2018-03-15\n")
    status, output = run("close", project.file, "--as-of", "2019-12-31")
    assert status == 2
    assert 'claims.csv, row 6, column "origin"' in output


def test_help_loads_no_heavy_library():
    script = "import sys, reserving_pipeline.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "polars", "pydantic", "dagster"} & set(loaded.stdout.split())
