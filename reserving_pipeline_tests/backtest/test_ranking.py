from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.backtest.gains import gains, total_products
from reserving_pipeline.backtest.ledger import LOTS, LotErrors
from reserving_pipeline.backtest.ranking import rank_models
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.reports.backtest import backtest_chapter
from reserving_pipeline_tests.books import triangle_project

CHALLENGERS = [f"line_of_business+{name}" for name in ("region", "contract", "channel")]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    triangle = [[100, 200, 220, 231], [100, 160, 190], [50, 120], [80]]
    project = triangle_project(tmp_path_factory.mktemp("plain"), triangle)
    return run_backtest(load_book(project, date(2019, 12, 31)), project, [])


def test_rank_sums_add_both_errors_share_ties_and_skip_closed_tests(plain):
    predictions = {
        "next_year": {"single": (130, 70), "incumbent": (90, 100), "a": (100, 110)},
        "run_off_3": {"single": (150, 150), "incumbent": (101, 100), "a": (80, 100)},
        "closed_3": {"single": (100, 100), "incumbent": (900, 900), "a": (0, 0)},
    }
    table = pl.DataFrame(
        [
            (model, "paid", test, date(2018, 12, 31), origin, amount, 100.0)
            for test, models in predictions.items()
            for model, amounts in models.items()
            for origin, amount in zip("12", amounts, strict=True)
        ],
        plain.table.schema,
        orient="row",
    )
    ranking = rank_models(with_errors(replace(plain, table=table), {"a": (0, 0)}), Project())
    sums = dict(ranking.table.select("model", "rank_sum").rows())
    assert sums == {"single": 1 + 3 + 3 + 3, "incumbent": 2 + 1 + 1 + 1, "a": 2 + 1 + 2 + 2}
    first = ranking.scores.filter(model="single", test="next_year")
    assert first.select("delta", "error").row(0) == (0, 0.3)


def with_errors(backtest, biases, incumbent=(0.0, 0.0), noise=0.002):
    """Models whose two equal cohorts are off by the given shares, under one common noise."""
    biases = {"single": incumbent, "incumbent": incumbent, **biases}
    chance = np.random.default_rng(0).normal(0, noise / np.sqrt(LOTS), (LOTS, 2))
    cohorts = np.array(list(biases.values()))[:, None, :] / 2 / LOTS + chance - chance.mean(axis=0)
    errors = np.concatenate([cohorts.sum(axis=-1, keepdims=True), cohorts], axis=-1)
    lots = LotErrors(errors, np.array([0, 1, 1]), np.array([1, 0.5, 0.5]), 1.0)
    backtest = replace(backtest, models=list(biases), lots=lots)
    return with_totals(backtest, {model: [1 + np.mean(own)] * 2 for model, own in biases.items()})


def with_totals(backtest, predicted):
    """Two cut-offs, each followed by half of the movement; `predicted` are multiples of it."""
    rows = [
        (model, "paid", date(year, 12, 31), "2016", multiple / 2, 0.5)
        for model in backtest.models
        for year, multiple in zip((2017, 2018), predicted.get(model, (1, 1)), strict=True)
    ]
    return replace(backtest, run_offs=pl.DataFrame(rows, backtest.run_offs.schema, orient="row"))


def reserves_of(reserve, segments=("x", "y")):
    rows = [("single", "all", 100.0), ("incumbent", "all", 100.0)]
    rows += [("a", segment, reserve / len(segments)) for segment in segments]
    frame = pl.DataFrame(rows, ["model", "segment", "reserve"], orient="row")
    return frame.with_columns(measure=pl.lit("paid"))


@pytest.mark.parametrize(
    ("challenger", "incumbent", "noise", "verdict", "reason"),
    [
        (
            (0, 0),
            (-0.1, -0.1),
            0.002,
            "recommended",
            "0.0% on average, against the incumbent's 10.0%",
        ),
        ((0, 0), (-0.3, 0.3), 0.002, "recommended", "is beyond noise"),
        ((0, 0), (-0.1, -0.1), 0.05, "within noise", "beyond noise"),
        ((-0.09, -0.09), (-0.1, -0.1), 0.002, "gain too small", "less than the 2.0%"),
        ((0.1, 0.1), (-0.3, 0.3), 0.002, "worse in total", "clearly worse in total"),
        ((0.2, 0.2), (0, 0), 0.002, "worse", "Keep the incumbent"),
    ],
)
def test_a_change_needs_a_clear_material_gain_that_spares_the_total(
    plain, challenger, incumbent, noise, verdict, reason
):
    ranking = rank_models(with_errors(plain, {"a": challenger}, incumbent, noise), Project())
    assert ranking.table.filter(model="a")["verdict"].item() == verdict
    assert ranking.table.filter("recommended")["model"].to_list() == [ranking.recommended]
    assert ranking.recommended == ("a" if verdict == "recommended" else "incumbent")
    assert reason in ranking.reason


