"""What release 0.1.0 wrote still opens. Every expected figure is one that it wrote."""

import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.audit.sealing import alterations
from reserving_pipeline.book.project import load_project
from reserving_pipeline.cli.audit import seal, verify
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline_tests.releases.freeze import INTERIM, SEGMENTATIONS, YEAR_END


def assert_same(columns, released, now):
    then, now = (
        pl.read_csv(file).select("segment", "origin", *columns) for file in (released, now)
    )
    assert_frame_equal(now, then, check_row_order=False, rel_tol=1e-9, abs_tol=1e-6)


def close(project_file, day, out):
    project = load_project(project_file).with_models([])
    return run_close(project, date.fromisoformat(day), out) / "tables"


@pytest.mark.parametrize("day", [YEAR_END, INTERIM])
def test_a_sealed_close_verifies(released, day, capsys):
    verify(released / "output" / day)
    printed = " ".join(capsys.readouterr().out.split())
    assert "same figures in all" in printed or "no correction touches is the same" in printed


def test_an_unsealed_close_can_be_sealed_and_signed(released):
    folder = released / "output" / YEAR_END
    # Its seal added these two, and changed no other file.
    (folder / "seal.json").unlink()
    shutil.rmtree(folder / "inputs")
    seal(folder, reviewed_by="Chief actuary")
    assert alterations(folder) == []
    for name in ("report.html", "summary.txt"):
        assert "Reviewed by Chief actuary" in (folder / name).read_text(encoding="utf-8")


def test_the_project_file_books_the_same(released, tmp_path):
    tables = close(released, YEAR_END, tmp_path / "out")
    then = released / "output" / YEAR_END / "tables"
    columns = ["method", "paid", "incurred", "ultimate", "reserve"]
    assert_same(columns, then / "booked.csv", tables / "booked.csv")


def test_a_sealed_close_serves_as_the_previous_close(released, tmp_path):
    then = shutil.move(released / "output" / INTERIM, tmp_path / "interim") / "tables"
    tables = close(released, INTERIM, released / "output")
    columns = ["opening_ultimate", "opening_reserve", "paid", "restated"]
    assert_same(columns, then / "movement.csv", tables / "movement.csv")
    assert alterations(released / "output" / YEAR_END) == []


@pytest.mark.parametrize("model", SEGMENTATIONS)
def test_a_stored_segmentation_books_the_same(released, tmp_path, model):
    tables = close(released / f"{model}.toml", INTERIM, tmp_path / "out")
    then = released / "segmentations" / f"{model}_booked.csv"
    assert pl.read_csv(then)["segment"].n_unique() > 1
    assert_same(["paid", "incurred", "ultimate"], then, tables / "booked.csv")
