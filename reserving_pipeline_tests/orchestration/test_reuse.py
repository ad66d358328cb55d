"""What is reused is exactly what a fresh close would make."""

import os
import random
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import date
from graphlib import TopologicalSorter

import polars as pl
import pytest
import tomlkit

from reserving_pipeline.backtest import predictions
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.orchestration.assets import data
from reserving_pipeline.orchestration.cache import DAY, Cache
from reserving_pipeline.orchestration.definitions import quarterly_steps_and_jobs
from reserving_pipeline.orchestration.reads import MODELLING, Reads
from reserving_pipeline.orchestration.steps import step
from reserving_pipeline.orchestration.storage import AssetStore
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.close.closes import close

AS_OF = date(2018, 12, 31)
RESULTS = ("ranking", "movement", "provisions", "uncertainty", "pattern_breaks", "booked_range")
EVERYTHING = (*RESULTS, "drift", "model_exhibits", "triangles")


class Folder:
    """A small project, whose steps run as in a close, less Dagster and the report."""

    def __init__(self, path):
        self.file = write_book(simulate_book(900, seed=5), path)
        self.path, self.out = path, path / "output"
        self.set("claims.categorical", ["line_of_business", "contract"])
        self.set("claims.numeric", ["deductible"])
        self.set("run.models", ["pattern_tree"])
        self.set("backtest.years", 3)
        self.set("uncertainty.simulations", 200)

    def set(self, key, value):
        settings = tomlkit.parse(self.file.read_text()).unwrap()
        table, name = key.split(".")
        settings.setdefault(table, {})[name] = value
        self.file.write_text(tomlkit.dumps(settings))

    def edit(self, name, **columns):
        pl.read_csv(self.path / name).with_columns(**columns).write_csv(self.path / name)

    def run(self, wanted=EVERYTHING, as_of=AS_OF, out=None, as_on_dask=False):
        """Returns the stored assets, and leaves in `redone` the steps that ran."""
        workspace = Workspace(load_project(self.file), out or self.out)
        steps, _ = quarterly_steps_and_jobs(workspace)
        made_by = {name: each for each in steps for name in each.outputs}
        graph, waiting = {}, list(wanted)
        while waiting:
            name = waiting.pop()
            graph[name] = made_by[name].inputs
            waiting += [each for each in graph[name] if each not in graph]
        store, assets, self.redone = AssetStore(workspace, steps), {}, set()
        for name in TopologicalSorter(graph).static_order():
            store = AssetStore(workspace, steps) if as_on_dask else store
            reused = store.reuse(made_by[name], as_of)
            assets |= reused or store.make(made_by[name], as_of)
            self.redone |= set() if reused else {name}
        return assets


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "project")


@pytest.fixture
def refitted(monkeypatch):
    """The date and model of each fit at a cut-off, those of the closed-claim tests apart."""
    fits, fit_model = [], predictions.fit_model

    def counted(name, training):
        if training.parent is None:
            fits.append((training.book.as_of.year, name))
        return fit_model(name, training)

    monkeypatch.setattr(predictions, "fit_model", counted)
    return fits


def digests(assets):
    return {name: stored.digest for name, stored in assets.items()}


def test_after_any_one_change_reused_and_fresh_results_are_the_same_bytes(folder, tmp_path):
    chance = random.Random(19)
    adopted = folder.path / "adopted.json"

    def adopt(seed):
        """Each time under the same name, so that only the file's content differs."""
        source = Folder(tmp_path / f"source-{seed}")
        source.set("run.models", ["cluster_features"])
        source.set("claims.categorical", [["contract"], ["line_of_business"]][seed])
        profiles = source.run(["segment_profiles"], date(2017, 12, 31))["segment_profiles"].value
        adopted.write_text(profiles.stored["cluster_features"], encoding="utf-8")
        folder.set("close.segmentation", adopted.name)

    def scale_payments(year):
        is_then = pl.col("date").str.starts_with(str(year))
        folder.edit("transactions.csv", paid=pl.col("paid") * (1 + is_then * chance.random()))

    changes = [
        lambda: folder.set("book.seed", chance.randrange(100, 999)),
        lambda: folder.set("factors.credibility", True),
        lambda: folder.set("features.numeric_imputation", "median"),
        lambda: folder.set("backtest.measure", "incurred"),
        lambda: folder.set("backtest.years", 2),
        lambda: folder.set("uncertainty.simulations", chance.randrange(201, 300)),
        lambda: folder.set("claims.incumbent", "contract"),
        lambda: folder.set("close.selections", [{"reason": "Recent years.", "window": 2}]),
        lambda: scale_payments(2015),
        lambda: scale_payments(2018),
        lambda: folder.edit(
            "claims.csv", contract=pl.col("contract").shuffle(chance.randrange(99))
        ),
        lambda: folder.edit("premium.csv", premium=pl.col("premium") * (1 + chance.random())),
        lambda: close(load_project(folder.file), date(2018, 9, 30), folder.out),
    ]
    chance.shuffle(changes)
    before = digests(folder.run())
    for number, change in enumerate([*changes, lambda: adopt(0), lambda: adopt(1)]):
        change()
        fresh = tmp_path / f"fresh-{number}"
        shutil.copytree(folder.out, fresh, ignore=shutil.ignore_patterns(".state"))
        after = digests(folder.run())
        assert after == digests(folder.run(out=fresh)), number
        assert after != before, number
        before = after


def test_steps_give_the_same_bytes_from_memory_and_from_files(folder, project, tmp_path):
    """An array comes back from a file in another layout, which can change a sum's last digit."""
    folder.file, as_of = project.file, date(2025, 12, 31)
    together = folder.run(RESULTS, as_of)
    assert digests(together) == digests(folder.run(RESULTS, as_of, tmp_path, as_on_dask=True))


