import io
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.book.settings.severity import Scenario
from reserving_pipeline.features.prepare import prepare_features
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.orchestration import serialization
from reserving_pipeline.reports.severity.report import write_severity_report
from reserving_pipeline.severity.claims import RANDOM, TRAINING, cost_data
from reserving_pipeline.severity.comparison import compare, tune
from reserving_pipeline.severity.estimator import fit_cost_model
from reserving_pipeline.severity.explanation import explain
from reserving_pipeline.severity.learners import STARTS
from reserving_pipeline.severity.open_claims import open_claims
from reserving_pipeline.severity.selection import select_features
from reserving_pipeline.severity.study import finish_study
from reserving_pipeline_tests.severity.conftest import AS_OF, QUICK_STUDY, cost_project


def run_study(project, folder, as_of=AS_OF):
    book = load_book(project, as_of)
    data = cost_data(book, prepare_features(book, project), project)
    selection = select_features(data, project)
    tuning = tune(data, selection, project)
    comparison = compare(data, selection, tuning, project)
    study = finish_study(book, data, selection, tuning, comparison, project)
    write_severity_report(project, as_of, selection, tuning, comparison, study, folder)
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def run(tmp_path_factory, claims):
    """Thirty early claims close at nil, and ten with a net recovery of 50."""
    folder, place = tmp_path_factory.mktemp("study"), pl.int_range(pl.len())
    cost = pl.when(place < 30).then(0.0).when(place < 40).then(-50.0).otherwise("cost")
    claims = claims.sort("closed").with_columns(cost=cost)
    still_open = claims.filter(pl.col("reported") < AS_OF, pl.col("closed") > AS_OF)["id"][0]
    extra = f'{QUICK_STUDY}explain = "{still_open}"\nscenarios.dear.only.role = "=1+1"'
    return run_study(cost_project(folder, claims, extra), folder / "out")


def total_error(run, scenario, split):
    scores = run.study.table.filter(scenario=scenario, model="xgboost", split=split)
    return (scores["total_predicted"] / scores["total_actual"]).item() - 1


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("learner", STARTS)
def test_shap_values_add_up_to_the_prediction(run, learner, log):
    training = run.data.examples(run.data.rows(TRAINING))
    model = fit_cost_model(training, Scenario(log=log), learner, STARTS[learner], seed=0)
    features = run.data.features[run.data.rows(RANDOM)[:40]]
    for exact in (True, False):
        explained = explain(model, features, exact)
        added = explained.base + explained.contributions.sum(axis=1)
        assert added == pytest.approx(model.expected(features), rel=1e-4)
        assert np.abs(explained.contributions).mean(axis=0).argmax() == 0


def test_waterfalls_end_at_the_prediction_and_start_with_the_named_claim(run):
    for waterfall in run.study.waterfalls:
        added = waterfall.base + waterfall.steps["amount"].sum()
        assert added == pytest.approx(waterfall.predicted, rel=1e-4)
    named = run.study.waterfalls[0]
    assert [named.claim_id] == run.project.severity.explain
    listed = run.study.open_claims.filter(claim_id=named.claim_id)
    assert named.predicted == listed["predicted_cost"].item()


def test_nil_and_negative_costs_are_counted_and_stay_in_the_totals(run):
    counts = run.study.counts
    assert counts.select(pl.col("nil", "negative", "negative_amount").sum()).row(0) == (
        30,
        10,
        -500,
    )
    assert counts["amount"].sum() == pytest.approx(run.book.balance("paid").sum())
    scored = run.study.table.filter("chosen", split=RANDOM)["total_actual"].item()
    assert scored == pytest.approx(counts.filter(role=RANDOM)["amount"].item())


def test_the_log_model_falls_short_until_it_is_corrected(run):
    # With a log standard deviation over 1, the median is under exp(-1/2) of the mean.
    assert total_error(run, "log_uncorrected", RANDOM) < -0.35
    assert abs(total_error(run, "log_corrected", RANDOM)) < 0.1


def test_the_latest_origins_quick_claims_are_not_over_predicted(run):
    scores = run.study.table.filter(scenario="baseline", split="latest_origin")
    error = dict(scores.select("model", pl.col("total_predicted") / pl.col("total_actual")).rows())
    assert error["constant"] > 1.8
    assert error["xgboost"] == pytest.approx(1, abs=0.3)


