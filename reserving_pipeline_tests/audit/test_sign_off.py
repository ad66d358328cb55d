import html
import ntpath
import shutil
from datetime import date
from pathlib import Path

import openpyxl
import pytest

from reserving_pipeline.audit import sealing
from reserving_pipeline.audit.inputs import places_of_copies
from reserving_pipeline.audit.sealing import alterations, is_sealed, seal_close
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.cli.audit import seal, verify
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline_tests.close.closes import steady_project

PREPARER, REVIEWER = "=1+1 <b>Łódź</b> & \\1", 'Chief "actuary" &P'
DOCUMENTS = ("report.html", "summary.txt", "close.xlsx")


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    project = steady_project(tmp_path_factory.mktemp("project")).with_models([])
    return run_close(project, date(2017, 12, 31), project.default_out)


@pytest.fixture
def folder(closed, tmp_path):
    return shutil.copytree(closed, tmp_path / closed.name)


def marks(folder):
    """What a reader sees at the top of the report, the summary and the workbook."""
    page, summary = ((folder / name).read_text(encoding="utf-8") for name in DOCUMENTS[:2])
    banner = page.partition('<div id="sign-off"')[2].partition(">")[2].partition("<")[0]
    cell = openpyxl.load_workbook(folder / "close.xlsx")["Summary"]["A3"]
    assert cell.data_type == "s"
    return [html.unescape(banner), summary.splitlines()[1], cell.value]


def contents(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_a_draft_becomes_final_with_its_names_as_text(folder, capsys):
    before = contents(folder)
    assert all(mark.startswith("Draft") for mark in marks(folder))
    seal(folder, prepared_by=PREPARER, reviewed_by=REVIEWER)

    for mark in marks(folder):
        assert mark.startswith("Final")
        assert f"Prepared by {PREPARER}. Reviewed by {REVIEWER}." in mark
        assert "a record, not authentication" in mark
    assert all(b"Draft" not in (folder / name).read_bytes() for name in DOCUMENTS[:2])
    after = contents(folder)
    for name, content in before.items():
        assert after["drafts" / name if str(name) in DOCUMENTS else name] == content
    draft, final = (
        openpyxl.load_workbook(each / "close.xlsx", data_only=True)
        for each in (folder / "drafts", folder)
    )
    for then, now in zip(draft, final, strict=True):
        assert (then.oddFooter.left.text, now.oddFooter.left.text) == ("Draft", "Final")
        assert list(then.values)[3:] == list(now.values)[3:]
    capsys.readouterr()
    verify(folder, replay=False)
    assert REVIEWER in capsys.readouterr().out


def test_the_workbook_of_a_whole_close_leads_its_ranges_with_the_booked_one(closed):
    assert (
        openpyxl.load_workbook(closed / "close.xlsx")["Ranges"]["A4"].value == "The booked reserve"
    )


def test_both_names_are_optional(folder):
    seal(folder)
    assert all("No preparer named. No reviewer named." in mark for mark in marks(folder))


@pytest.mark.parametrize("name", ["seal.json", "report.html", "summary.txt"])
def test_an_altered_name_is_noticed(folder, name):
    seal(folder, reviewed_by="Chief actuary")
    file = folder / name
    file.chmod(0o644)
    file.write_bytes(file.read_bytes().replace(b"Chief actuary", b"Other actuary"))
    with pytest.raises(ReservingError, match=f"{name} was altered"):
        verify(folder, replay=False)


@pytest.mark.parametrize("name", ["", " ", "a\x00b", "\x1b[2J", "\udcff", "x" * 101])
def test_what_is_no_name_is_refused(folder, name):
    with pytest.raises(InputError, match="--reviewed-by"):
        seal(folder, reviewed_by=name)
    assert not is_sealed(folder)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("moves", range(7))
def test_a_seal_interrupted_at_any_move_loses_nothing(folder, monkeypatch, moves, killed):
    before, done = contents(folder), []

    def move(source, target, replace=Path.replace):
        if len(done) == moves:
            if killed:
                patch.setattr(sealing, "remove_folder", lambda folder: None)
            raise KeyboardInterrupt
        done.append(replace(source, target))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", move)
        patch.setattr(Path, "replace", move)
        with pytest.raises(KeyboardInterrupt):
            seal_close(folder, prepared_by="First")
    if is_sealed(folder):
        assert alterations(folder) == []
        with pytest.raises(ReservingError, match="under other names"):
            seal_close(folder, prepared_by="Second")
    else:
        assert before.items() <= contents(folder).items()
        assert killed or alterations(folder) == []
    seal_close(folder, prepared_by="First")
    assert alterations(folder) == []
    assert all("Prepared by First" in mark for mark in marks(folder))


def test_inputs_from_several_drives_each_get_a_place():
    paths = [r"C:\work\reserving.toml", r"c:\work\in\a.csv", r"D:\x\a.csv", r"\\nas\claims\a*.csv"]
    assert list(places_of_copies(paths, ntpath).values()) == [
        "files/drive-1/reserving.toml",
        "files/drive-1/in/a.csv",
        "files/drive-2/a.csv",
        "files/drive-3/a*.csv",
    ]
    assert places_of_copies(paths[:2], ntpath)[paths[1]] == "files/in/a.csv"
