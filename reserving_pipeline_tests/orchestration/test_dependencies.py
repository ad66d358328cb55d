"""The booking waits for nothing that it does not read, and a challenger's failure stops nothing."""

from datetime import date
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pytest

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.models.base import Segments
from reserving_pipeline.models.baselines import fit_single
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline_tests.books import triangle_project
from reserving_pipeline_tests.close.closes import selection
from reserving_pipeline_tests.closes import read_tables

AS_OF, FIRST_CUTOFF = date(2019, 12, 31), date(2017, 12, 31)
ROWS = [[100, 200, 220, 231], [100, 160, 190], [50, 120], [80]]
RUN = '[run]\nmodels = ["tree_paid", "pattern_tree"]\n'
BOOKING = {"claims_file", "movements_file", "book", "segmentation", "estimates", "booked"}


def upstream(project, asset):
    graph = build_definitions(Workspace(project, project.file.parent)).resolve_asset_graph()
    return {key.path[0] for key in dg.AssetSelection.assets(asset).upstream().resolve(graph)}


@pytest.mark.parametrize("asset", ["booked", "movement", "provisions"])
def test_the_booking_waits_for_a_model_only_if_it_has_weight(tmp_path, asset):
    assert upstream(triangle_project(tmp_path, ROWS), asset) == {*BOOKING, asset}
    weighted = selection(weights={"pattern_tree": 1, "tree_paid": 0})
    needed = {*BOOKING, asset, "imputed_features", "indicators", "pattern_tree"}
    assert upstream(triangle_project(tmp_path, ROWS, extra=weighted), asset) == needed


def break_model(monkeypatch, day, fault):
    def fit(training):
        if training.book.as_of != day:
            return fit_single(training)
        if fault == "raises":
            raise ZeroDivisionError("no claims in a leaf")
        amounts = np.full(len(training.book), np.inf)
        return SimpleNamespace(segments=Segments.whole(training.book), project=lambda *_: amounts)

    monkeypatch.setattr("reserving_pipeline.models.durations.duration_tree.fit_tree_paid", fit)


every_failure = pytest.mark.parametrize(
    ("day", "fault", "cause"),
    [
        (AS_OF, "raises", "ZeroDivisionError (no claims in a leaf)"),
        (AS_OF, "overflows", "not a number"),
        (FIRST_CUTOFF, "raises", "ZeroDivisionError (no claims in a leaf)"),
        (FIRST_CUTOFF, "overflows", "not a number"),
    ],
)


@every_failure
def test_the_close_goes_on_without_a_failed_challenger(tmp_path, monkeypatch, day, fault, cause):
    break_model(monkeypatch, day, fault)
    close = run_close(triangle_project(tmp_path, ROWS, extra=RUN), AS_OF, tmp_path / "out")
    for file in ("summary.txt", "report.html"):
        text = (close / file).read_text(encoding="utf-8")
        assert f"Model tree_paid failed at {day}" in text
        assert cause in text
    tables = read_tables(close)
    for name in ("backtest.csv", "ranking.csv"):
        assert set(tables[name]["model"]) == {
            "single",
            "incumbent",
            "pattern_tree",
            "blend",
            "booked",
        }
    assert ("tree_paid" in tables["reserves.csv"]["model"]) == (day != AS_OF)


@every_failure
def test_a_failed_model_with_weight_stops_the_close(tmp_path, monkeypatch, day, fault, cause):
    break_model(monkeypatch, day, fault)
    project = triangle_project(tmp_path, ROWS, extra=RUN + selection(weights={"tree_paid": 1}))
    with pytest.raises(ReservingError, match=f"tree_paid .* at {day}.*book another") as stopped:
        run_close(project, AS_OF, tmp_path / "out")
    assert cause in str(stopped.value)
    assert not (tmp_path / "out" / str(AS_OF)).exists()
