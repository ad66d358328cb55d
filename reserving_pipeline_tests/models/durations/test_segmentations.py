from datetime import date

import numpy as np
import polars as pl
import pytest
import xgboost
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import adjusted_rand_score
from sklearn.tree import DecisionTreeRegressor

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.features.ensemble import Ensemble
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.durations.fitting_sample import fitting_sample
from reserving_pipeline.models.durations.regression_tree import BinnedFeatures, as_rules, grow
from reserving_pipeline.models.durations.selection import Candidate, elbow
from reserving_pipeline.models.result import run_model
from reserving_pipeline.models.segments.profiles import profile_segments
from reserving_pipeline.models.segments.rules import RuleTree
from reserving_pipeline_tests.models.segments.test_rules import run_sql
from reserving_pipeline_tests.planted import (
    SEGMENTATIONS,
    planted_claims,
    planted_movements,
    planted_training,
)


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    """Fitted on fully paid origins only, where every duration is the planted one."""
    extra = "[segmentation]\nmature_share = 1"
    return planted_training(tmp_path_factory.mktemp("planted"), extra=extra)


def slowness(training):
    features = training.book.features
    return (2 * features["cause"].is_in(["b", "d"]).cast(int) + (features["age"] > 60)).to_numpy()


@pytest.mark.parametrize("model", ["tree_paid", "tree_incurred"])
def test_a_duration_tree_finds_the_planted_groups(training, model):
    segments = run_model(model, training).segments
    assert segments.names[-1] == "4: cause in {b, d}; age > 60"
    assert adjusted_rand_score(slowness(training), segments.codes) == 1


@pytest.mark.parametrize("model", ["cluster_indicators", "cluster_both"])
def test_clusters_on_durations_keep_slow_causes_apart_from_fast_ones(training, model):
    result, slow = run_model(model, training), slowness(training) >= 2
    shares = np.bincount(result.segments.codes, slow) / np.bincount(result.segments.codes)
    assert np.mean(np.round(shares)[result.segments.codes] == slow) > 0.9
    accuracy = dict(result.evidence.tables["cluster_classifiers"][:, :2].rows())
    majority = accuracy.pop("majority class")
    assert list(accuracy) == ["tree", "forest", "boosting", "network"]
    assert min(accuracy.values()) > majority + 0.15


def test_on_numbers_the_tree_is_scikit_learns():
    random = np.random.default_rng(1)
    numbers = random.integers(40, size=(2000, 3)).astype(float)
    target = np.sin(numbers[:, 0] / 5) + numbers[:, 1] / 20 + random.normal(size=2000)
    features = pl.DataFrame(numbers, orient="row")
    ours = RuleTree(as_rules(list(grow(BinnedFeatures(features), target, 12, 50))))
    peer = DecisionTreeRegressor(max_leaf_nodes=12, min_samples_leaf=50).fit(numbers, target)
    assert adjusted_rand_score(peer.apply(numbers), ours.codes(features)) == 1


def test_stored_trees_score_as_their_libraries_do():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(400, 4)).round(1).astype(np.float32)
    labels = (inputs[:, 0] > 0).astype(int) + (inputs[:, 1] > random.normal(size=400))
    forest = RandomForestClassifier(5, random_state=0).fit(inputs, labels)
    scores = Ensemble.averaging(forest.estimators_).scores(inputs)
    np.testing.assert_allclose(scores, forest.predict_proba(inputs), atol=1e-5)
    settings = {"objective": "multi:softprob", "num_class": 3, "base_score": 0.5, "nthread": 1}
    booster = xgboost.train(settings, xgboost.DMatrix(inputs, labels), 5)
    odds = np.exp(Ensemble.boosted(booster, 3).scores(inputs))
    expected = booster.predict(xgboost.DMatrix(inputs))
    np.testing.assert_allclose(odds / odds.sum(axis=1, keepdims=True), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([0.8, 0.7, 0.6, 0.595, 0.59, 0.589], 4),
        ([1.01, 1.02, 1.05], 2),
        ([0.5], 2),
        ([0.999, 1.002, 0.998, 0.99], 2),
    ],
)
def test_the_elbow_is_where_more_segments_stop_paying(errors, expected):
    grid = [Candidate(size, np.array([error])) for size, error in enumerate(errors, 2)]
    assert elbow(grid, len(errors) + 1, held_out=500).segments == expected


def test_only_mature_claims_are_learnt_from(tmp_path):
    training = planted_training(tmp_path)
    # About 55% is paid after one year and 93% after three, so 2017 is the last mature origin.
    sample = fitting_sample(training)
    rows = np.concatenate([sample.fitting.rows, sample.holdout.rows])
    assert sorted(rows) == np.flatnonzero(training.book.claims["origin"] <= "2017").tolist()
    assert len(sample.holdout) == round(0.3 * len(rows))


