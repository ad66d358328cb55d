from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.backtest.beside import score_beside
from reserving_pipeline.backtest.gains import gains, total_products
from reserving_pipeline.backtest.group_errors import GROUPS, GroupErrors
from reserving_pipeline.backtest.ranking import rank_models
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.reports.backtest import backtest_chapter
from reserving_pipeline.reports.summary import _recommendation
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


def with_errors(backtest, predicted, noise=0.002):
    """Two cut-offs of two origins, each followed by 25. `predicted` holds the four, or the two."""
    predicted = {"single": (10, 10), "incumbent": (20, 25), **predicted}
    cells = [(date(year, 12, 31), origin) for year in (2017, 2018) for origin in "12"]
    rows = [
        (model, "paid", day, origin, float(amount), 25.0)
        for model, amounts in predicted.items()
        for (day, origin), amount in zip(cells, np.resize(amounts, 4), strict=True)
    ]
    chance = np.resize([1, -1], GROUPS) * 100 * noise * np.sqrt(GROUPS - 1) / GROUPS
    errors = np.tile(chance[:, None], (len(predicted), 1, 1))
    return replace(
        backtest,
        models=list(predicted),
        run_offs=pl.DataFrame(rows, backtest.run_offs.schema, orient="row"),
        group_errors=GroupErrors(errors, np.array([1.0]), 100.0),
    )


def ranked(plain, predicted, reserves=None, booked=None, noise=0.002, project=None, blend=None):
    """The later cut-off is the test of the next year. Today's reserves are 100 unless given."""
    backtest = with_errors(plain, predicted, noise)
    tests = backtest.run_offs.filter(cutoff=date(2018, 12, 31)).with_columns(
        test=pl.lit("next_year")
    )
    backtest, beside = replace(backtest, table=tests.select(plain.table.columns)), []
    for name, amounts in (("blend", blend), ("booked", booked)):
        if amounts:
            rows = with_errors(plain, {name: amounts}).run_offs.filter(model=name)
            beside.append(score_beside(name, rows, backtest))
    today = dict.fromkeys([*backtest.models, "booked"], 100.0) | {"a": 110.0} | (reserves or {})
    return rank_models(backtest, project or Project(), None, beside, today)


@pytest.mark.parametrize(
    ("predicted", "reserve", "noise", "verdict", "words"),
    [
        ((24, 27), 110, 0.002, "recommended", "2.0% in total and 6.0% by origin, against 10.0%"),
        ((21, 25), 110, 0.002, "recommended", "move the booked reserve by +10.0%"),
        ((20.9, 25), 110, 0.002, "gain too small", "must be 2 points closer on both"),
        ((22, 28), 110, 0.002, "worse", "0.0% in total and 12.0% by origin"),
        ((31, 31, 20, 20), 110, 0.002, "worse", "Keep the booked basis"),
        ((25, 25), 101, 0.002, "gain too small", "by only +1.0%"),
        ((25, 25), 110, 0.07, "within noise", "bias, -10.0%, is within the 11.5% that chance"),
    ],
)
def test_a_change_must_be_closer_on_both_measures_and_matter(
    plain, predicted, reserve, noise, verdict, words
):
    ranking = ranked(plain, {"a": predicted}, {"a": reserve}, noise=noise)
    assert ranking.row("a")["verdict"] == verdict
    assert ranking.change == ("a" if verdict == "recommended" else None)
    assert ranking.table.filter("recommended")["model"].to_list() == [ranking.change or "incumbent"]
    assert words in ranking.reason


def test_of_several_closer_models_the_lowest_rank_sum_is_recommended(plain):
    ranking = ranked(plain, {"b": (23, 25), "a": (24, 25)}, {"b": 120})
    assert (ranking.change, ranking.row("b")["verdict"]) == ("a", "better")


def test_the_percentages_are_against_the_booked_basis(plain):
    ranking = ranked(plain, {"a": (25, 25)}, {"booked": 125}, booked=(28, 25))
    assert "against 6.0% and 6.0% for the booked basis" in ranking.reason
    assert "move the booked reserve by -12.0%" in ranking.reason


@pytest.mark.parametrize(("estimate", "marked"), [("blend", "booked"), (None, "incumbent")])
def test_a_model_that_beats_only_the_incumbent_is_not_recommended(plain, estimate, marked):
    project = Project.model_validate({"close": {"estimate": estimate}})
    ranking = ranked(plain, {"a": (24, 25)}, booked=(25, 25), project=project)
    assert (ranking.change, ranking.recommended) == (None, marked)
    assert ranking.row("a")["verdict"] == "worse"


def test_it_says_so_when_no_challenger_ran(plain):
    assert ranked(plain, {}).reason == "Keep the booked basis: no challenger was back-tested."


@pytest.mark.parametrize("challengers", [{}, {"a": (10, 10)}])
def test_the_first_screen_does_not_say_keep_when_the_blend_did_better(plain, challengers):
    better, worse = (
        _recommendation(ranked(plain, challengers, booked=(20, 25), blend=blend))
        for blend in ((24, 27), (10, 10))
    )
    assert better.startswith("No model is recommended. The blend did better")
    assert "2.0% in total and 6.0% by origin, against 10.0% and 10.0%" in better
    assert "blend" not in worse


@pytest.mark.parametrize(("noise", "bias"), [(0.002, pytest.approx(-0.1)), (0.05, None)])
def test_a_shortfall_is_flagged_only_beyond_chance(plain, noise, bias):
    assert ranked(plain, {}, noise=noise).booked_bias == bias


@pytest.mark.parametrize(("reserve", "alerts"), [(150, 0), (250, 1)])
def test_models_that_disagree_by_more_than_the_reserve_raise_an_alert(plain, reserve, alerts):
    predicted = {"incumbent": (25, 25), "a": (25, 25)}
    ranking = ranked(plain, predicted, {"a": reserve})
    chapter = backtest_chapter(with_errors(plain, predicted), ranking)
    assert len(chapter.alerts) == alerts
    assert all("to +150% (a)" in alert for alert in chapter.alerts)


def total_gains(errors, seed=0):
    groups = GroupErrors(errors[..., None], np.array([1.0]), 1.0)
    return gains(total_products(groups), 0, 0.9, seed)


def test_one_large_loss_is_no_systematic_error():
    errors = np.zeros((2, GROUPS))
    errors[0, 17] = -0.5
    assert total_gains(errors).error == pytest.approx([0, 0], abs=1e-7)


def test_equally_biased_challengers_win_no_more_often_than_the_confidence_allows():
    random = np.random.default_rng(1)
    books = 0.002 + 0.002 * random.standard_t(3, (100, 6, 50))
    wins = [(total_gains(book, seed).low > 0).any() for seed, book in enumerate(books)]
    assert np.mean(wins) <= 0.1


def test_more_challengers_widen_the_intervals():
    errors = np.random.default_rng(2).normal(0.2 / GROUPS, 0.001, (12, GROUPS))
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
