import doctest
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from reserving_pipeline.models.factors import ratio_tree
from reserving_pipeline.models.factors.ratio_tree import RatioTree
from reserving_pipeline.models.factors.ratios.bins import Bins
from reserving_pipeline.models.factors.ratios.boosting import Booster, moderated, multiplier
from reserving_pipeline.models.factors.ratios.growth import Grower
from reserving_pipeline.models.factors.ratios.sample import Sample
from reserving_pipeline.models.segments.rules import RuleTree


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_follows_scikit_learn_conventions():
    results = check_estimator(RatioTree(min_exposure=2), on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []


def test_the_documented_example_runs():
    assert doctest.testmod(ratio_tree) == (0, 4)


def test_squared_error_matches_a_regression_tree_weighted_by_the_denominator():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 20, (600, 3)).astype(float)
    below = rng.gamma(2, 50, 600)
    above = below * (1 + (x[:, 0] > 8) + 0.05 * x[:, 1]) * rng.gamma(9, 1 / 9, 600)
    peer = DecisionTreeRegressor(max_leaf_nodes=9, min_samples_leaf=15)
    peer.fit(x, above / below, sample_weight=below)
    tree = RatioTree(max_leaves=9, min_exposure=15, cv=None).fit(x, above, below)
    assert tree.predict(x) == pytest.approx(peer.predict(x))


@pytest.mark.parametrize("seed", range(5))
def test_a_split_takes_the_best_of_all_subsets_of_categories(seed):
    rng = np.random.default_rng(seed)
    names, above, below = list("abcdefg"), rng.gamma(2, 1, 7), rng.gamma(2, 1, 7)

    def explained(left):
        left = np.isin(np.arange(7), left)
        return sum(above[side].sum() ** 2 / below[side].sum() for side in (left, ~left))

    best = max(explained(left) for k in range(1, 7) for left in combinations(range(7), k))
    frame = pl.DataFrame({"kind": names})
    tree = RatioTree(max_leaves=2, min_exposure=1, cv=None).fit(frame, above, below)
    assert explained(np.flatnonzero(tree.apply(frame))) == pytest.approx(best)


def test_the_difference_criterion_seeks_the_widest_gap_that_the_exposure_allows():
    x, above, below = np.arange(4.0)[:, None], [100, 100, 200, 5], [100, 100, 100, 1]

    def leaves(criterion, least):
        tree = RatioTree(criterion, max_leaves=2, min_exposure=least, cv=None)
        return tree.fit(x, above, below, exposure=below).apply(x).tolist()

    assert leaves("squared_error", 1) == [0, 0, 1, 1]
    assert leaves("difference", 1) == [0, 0, 0, 1]
    assert leaves("difference", 2) == [0, 0, 1, 1]


def test_a_row_without_a_ratio_stays_in_its_leafs_sums():
    frame = pd.DataFrame({"kind": ["a", "a", "a", "b", "b"]})
    tree = RatioTree(min_exposure=1, cv=None).fit(frame, [10, 10, 7, 40, 40], [10, 10, 0, 10, 10])
    assert tree.leaves_["ratio"].to_list() == [27 / 20, 4]
    assert tree.lift_ == pytest.approx(4 / 1.35)


def test_an_unseen_category_goes_to_the_larger_side():
    frame = pl.DataFrame({"kind": ["a", "b", "b"]})
    tree = RatioTree(min_exposure=1, cv=None).fit(frame, [1, 5, 5])
    assert tree.predict(pl.DataFrame({"kind": ["new", "a"]})).tolist() == [5, 1]


def test_cross_validation_keeps_the_real_split_and_drops_noise():
    rng = np.random.default_rng(1)
    frame = pl.DataFrame({"x": rng.random(3000), "code": rng.integers(0, 60, 3000).astype(str)})
    noise = rng.lognormal(0, 1, 3000)
    assert RatioTree(cv=None).fit(frame, noise).leaves_.height == 12
    assert RatioTree(random_state=0).fit(frame, noise).leaves_.height == 1
    tree = RatioTree(random_state=0).fit(frame, noise + 2 * (frame["x"] > 0.5).to_numpy())
    assert tree.leaves_["ratio"].to_list() == pytest.approx([1.65, 3.65], abs=0.15)


@pytest.mark.parametrize(
    ("settings", "denominator", "message"),
    [
        ({"criterion": "gini"}, [1, 1], "criterion must be"),
        ({"cv": 1}, [1, 1], "cv must be"),
        ({}, [0, 0], "positive sum"),
        ({}, [1, np.nan], "denominator contains NaN"),
        ({}, [1], "denominator has 1 values"),
    ],
)
def test_bad_input_is_named(settings, denominator, message):
    with pytest.raises(ValueError, match=message):
        RatioTree(**settings).fit([[0], [1]], [1, 2], denominator)


def test_written_rules_assign_rows_as_the_tree_does():
    rng = np.random.default_rng(2)
    frame = pl.DataFrame(
        {"x": rng.normal(size=4000), "code": rng.integers(0, 400, 4000).astype(str)}
    )
    bins = Bins.of(frame, 24)
    codes = bins.codes(frame, 4000)
    sample = Sample.of_one_ratio(codes, rng.random(4000) + frame["x"].to_numpy() / 9, np.ones(4000))
    tree = Grower(bins, 15, 20, guarded=False).grow(sample)
    assert set(tree.features) == {0, 1}
    assert (RuleTree(tree.rule_root(bins)).codes(frame) == tree.leaves(codes)).all()


def test_a_condensed_sample_keeps_its_sums_and_its_largest_row():
    rng = np.random.default_rng(3)
    below = rng.lognormal(0, 2, 100_000)
    above = below * rng.gamma(2, 1, 100_000)
    sample = Sample.of_one_ratio(np.zeros((100_000, 0), np.uint8), above, below)
    small = sample.condensed(5000, rng)
    assert len(small) == pytest.approx(5000, rel=0.05)
    assert small.numerator.sum() == pytest.approx(above.sum(), rel=0.03)
    assert small.numerator.max() == above.max()


def test_moderation_moves_towards_the_ratio_on_both_sides_of_one():
    assert moderated(np.array([3.0, 0.5, -2.0]), 0.1) == pytest.approx([1.2, 0.95, 0.9])


@pytest.mark.parametrize("sampling", [{}, {"row_share": 0.6}, {"feature_share": 0.5}])
def test_boosting_recovers_effects_that_multiply(sampling):
    rng = np.random.default_rng(4)
    frame = pl.DataFrame({name: rng.integers(0, 2, 2000) for name in "ab"})
    true = (2.0 ** frame["a"] * 3.0 ** frame["b"]).to_numpy()
    bins = Bins.of(frame)
    sample = Sample.of_one_ratio(bins.codes(frame, 2000), true, np.ones(2000))
    rounds = list(Booster(80, 0.3, **sampling).boost(Grower(bins, 2, 30), sample, rng))
    fitted = multiplier(rounds, sample.codes)
    assert fitted / fitted.min() == pytest.approx(true, rel=0.02)
