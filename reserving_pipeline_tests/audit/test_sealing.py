import shutil
from datetime import date

import polars as pl
import pytest

from reserving_pipeline.audit.replay import replay_close
from reserving_pipeline.audit.sealing import alterations, require_unsealed, seal_close
from reserving_pipeline.audit.tables import table_difference
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import load_project
from reserving_pipeline_tests.close.closes import close, selection, steady_project

DATES = (date(2018, 12, 31), date(2019, 9, 30), date(2019, 12, 31))


def run(project, as_of, out):
    close(project, as_of, out)
    return out / as_of.isoformat()


@pytest.fixture
def folder(tmp_path):
    """The last of three closes, whose inputs are a pattern, an absolute path and a ../ path."""
    home, elsewhere = tmp_path / "work/project [1]", tmp_path / "work/elsewhere"
    elsewhere.mkdir(parents=True)
    (elsewhere / "curve.csv").write_text("term,rate\n1,0.02\n")
    extra = f"[close.yield_curve]\npath = '{elsewhere / 'curve.csv'}'\n"
    project = steady_project(home, extra + selection(tail=1.1, valid_from=DATES[0]))
    (home / "claims.csv").rename(elsewhere / "claims.csv")
    movements = pl.read_csv(home / "movements.csv", glob=False)
    movements.head(50).write_csv(home / "part1.csv")
    movements.slice(50).write_csv(home / "part2.csv")
    text = project.file.read_text().replace('"claims.csv', '"../elsewhere/claims.csv')
    project.file.write_text(text.replace("movements.csv", "part*.csv"))
    return [run(load_project(home), day, home / "output") for day in DATES][-1]


def test_a_sealed_close_replays_after_a_move_with_its_inputs_gone(tmp_path, folder):
    seal_close(folder)
    archive = shutil.move(folder, tmp_path / "archive")
    shutil.rmtree(tmp_path / "work")
    seen = []

    def recording(project, as_of, out):
        seen.append(close(project, as_of, out))
        return out / as_of.isoformat()

    assert replay_close(archive, recording).differences == []
    assert alterations(archive) == []
    assert seen[0].movement.previous_as_of == DATES[1]
    assert seen[0].provisions.template.filter(row="R0240", column="C0200").height == 1


def test_every_file_of_a_sealed_close_is_guarded(folder):
    seal_close(folder)
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert {"seal.json", "manifest.json", "part2.csv", "curve.csv"} <= {f.name for f in files}
    for file in files:
        content = file.read_bytes()
        file.chmod(0o644)
        file.write_bytes(content + b" ")
        (problem,) = alterations(folder)
        assert file.name in problem
        file.unlink()
        assert alterations(folder)
        file.write_bytes(content)
    (folder / "tables/extra.csv").write_text("")
    assert alterations(folder) == ["tables/extra.csv was added."]


def test_a_claim_cost_study_that_the_first_release_added_does_not_break_a_seal(folder):
    seal_close(folder)
    (folder / "severity").mkdir()
    (folder / "severity/report.html").write_text("")
    assert alterations(folder) == []


def test_a_sealed_close_is_neither_overwritten_nor_sealed_again(folder):
    require_unsealed(folder)
    seal_close(folder)
    for step in (require_unsealed, seal_close):
        with pytest.raises(ReservingError, match="sealed"):
            step(folder)


@pytest.mark.parametrize(
    "changed",
    [
        "../../part1.csv",
        "tables/booked.csv",
        "manifest.json",
        "../2019-09-30/basis.json",
    ],
)
def test_nothing_is_sealed_once_a_source_or_a_result_has_changed(folder, changed):
    file = folder / changed
    file.write_bytes(file.read_bytes() + b"\n")
    with pytest.raises(ReservingError, match=file.name):
        seal_close(folder)
    assert not (folder / "seal.json").exists()
    assert not (folder / "inputs").exists()


def test_a_close_is_sealed_with_its_own_settings_after_the_project_has_moved_on(tmp_path, folder):
    project_file = folder.parent.parent / "reserving.toml"
    project_file.write_text(project_file.read_text().replace("1.1", "1.5"))
    moved = (tmp_path / "work").rename(tmp_path / "moved") / folder.relative_to(tmp_path / "work")
    assert replay_close(moved, run).differences == []
    seal_close(moved)
    assert load_project(moved / "inputs").close.selections[0].tail == 1.1


def test_a_replay_that_gives_other_figures_names_the_table_and_column(folder):
    def without_judgement(project, as_of, out):
        settings = project.close.model_copy(update={"selections": []})
        return run(project.model_copy(update={"close": settings}), as_of, out)

    differences = replay_close(folder, without_judgement).differences
    assert any('booked.csv: row 1, column "ultimate"' in each for each in differences)


@pytest.mark.parametrize(
    ("amount", "differs"), [("1000000000.0000002", False), ("1000000000.01", True), ("", True)]
)
def test_a_replay_may_differ_by_rounding_but_not_by_a_cent(tmp_path, amount, differs):
    (tmp_path / "a.csv").write_text("k,x\na,1000000000.0\nb,0.5\n")
    (tmp_path / "b.csv").write_text(f"k,x\na,{amount}\nb,0.5\n")
    assert bool(table_difference(tmp_path / "a.csv", tmp_path / "b.csv")) == differs


def test_a_folder_that_is_no_close_is_refused(tmp_path):
    with pytest.raises(InputError, match="no close here"):
        seal_close(tmp_path)
