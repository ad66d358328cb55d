"""A claim-level model is booked like any method."""

from datetime import date

import polars as pl
import pytest

from reserving_pipeline.audit.replay import replay_close
from reserving_pipeline.audit.sealing import seal_close
from reserving_pipeline.book.project import load_project
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.reports.backtest_booked import how_to_book
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.close.closes import booked_at
from reserving_pipeline_tests.closes import read_tables

AS_OF = date(2025, 12, 31)


def test_the_recommended_lines_book_the_model_when_pasted(tmp_path):
    file = write_demo(tmp_path, claims=800)
    _, lines = how_to_book("factor_trees", AS_OF)
    file.write_text(f"{file.read_text()}\n{lines}\n")
    booked = booked_at(load_project(file), AS_OF)
    assert set(booked.table["method"]) == {"factor_trees"}


@pytest.mark.slow
def test_the_demos_model_closes_two_quarters_seals_and_verifies(tmp_path):
    file = write_demo(tmp_path, claims=800)
    file.write_text(file.read_text() + "\n[backtest]\nyears = 1\n")
    project, out = load_project(file).with_models(["single"]), tmp_path / "output"
    run_close(project, date(2025, 9, 30), out)
    close = run_close(project, AS_OF, out)
    tables = read_tables(close)

    weighted = tables["estimates.csv"].filter(pl.col("weight") > 0)
    assert set(weighted.filter(estimate="pattern_tree")["segment"]) == set(weighted["segment"])
    youngest = weighted.filter(segment="Casualty", origin=2025)
    assert youngest["estimate"].to_list() == ["paid_bornhuetter_ferguson"]
    reserve = tables["booked.csv"]["reserve"].sum()
    assert tables["cash_flows.csv"]["claims"].sum() == pytest.approx(reserve)
    assert tables["actual_expected.csv"].filter(measure="paid")["expected"].sum() > 0
    assert tables["movement.csv"]["restated"].abs().max() < 0.01
    assert "booked" in tables["backtest.csv"]["model"]
    seal_close(close, tmp_path)
    assert replay_close(close, run_close).differences == []