def test_selectors_keep_the_feature_that_matters_and_drop_noise(run):
    assert run.selection.filter(feature="role")["votes"].item() == 5
    assert not run.selection.filter(feature="noise")["selected"].item()


def test_one_corrected_model_is_chosen_by_cross_validation(run):
    chosen = run.study.table.filter("chosen").select("scenario", "model").unique()
    means = run.comparison.folds.group_by("scenario", "model").agg(pl.col("rmse").mean())
    best = means.filter(~pl.col("scenario").is_in(["dear", "log_uncorrected"])).sort("rmse")
    assert means.join(chosen, on=["scenario", "model"])["rmse"].item() == best["rmse"][0]


def test_a_subset_is_scored_on_its_own_claims(run):
    scores = run.study.table.filter(model="constant", split=RANDOM)
    claims = dict(scores.select("scenario", "claims").rows())
    assert claims["dear"] == pytest.approx(claims["baseline"] / 3, rel=0.2)


def test_open_claims_are_sorted_by_a_shortfall_learnt_from_earlier_estimates(run):
    listed = run.study.open_claims
    assert listed["shortfall"].is_sorted(descending=True)
    assert listed["shortfall"].to_numpy() == pytest.approx(listed["case_estimate"] / 4, rel=0.01)
    assert listed["driver_1"][0].startswith("role = ")


def test_the_report_keeps_users_text_inert_and_the_contracts_columns(run):
    assert "<script>" not in (run.folder / "report.html").read_text(encoding="utf-8")
    header = (run.folder / "tables/scores.csv").read_text(encoding="utf-8").splitlines()[0]
    assert header.startswith(
        "scenario,model,split,rmse,huber,lin_lin,total_predicted,total_actual,chosen"
    )


def test_too_few_folds_are_not_taken_for_useless_features(run):
    summary = (run.folder / "summary.txt").read_text(encoding="utf-8")
    assert "2 folds are too few" in summary and "say little" not in summary


def test_results_survive_storage(run, tmp_path):
    serialization.save([run.data, run.tuning, run.comparison, run.study], stored := io.BytesIO())
    data, tuning, comparison, study = serialization.load(stored)
    assert (data.rows(TRAINING, "dear") == run.data.rows(TRAINING, "dear")).all()
    assert tuning.parameters == run.tuning.parameters
    write_severity_report(run.project, AS_OF, run.selection, tuning, comparison, study, tmp_path)
    assert (tmp_path / "report.html").read_bytes() == (run.folder / "report.html").read_bytes()


def test_one_origin_of_equal_costs_and_no_open_claim_says_so(tmp_path, claims):
    same = claims.filter(pl.col("origin").dt.year() == 2015).head(110).with_columns(cost=100.0)
    run_study(cost_project(tmp_path, same), tmp_path / "out")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in ("No claim is open", "No model beats a constant", "latest origin is not held out"):
        assert words in report


def test_without_earlier_diagonals_no_open_claim_is_put_below_its_estimate(tmp_path, claims):
    """A first year's book has no history from which to learn how far estimates come true."""
    year = claims.filter(pl.col("origin").dt.year() == 2019)
    quick = pl.when(pl.int_range(pl.len()) % 2 == 0).then("reported").otherwise("closed")
    project = cost_project(tmp_path, year.with_columns(closed=quick))
    book = load_book(project, AS_OF)
    data = cost_data(book, prepare_features(book, project), project)
    training = data.examples(data.rows(TRAINING))
    model = fit_cost_model(training, Scenario(), "xgboost", STARTS["xgboost"], seed=0)
    listed = open_claims(book, data, model)
    assert (listed["case_estimate"] > 2 * listed["cost_from_features"]).any()
    assert listed["shortfall"].min() == pytest.approx(0)


def test_real_injury_claims_are_predicted_within_five_percent(reference_data, tmp_path):
    project = load_project(reference_data / "books/injury-claims")
    quick = project.severity.model_copy(update={"trials": 1, "folds": 2, "repeats": 1})
    run = run_study(project.model_copy(update={"severity": quick}), tmp_path, date(1998, 6, 30))
    scores = run.study.table.filter(split=RANDOM)
    chosen = scores.filter("chosen").row(0, named=True)
    assert chosen["total_predicted"] == pytest.approx(chosen["total_actual"], rel=0.05)
    assert chosen["rmse"] < scores.filter(model="constant")["rmse"].min()