def test_a_new_selection_redoes_the_booking_alone(folder, refitted):
    folder.run()
    refitted.clear()
    folder.set("close.selections", [{"reason": "Recent years.", "window": 2}])
    folder.run()
    booking = {"segmentation", "estimates", "booked", "booked_range", "movement", "provisions"}
    assert folder.redone == {*booking, "compared_estimates", "booked_backtest", "ranking"}
    assert not refitted


def test_a_close_without_challengers_keeps_their_fits(folder, refitted):
    folder.run(["backtest"])
    refitted.clear()
    folder.set("run.models", [])
    folder.run(["backtest"])
    folder.set("run.models", ["pattern_tree"])
    folder.run(["backtest"])
    assert not folder.redone
    assert not refitted


def test_the_next_year_end_refits_one_cutoff_from_a_new_extract(folder, refitted, tmp_path):
    whole = pl.read_csv(folder.path / "transactions.csv")
    whole.filter(pl.col("date") <= str(AS_OF)).write_csv(folder.path / "transactions.csv")
    folder.run(["backtest"])
    refitted.clear()
    whole.write_csv(folder.path / "next_year.csv")
    folder.set("movements.path", "next_year.csv")
    reused = folder.run(["backtest"], date(2019, 12, 31))
    assert refitted == [(2018, "single"), (2018, "incumbent"), (2018, "pattern_tree")]
    fresh = folder.run(["backtest"], date(2019, 12, 31), tmp_path / "fresh")
    assert digests(reused) == digests(fresh)


def test_damaged_results_are_made_again(folder):
    before = digests(folder.run(["backtest"]))
    for number, file in enumerate(sorted((folder.out / ".state/cache").iterdir())):
        content = bytearray(file.read_bytes())
        # Within the index, which follows the first header.
        content[45] ^= 1
        file.write_bytes([content, content[: len(content) // 2], b""][number % 3])
    assert digests(folder.run(["backtest"])) == before
    assert folder.redone == before.keys() - {"data_quality"}


def test_a_model_that_failed_is_tried_again(folder, monkeypatch):
    def exhausted(_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr("reserving_pipeline.models.factors.pattern_tree.fit_pattern_tree", exhausted)
        assets = folder.run(["backtest"])
    assert isinstance(assets["pattern_tree"].value, ModelFailure)
    assert assets["cutoff_1"].value.failures
    assert "pattern_tree" in folder.run(["backtest"])["backtest"].value.models


def test_a_file_read_while_it_was_changed_is_not_filed_under_its_old_hash(folder, monkeypatch):
    file, read_movements = folder.path / "transactions.csv", data.read_movements
    content, stat = file.read_bytes(), file.stat()

    def read_changed(project):
        file.write_bytes(content.replace(b".5", b".6"))
        os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        return read_movements(project)

    with monkeypatch.context() as patch, pytest.raises(ReservingError, match="changed during"):
        patch.setattr(data, "read_movements", read_changed)
        folder.run(["movements_file"])
    file.write_bytes(content)
    folder.run(["movements_file"])
    assert folder.redone == {"movements_file"}


@pytest.mark.parametrize("source", ["database_env", "path"])
def test_a_change_in_a_database_is_never_missed(folder, monkeypatch, source):
    file = folder.path / "book.sqlite"
    monkeypatch.setenv("CLAIMS_DB", f"sqlite:///{file}")
    named = {"database_env": "CLAIMS_DB", "path": file.name}[source]
    settings = {source: named, "table": "paid", "amounts": "incremental"}
    whole = tomlkit.parse(folder.file.read_text()).unwrap()
    whole["movements"] = settings | {"date": "date", "paid": "paid"}
    folder.file.write_text(tomlkit.dumps(whole))

    def rows():
        return folder.run(["movements_file"])["movements_file"].value.frame.height

    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        add = "insert into paid values ('FAC00000001', '2015-01-01', 5)"
        database.execute("pragma journal_mode = wal")
        database.execute("create table paid (claim_id text, date text, paid real)")
        database.execute(add)
        database.execute("pragma wal_checkpoint(truncate)")
        assert rows() == 1
        database.execute(add)
        if source == "path":
            with pytest.raises(InputError, match="latest changes"):
                rows()
            database.execute("pragma wal_checkpoint(truncate)")
        assert rows() == 2


def test_a_step_cannot_read_what_it_has_not_declared(folder):
    view = MODELLING.view(load_project(folder.file))
    assert (view.claims.incumbent, view.close.segmentation) == ("line_of_business", None)
    assert not view.input_files()
    for read in (lambda: view.close.selections, lambda: view.uncertainty):
        with pytest.raises(AttributeError):
            read()
    assert Project().close.selections == []
    with pytest.raises(TypeError, match="cannot be reused"):
        step("close", Reads(("book",)))(lambda workspace: None)


def test_the_cache_keeps_the_latest_results_that_fit(tmp_path):
    cache = Cache(tmp_path)
    for days in (0, 2, 3, 4, 500):
        cache.write(f"{days:03}", "a result")
        then = time.time() - days * DAY
        os.utime(tmp_path / f"{days:03}.zip", (then, then))

    def kept_within(files):
        cache.trim(files * (tmp_path / "000.zip").stat().st_size)
        return sorted(int(file.stem) for file in tmp_path.iterdir())

    assert kept_within(9) == [0, 2, 3, 4]
    assert cache.read("004").value == "a result"
    assert kept_within(3) == [0, 2, 4]
    assert kept_within(0) == [0, 4]
