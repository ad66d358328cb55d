import pytest

from reserving_pipeline.book.staging import locked, staged, staged_into


def publish(folder, text, **options):
    with staged(folder, **options) as draft:
        (draft / "report.html").write_text(text)


def test_a_failure_while_writing_leaves_the_earlier_folder(tmp_path):
    publish(tmp_path / "close", "old")
    with pytest.raises(OSError, match="full"), staged(tmp_path / "close") as draft:
        (draft / "report.html").write_text("half")
        raise OSError("disk full")
    assert (tmp_path / "close/report.html").read_text() == "old"
    assert not list(tmp_path.glob(".staging/close/draft-*"))


def test_a_kill_between_the_two_renames_is_undone(tmp_path):
    publish(tmp_path / "close", "old")
    (tmp_path / "close").rename(tmp_path / ".staging/close/previous")
    with locked(tmp_path / "close"):
        assert (tmp_path / "close/report.html").read_text() == "old"


def test_named_entries_survive_a_rerun(tmp_path):
    publish(tmp_path / "close/severity", "study")
    (tmp_path / "close/stale.csv").touch()
    publish(tmp_path / "close", "new", keep=["severity"])
    assert (tmp_path / "close/severity/report.html").read_text() == "study"
    assert not (tmp_path / "close/stale.csv").exists()


def test_writing_into_a_folder_spares_the_users_files(tmp_path):
    (tmp_path / "triangle.csv").write_text("mine")
    with staged_into(tmp_path) as draft:
        (draft / "report.html").write_text("new")
    assert (tmp_path / "triangle.csv").read_text() == "mine"
    assert (tmp_path / "report.html").read_text() == "new"