@pytest.mark.parametrize(
    ("levels", "recommended"),
    [((-0.04, -0.03, -0.02), "b"), ((-0.11, -0.1, -0.02), "c")],
    ids=["near equals: the middle one", "one far ahead in total: that one"],
)
def test_the_choice_among_qualifying_challengers(plain, levels, recommended):
    challengers = {name: (level, level) for name, level in zip("abc", levels, strict=True)}
    backtest = with_errors(plain, {**challengers, "halfway": (-0.35, 0.3)}, (-0.6, 0.3), 0.005)
    ranking = rank_models(backtest, Project())
    assert ranking.recommended == recommended
    assert ranking.table.filter(model="halfway")["verdict"].item() == "better"


@pytest.mark.parametrize(("noise", "bias"), [(0.002, pytest.approx(-0.1)), (0.05, None)])
def test_the_incumbents_shortfall_is_flagged_only_beyond_chance(plain, noise, bias):
    assert (
        rank_models(with_errors(plain, {}, (-0.1, -0.1), noise), Project()).incumbent_bias == bias
    )


@pytest.mark.parametrize(
    ("incumbent", "challenger", "reserve", "recommended", "reason"),
    [
        ((0.9, 0.9), (1, 1), 101, "incumbent", "total would move by +1.0%"),
        ((0.9, 0.9), (1, 1), 130, "a", "moves today's reserve by +30.0%"),
        ((0.9, 0.9), (1, 1), 160, "incumbent", "more than 11.1% above the incumbent"),
        ((0.9, 0.9), (1, 1), 88, "incumbent", "more than 0.0% below the incumbent"),
        ((1, 1), (1.1, 0.9), 115, "incumbent", "by cohort only: it missed the total by 10.0%"),
        ((1, 1), (0.95, 0.94), 88, "a", "below the incumbent at every cut-off"),
    ],
    ids=["slight", "closer", "far beyond", "other way", "errors cancel", "steady"],
)
def test_the_backtests_must_speak_for_the_move_of_todays_reserve(
    plain, incumbent, challenger, reserve, recommended, reason
):
    backtest = with_errors(plain, {"a": (0, 0)}, (-0.3, 0.3))
    backtest = with_totals(backtest, {"incumbent": incumbent, "a": challenger})
    ranking = rank_models(backtest, Project(), reserves_of(reserve))
    assert ranking.recommended == recommended
    assert reason in ranking.reason


@pytest.mark.parametrize(("reserve", "alerts"), [(150, 0), (250, 1)])
def test_models_that_disagree_by_more_than_the_reserve_raise_an_alert(plain, reserve, alerts):
    backtest = with_errors(plain, {"a": (0, 0)})
    chapter = backtest_chapter(backtest, rank_models(backtest, Project(), reserves_of(reserve)))
    assert len(chapter.alerts) == alerts
    assert all("to +150% (a)" in alert for alert in chapter.alerts)


def total_gains(errors, seed=0):
    lots = LotErrors(errors[..., None], np.array([0]), np.array([1.0]), 1.0)
    return gains(total_products(lots), 0, 0.9, seed)


def test_one_large_loss_is_no_systematic_error():
    errors = np.zeros((2, LOTS))
    errors[0, 17] = -0.5
    assert total_gains(errors).error == pytest.approx([0, 0], abs=1e-7)


def test_equally_biased_challengers_win_no_more_often_than_the_confidence_allows():
    random = np.random.default_rng(1)
    books = 0.002 + 0.002 * random.standard_t(3, (100, 6, 50))
    wins = [(total_gains(book, seed).low > 0).any() for seed, book in enumerate(books)]
    assert np.mean(wins) <= 0.1


def test_more_challengers_widen_the_intervals():
    errors = np.random.default_rng(2).normal(0.2 / LOTS, 0.001, (12, LOTS))
    assert total_gains(errors).low[1] < total_gains(errors[:2]).low[1] - 0.005


def test_the_split_on_the_drifting_feature_is_recommended(simulated_close, column_models):
    _, book, project = simulated_close(15_000, 11, "drift")
    ranking = rank_models(run_backtest(book, project, CHALLENGERS, closed_tests=False), project)
    assert ranking.recommended == "line_of_business+contract"


@pytest.mark.parametrize("seed", range(3))
def test_without_signal_the_incumbent_stays(simulated_close, column_models, seed):
    _, book, project = simulated_close(5000, seed, "no_signal")
    ranking = rank_models(run_backtest(book, project, CHALLENGERS, closed_tests=False), project)
    assert ranking.recommended == "incumbent"


def test_without_a_backtest_the_incumbent_stays_and_nothing_is_ranked(tmp_path):
    project = triangle_project(tmp_path, [[5]])
    ranking = rank_models(
        run_backtest(load_book(project, date(2016, 12, 31)), project, []), project
    )
    assert ranking.table.select("model", "rank_sum", "recommended").rows() == [
        ("single", None, False),
        ("incumbent", None, True),
    ]
    assert "no back-test could be run" in ranking.reason