def test_nothing_after_a_cutoff_nor_the_order_of_rows_changes_a_segmentation(tmp_path):
    training = planted_training(tmp_path / "original")
    cutoff, claims = date(2017, 12, 31), planted_claims()
    later = pl.col("date") > cutoff
    movements = planted_movements(claims).with_columns(
        paid=pl.when(later).then(5000.0).otherwise("paid")
    )
    renamed = pl.when(pl.col("origin") > cutoff).then(pl.lit("later")).otherwise("site")
    changed = planted_training(
        tmp_path, claims.with_columns(site=renamed).reverse(), movements.reverse()
    )
    one, other = (Training.of(t.book.at(cutoff), t.project) for t in (training, changed))
    for model in SEGMENTATIONS:
        expected, found = run_model(model, one), run_model(model, other)
        assert len(found.segments.names) > 1
        assert found.segments.names == expected.segments.names
        assert found.reserves.equals(expected.reserves)


def test_settings_can_be_fixed(tmp_path):
    extra = """
    [segmentation]
    tree_paid = { leaves = 3, min_leaf_share = 0.1 }
    cluster_features = { clusters = 5 }
    cluster_both = { clusters = 3, classifier = "tree" }
    """
    training = planted_training(tmp_path, extra=extra)
    results = [
        run_model(name, training) for name in ("tree_paid", "cluster_features", "cluster_both")
    ]
    assert [len(result.segments.names) for result in results] == [3, 5, 3]
    assert "tree classifier" in " ".join(results[2].evidence.notes)


def test_a_limited_study_leaves_other_claims_in_their_incumbent_segments(tmp_path):
    training = planted_training(tmp_path, extra='[segmentation]\nonly = { cause = ["a", "b"] }')
    result, features = run_model("tree_paid", training), training.features
    labels, outside = result.segments.labels(), ~features["cause"].is_in(["a", "b"])
    expected = "Outside the study: " + features["line"].cast(pl.String)
    assert labels.filter(outside).to_list() == expected.filter(outside).to_list()
    assert not any(label.startswith("Outside") for label in labels.filter(~outside))
    sql = profile_segments(training, [result]).models["tree_paid"].tree.sql
    assert run_sql(sql, features) == labels.to_list()


def test_a_study_limited_by_an_unknown_column_is_explained(tmp_path):
    training = planted_training(tmp_path, extra='[segmentation]\nonly = { lines = "fire" }')
    with pytest.raises(InputError, match='Did you mean "line"'):
        run_model("tree_paid", training)


def test_more_clusters_than_distinct_claims_gives_fewer_with_a_note(tmp_path):
    extra = "[segmentation.cluster_features]\nclusters = 25"
    training = planted_training(tmp_path, extra=extra, categorical=["cause"], numeric=[])
    result = run_model("cluster_features", training)
    assert len(result.segments.names) == 5
    assert "too few distinct claims for the 25 clusters" in " ".join(result.evidence.notes)


def test_a_feature_that_is_constant_among_mature_claims_is_set_aside_and_counted(tmp_path):
    is_new = (pl.col("origin").dt.year() == 2019) & (pl.col("age") < 40)
    claims = planted_claims().with_columns(
        scheme=pl.when(is_new).then(pl.lit("new")).otherwise(pl.lit("old")), bonus=is_new.cast(int)
    )
    keys = {"categorical": ["cause", "scheme"], "numeric": ["age", "bonus"]}
    training = planted_training(tmp_path, claims, **keys)
    results = [run_model(name, training) for name in SEGMENTATIONS]
    assert all(len(result.segments.names) > 1 for result in results)
    unseen = profile_segments(training, results).unseen
    assert unseen.rows() == [("scheme", "new", claims.filter(is_new).height)]


def test_profiles_add_up_and_describe_the_segments(training):
    profile = profile_segments(training, [run_model("tree_paid", training)]).models["tree_paid"]
    slowest = slowness(training) == 3
    assert profile.summary["claims"].to_list() == np.bincount(slowness(training)).tolist()
    assert profile.summary["paid"].sum() == pytest.approx(training.book.movements["paid"].sum())
    name, description = profile.summary.select("segment", "description").row(-1)
    assert description.startswith("Slow") and "high age" in description
    paid = profile.patterns.filter(segment=name, measure="paid")["developed"]
    assert paid.head(5).to_list() == pytest.approx([0.1, 0.1, 0.1, 1, 1])
    motor = profile.crosstab.filter(segment=name, incumbent="motor")["claims"].item()
    assert motor == (training.book.features["line"].filter(slowest) == "motor").sum()
