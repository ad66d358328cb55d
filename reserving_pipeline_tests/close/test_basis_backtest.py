"""The booked basis, replayed at each cut-off."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.backtest.ranking import rank_models
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.basis_backtest import backtest_basis
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.close.closes import (
    exposure,
    selection,
    steady_project,
    triangles_project,
)

AS_OF, CUTOFF = date(2019, 12, 31), date(2018, 12, 31)
ROWS = [[100, 200, 220, 231], [100, 160, 190], [50, 120], [80]]
# At the end of 2018 the factors are 360 / 200 and 220 / 200, and 2016 is at the last age.
CHAIN_LADDER = [0, 160 * 0.1, 50 * 0.8]


def replayed(project, as_of=AS_OF):
    book = load_book(project, as_of)
    backtest = run_backtest(book, project, [])
    return backtest, backtest_basis(book, project, Basis.of(project.close, as_of), backtest)


def next_year(folder, extra, triangles=None):
    project = triangles_project(folder, triangles or {"A": ROWS}, extra=extra)
    _, booked = replayed(project)
    rows = booked.scored.table.filter(test="next_year")
    return rows["predicted"].to_list(), " ".join(booked.notes)


def premium(folder, years=range(2016, 2020), amount=400.0, **keys):
    return exposure(folder, [{"origin": year, "premium": amount} for year in years], **keys)


@pytest.mark.parametrize(
    ("as_of", "keys"),
    [
        (date(2025, 12, 31), ""),
        (date(2025, 6, 30), ""),
        (date(2025, 9, 30), 'origin_grain = "quarter"'),
    ],
)
def test_without_a_selection_it_is_the_incumbent(tmp_path, as_of, keys):
    file = write_book(simulate_book(500, seed=2), tmp_path)
    text = file.read_text().partition("[close.exposure]")[0].replace("[book]", f"[book]\n{keys}")
    file.write_text(text + "[backtest]\nyears = 3\n")
    project = load_project(file)
    backtest, booked = replayed(project, as_of)
    ranking = rank_models(backtest, project, beside=[booked.scored])
    tests, standings = ranking.tests, ranking.table
    own, incumbent = (
        tests.filter(pl.col("test").is_in(["next_year", "run_off_3"]), model=name).drop("model")
        for name in ("booked", "incumbent")
    )
    assert set(own["measure"]) == {"paid", "incurred"}
    assert_frame_equal(own, incumbent, rel_tol=1e-9, abs_tol=1e-4)
    figures = ("rank_sum", "total_error", "cutoff_error")
    own, incumbent = (standings.filter(model=m).select(figures) for m in ("booked", "incumbent"))
    assert own.row(0) == pytest.approx(incumbent.row(0))
    assert_frame_equal(standings.head(-1), rank_models(backtest, project).table)
    assert not standings["recommended"][-1]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"window": 1}, [0, 16, 50 * 0.6]),
        ({"window": 1, "valid_from": AS_OF}, [0, 16, 50 * 0.6]),
        ({"window": 1, "valid_until": CUTOFF}, CHAIN_LADDER),
        ({"excluded_ratios": [{"origin": "2017", "development": 12}]}, [0, 16, 50]),
        ({"excluded_diagonals": [CUTOFF], "ages": [12]}, [0, 16, 50]),
        ({"tail": 1.5}, CHAIN_LADDER),
        ({"weights": {"single": 1}, "tail": 1.5}, CHAIN_LADDER),
        # The claim of 2016 had reached 210 by then. That of 2017 is left, and has no second step.
        ({"large_claims": 210}, [0, 0, 50 * 0.6]),
    ],
)
def test_a_rule_is_replayed_within_the_ages_of_the_cut_triangle(tmp_path, keys, expected):
    predicted, notes = next_year(tmp_path, selection(**keys))
    assert predicted == pytest.approx(expected)
    assert "every cut-off" not in notes and str(CUTOFF) not in notes


def test_the_actuals_keep_the_claims_that_are_set_apart(tmp_path):
    _, booked = replayed(
        triangles_project(tmp_path, {"A": ROWS}, extra=selection(large_claims=150))
    )
    assert booked.scored.table["actual"].to_list() == [0, 30, 70]


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"ultimate": 120, "origins": ["2018"]}, "left out: its ultimate"),
        ({"weights": {"single": 1}, "origins": ["2018"]}, "left out: the origins"),
        ({"factors": {"12": 2.4}}, "without its manual factors"),
        ({"excluded_claims": ["A2017"]}, "without its named claims"),
        ({"excluded_ratios": [{"origin": "2018", "development": 12}]}, "its later ratios"),
        ({"excluded_diagonals": [date(2019, 3, 31)]}, "its later diagonals"),
        ({"tail": 1.3, "tail_from": 24}, "without its constant tail"),
    ],
)
def test_what_would_know_the_outcome_is_left_out_and_named(tmp_path, keys, note):
    predicted, notes = next_year(tmp_path, selection(**keys))
    assert predicted == pytest.approx(CHAIN_LADDER)
    assert note in notes


def test_the_rest_of_a_selection_is_still_replayed(tmp_path):
    predicted, notes = next_year(tmp_path, selection(window=1, factors={"24": 3.0}))
    assert predicted == pytest.approx([0, 16, 30])
    assert notes.startswith("At every cut-off, selection 1 is replayed without its manual factors")


def test_a_tail_that_does_not_fit_the_shorter_triangle_is_left_out_there(tmp_path):
    _, notes = next_year(tmp_path, selection(tail="exponential"))
    assert notes.startswith("At 2017-12-31, selection 1 is replayed without its fitted tail")


def test_the_latest_origins_are_those_of_the_cutoff(tmp_path):
    method = selection(method="bornhuetter_ferguson", loss_ratio=0.5, latest_origins=1)
    predicted, notes = next_year(tmp_path, premium(tmp_path) + method)
    assert predicted == pytest.approx([0, 16, 200 * 0.8 / (1.8 * 1.1)])
    assert "today's loss_ratio" in notes


def test_a_method_without_exposure_at_a_cutoff_is_left_out_there(tmp_path):
    method = selection(method="bornhuetter_ferguson", loss_ratio=0.5, latest_origins=1)
    predicted, notes = next_year(tmp_path, premium(tmp_path, [2019]) + method)
    assert predicted == pytest.approx(CHAIN_LADDER)
    assert "selection 1 is left out" in notes


def test_a_default_estimate_that_cannot_be_made_is_not_scored(tmp_path):
    extra = '[close]\nestimate = "paid_cape_cod"\n' + premium(tmp_path, [2019])
    project = triangles_project(tmp_path, {"A": ROWS}, extra=extra)
    backtest, booked = replayed(project)
    assert booked.scored.table.is_empty()
    ranking = rank_models(backtest, project, beside=[booked.scored])
    assert ranking.row("booked")["rank_sum"] is None
    assert "could not be replayed" in ranking.reason
    assert "not tested from 2018-12-31" in booked.notes[-1]


def test_a_segment_that_did_not_exist_yet_stops_nothing(tmp_path):
    triangles = {"A": ROWS, "New": [[], [], [], [5]]}
    project = triangles_project(
        tmp_path, triangles, extra=selection(window=1, segments=["A", "New"])
    )
    kept = pl.read_csv(project.claims.path).filter(~pl.col("id").str.contains("New201[678]"))
    kept.write_csv(project.claims.path)
    _, booked = replayed(project)
    assert booked.scored.table["predicted"].to_list() == pytest.approx([0, 16, 30])
    assert "without New" in booked.notes[0]


def test_premium_to_date_is_cut_at_an_interim_cutoff(tmp_path):
    """Each quarter costs 100 and earns 200, so a loss ratio of a half predicts without error."""
    rows = [{"origin": year, "premium": 800 if year < 2020 else 400} for year in range(2015, 2021)]
    method = selection(method="bornhuetter_ferguson", loss_ratio=0.5)
    project = steady_project(tmp_path, exposure(tmp_path, rows, to_date=True) + method)
    rows = replayed(project, date(2020, 6, 30))[1].scored.table.filter(test="next_year")
    assert rows["actual"][-1] == 30 + 60
    assert rows["predicted"].to_list() == pytest.approx(rows["actual"].to_list())
