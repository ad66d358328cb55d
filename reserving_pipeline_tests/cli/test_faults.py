"""Faults of the command line, and what Windows and macOS would do, as far as Linux can show it."""

import base64
import io
import sys
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pytest

from reserving_pipeline.audit.sealing import alterations, seal_close
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.staging import staged, staged_into
from reserving_pipeline.cli import main as entry
from reserving_pipeline.cli.failures import explained
from reserving_pipeline.cli.options import as_typed, usual_output
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.reports.charts import chart
from reserving_pipeline_tests.close.closes import close, steady_project, triangles_project

END = date(2019, 12, 31)
TRIANGLE = "origin,development,value\n2018,12,6\n2018,24,9\n2019,12,7\n"


@pytest.fixture
def reserving(monkeypatch, capsys):
    """Runs a command in this process, and returns its exit status and its lines of error."""
    monkeypatch.setattr(entry.gc, "set_threshold", lambda _: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["reserving", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            entry.main()
        return ended.value.code, capsys.readouterr().err.splitlines()

    return run


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("triangle.csv").write_text(TRIANGLE)
    return steady_project(tmp_path)


@pytest.fixture
def folder(project):
    close(project, END, project.default_out)
    return project.default_out / str(END)


@pytest.mark.parametrize("day", ["9999-12-31", "9998-12-31", "0001-03-31"])
@pytest.mark.parametrize("command", ["check .", "close .", "severity ."])
def test_a_valuation_date_out_of_all_range_is_refused_in_one_line(reserving, project, command, day):
    status, (line,) = reserving(*command.split(), "--as-of", day)
    assert status == 2
    assert f"{day} is no valuation date" in line


@pytest.mark.parametrize("day", ["9999-12-31", "0001-03-31"])
def test_triangles_are_not_valued_at_such_a_date_either(reserving, project, day):
    status, (line,) = reserving("triangle", "triangle.csv", "--amounts=cumulative", "--as-of", day)
    assert status == 2
    assert day[:7] in line


@pytest.mark.parametrize("inside", ["", "tables", "new/deeper", "../../link"])
@pytest.mark.parametrize(
    "command",
    [
        "triangle triangle.csv --amounts cumulative",
        "close . --as-of 2018-12-31",
        "check . --as-of 2018-12-31",
        "severity . --as-of 2018-12-31",
        "price .",
        "ui .",
        "demo",
        "demo --catastrophe",
        "simulate",
        "init claims.csv movements.csv",
    ],
)
def test_no_command_writes_into_a_sealed_close(reserving, folder, command, inside):
    seal_close(folder)
    Path("link").symlink_to(folder)
    before = sorted(folder.rglob("*"))
    status, (line,) = reserving(*command.split(), "--out", folder / inside)
    assert (status, "is sealed" in line) == (1, True)
    assert (sorted(folder.rglob("*")), alterations(folder)) == (before, [])


def test_a_sealed_closes_own_project_file_is_not_closed_into_it(reserving, project, folder):
    seal_close(folder)
    assert reserving("close", folder / "inputs", "--as-of", END)[0] == 1
    with pytest.raises(ReservingError, match="sealed"):
        run_close(project, END, folder / "again")
    assert alterations(folder) == []


@pytest.mark.parametrize("command", ["triangle triangle.csv --amounts cumulative", "price ."])
def test_another_report_does_not_replace_an_unsealed_close(reserving, folder, command):
    status, (line,) = reserving(*command.split(), "--out", folder)
    assert (status, "holds a close" in line, alterations(folder)) == (1, True, [])


def test_no_control_character_breaks_a_chart():
    label = "a" + "".join(map(chr, [*range(1, 10), 11, 12, *range(14, 32), 0xFFFF])) + "b"
    drawn = chart(lambda axes: axes.set_title(label.replace("\t", "")), "")
    svg = ElementTree.fromstring(base64.b64decode(drawn.data_uri.partition(",")[2]))
    assert "ab" in svg.itertext()


def failing(error, cause):
    def command():
        raise error from cause

    return explained(command)


def test_an_interrupt_that_a_library_wrapped_is_still_an_interrupt():
    with pytest.raises(ReservingError, match="Interrupted") as raised:
        failing(SystemError("returned a result with an exception set"), KeyboardInterrupt())()
    assert raised.value.exit_status == 130
    with pytest.raises(SystemError):
        failing(SystemError(), ValueError())()


def test_xgboost_without_openmp_names_the_remedy():
    from xgboost.core import XGBoostError

    with pytest.raises(ReservingError, match="brew install libomp"):
        failing(RuntimeError(), XGBoostError("Library not loaded: @rpath/libomp.dylib"))()


def test_a_windows_code_page_prints_any_name(reserving, tmp_path, monkeypatch):
    project = triangles_project(tmp_path / "Łódź", {"a": [[1, 2], [1]]})
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    arguments = ("--as-of", "2017-12-31", "--out", project.file.parent)
    assert reserving("check", project.file, *arguments) == (0, [])
    assert "\\u0141ód\\u017a" in console.buffer.getvalue().decode("cp1252")


def test_a_suggested_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert as_typed(Path("Q4 close")) == '"Q4 close"'


def test_a_file_that_excel_has_open_is_named_before_any_work(project, folder, monkeypatch):
    (folder / "report.html").write_text("Earlier")
    (folder / "close.xlsx").touch()

    def refusing(file, mode="r", *arguments, plain=Path.open, **options):
        if file == folder / "close.xlsx" and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return plain(file, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)
    named = pytest.raises(ReservingError, match=r"close\.xlsx: .* open in another program")
    with named:
        run_close(project, END, folder.parent, lambda *_: pytest.fail("The run began"))
    with named, staged_into(folder) as draft:
        (draft / "close.xlsx").touch()
    assert (folder / "report.html").read_text() == "Earlier"


def test_a_file_opened_during_the_run_leaves_the_earlier_close(folder, monkeypatch):
    def refusing(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "rename", refusing)
    with pytest.raises(ReservingError, match="open in another program"), staged(folder) as draft:
        (draft / "close.xlsx").touch()
    assert alterations(folder) == []


def test_the_deployments_output_folder_serves_its_own_project_only(
    reserving, project, tmp_path, monkeypatch
):
    close(project, END, tmp_path / "volume")
    monkeypatch.setenv("RESERVING_OUT", str(tmp_path / "volume"))
    monkeypatch.setenv("RESERVING_PROJECT", str(project.file))
    assert reserving("seal", ".", "--as-of", END) == (0, [])
    assert reserving("verify", tmp_path / "volume" / str(END), "--no-replay") == (0, [])
    monkeypatch.setenv("RESERVING_PROJECT", "other/reserving.toml")
    assert usual_output(project) == project.default_out
