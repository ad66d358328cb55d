"""Saving adds selections, leaves the rest of the file alone, and is all or nothing."""

import codecs
from pathlib import Path

import pytest

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.records import MANIFEST, SEAL
from reserving_pipeline.workbench.sitting import Sitting
from reserving_pipeline_tests.processes import wait_until
from reserving_pipeline_tests.workbench.sittings import (
    AS_OF,
    RESERVE,
    closed_reserve,
    edit,
    reserve,
    save,
    sitting_on,
)

SAVED = '''
# Judgement, in order.
[[close.selections]]   # the first
reason = """Agreed with claims:
[[close.selections]]
# all of it"""
segments = ["Home"]

[close.selections.factors]
12 = 2.0  # as last year
'''
AFTER = "\n# Handling costs.\n[close.provisions]\nexpense_rate = 0.03\n"
NEW = """
[[close.selections]]
reason = "Because."
segments = ["Motor"]
valid_from = 2019-12-31
tail = 1.05
tail_from = 48
"""


@pytest.fixture
def edited(tmp_path):
    sitting = sitting_on(tmp_path, SAVED + AFTER)
    edit(sitting, "tail", tail=1.05)
    return sitting


@pytest.fixture
def file(tmp_path):
    return tmp_path / "reserving.toml"


def test_new_selections_follow_the_saved_ones_and_no_other_line_changes(edited, file):
    before = file.read_text()
    save(edited)
    assert file.read_text() == before.replace(AFTER, NEW + AFTER)
    assert not edited.state.is_edited


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")],
)
def test_a_file_from_notepad_keeps_its_encoding_and_line_ends(tmp_path, file, mark, encoding):
    sitting_on(tmp_path, "# Société\n")
    before = mark + file.read_text("utf-8").replace("\n", "\r\n").encode(encoding)
    file.write_bytes(before)
    sitting = Sitting(file, AS_OF)
    edit(sitting, "tail", tail=1.05)
    save(sitting)
    assert file.read_bytes() == before + NEW.replace("\n", "\r\n").encode(encoding)


def test_selections_written_as_a_list_are_extended(tmp_path):
    sitting = sitting_on(tmp_path, '[close]\nselections = [{ reason = "Old.", window = 1 }]\n')
    edit(sitting, "withdraw", position=0, withdrawn=True)
    edit(sitting, "tail", tail=1.05)
    save(sitting)
    assert closed_reserve(tmp_path) == pytest.approx(RESERVE + 55)


def test_a_withdrawn_selection_is_ended_and_keeps_its_comments(edited, file):
    edit(edited, "withdraw", position=0, withdrawn=True)
    before = file.read_text().splitlines()
    save(edited, "No longer\nneeded.")
    added = [line for line in file.read_text().splitlines() if line not in before]
    assert added[:2] == ["# Withdrawn at 2019-12-31: No longer needed.", "valid_until = 2019-09-30"]
    assert set(before) <= set(file.read_text().splitlines())


def test_reasons_stay_text_and_each_selection_may_have_its_own(edited, file):
    edit(edited, "ultimate", origin="2019", ultimate=300)
    reason = 'He said "no" \\ [close] # é'
    save(edited, reason, {1: "Own."})
    assert [each.reason for each in load_project(file).close.selections[1:]] == [reason, "Own."]


def test_saving_needs_a_reason_and_the_edits_that_were_shown(edited, file):
    before = file.read_bytes()
    with pytest.raises(InputError, match="Give a reason"):
        save(edited, " \n")
    with pytest.raises(ReservingError, match="another tab"):
        edited.save("Because.", {}, edited.state.revision - 1)
    assert file.read_bytes() == before


def test_a_file_that_changed_is_not_overwritten_and_reloading_keeps_the_edits(edited, file):
    theirs = file.read_text().replace("12 = 2.0", "12 = 3.0")
    file.write_text(theirs)
    with pytest.raises(ReservingError, match="has changed since"):
        save(edited)
    assert file.read_text() == theirs
    edited.reload()
    assert reserve(edited) == pytest.approx(RESERVE + 55 + 10)
    save(edited)
    assert file.read_text() == theirs.replace(AFTER, NEW + AFTER)


def test_a_failed_write_leaves_the_file_and_the_edits(edited, file, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    before, files = file.read_bytes(), set(file.parent.iterdir())
    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(OSError, match="No space"):
        save(edited)
    assert (file.read_bytes(), set(file.parent.iterdir())) == (before, files)
    assert edited.state.is_edited


def test_nothing_is_written_into_a_sealed_close(tmp_path):
    sitting = sitting_on(tmp_path / "close" / "inputs")
    for record in (MANIFEST, SEAL):
        (tmp_path / "close" / record).touch()
    before = set(tmp_path.rglob("*"))
    with pytest.raises(ReservingError, match="sealed"):
        sitting.start_close(challengers=False)
    edit(sitting, "tail", tail=1.05)
    with pytest.raises(ReservingError, match="sealed"):
        save(sitting)
    assert set(tmp_path.rglob("*")) == before


def test_no_close_starts_that_would_differ_from_the_screen_or_replace_a_sealed_one(edited, file):
    with pytest.raises(InputError, match="Save or discard"):
        edited.start_close(challengers=False)
    save(edited)
    with (file.parent / "movements.csv").open("a") as movements:
        movements.write("Motor2019,2019-07-01,5\n")
    with pytest.raises(ReservingError, match=r"movements\.csv changed"):
        edited.start_close(challengers=False)
    edited.close_folder.mkdir(parents=True)
    (edited.close_folder / SEAL).touch()
    with pytest.raises(ReservingError, match="sealed"):
        edited.start_close(challengers=False)
    assert edited.close is None


def test_a_running_close_holds_up_saving_and_can_be_stopped(tmp_path):
    sitting = sitting_on(tmp_path)
    sitting.start_close(challengers=False)
    try:
        edit(sitting, "tail", tail=1.05)
        with pytest.raises(ReservingError, match="A close is running"):
            save(sitting)
    finally:
        sitting.stop_close()
    wait_until(lambda: not sitting.close.is_running, "the close to stop", pause=0.02)
    assert sitting.close.status["state"] == "failed"
    assert not sitting.close_folder.exists()
    save(sitting)
