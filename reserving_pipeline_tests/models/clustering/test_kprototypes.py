import numba
import numpy as np
import polars as pl
import pytest
from kmodes.kprototypes import KPrototypes as PeerKPrototypes
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator

from reserving_pipeline.models.clustering.kprototypes import KPrototypes
from reserving_pipeline.models.clustering.prototypes import Points, refine


def grouped(rows, numeric, categorical, groups=4):
    random = np.random.default_rng(0)
    group = random.integers(groups, size=rows)
    columns = {
        f"n{i}": 3 * random.normal(size=groups)[group] + random.normal(size=rows)
        for i in range(numeric)
    }
    for i in range(categorical):
        noise = random.integers(groups, size=rows)
        columns[f"c{i}"] = np.where(random.random(rows) < 0.8, group, noise).astype(str)
    return pl.DataFrame(columns), group


def test_cost_and_default_gamma_match_kmodes():
    frame, _ = grouped(300, 3, 3)
    ours = KPrototypes(4, random_state=0).fit(frame)
    peer = PeerKPrototypes(4, n_init=3, random_state=0).fit(frame.to_numpy(), categorical=[3, 4, 5])
    assert ours.gamma_ == pytest.approx(peer.gamma)
    assert ours.inertia_ == pytest.approx(peer.cost_, rel=1e-3)


def test_numbers_alone_give_k_means():
    frame, _ = grouped(1300, 3, 0)
    ours, numbers = KPrototypes(4, random_state=0).fit(frame), frame.to_numpy()
    continued = KMeans(4, init=ours.prototypes_.to_numpy(), tol=0).fit(numbers)
    np.testing.assert_array_equal(ours.labels_, continued.labels_)
    # From other starts, k-means may settle in a neighbouring optimum.
    assert ours.inertia_ <= 1.001 * KMeans(4, n_init=10, random_state=0).fit(numbers).inertia_


def test_categories_alone_give_k_modes():
    frame, group = grouped(600, 0, 8)
    assert adjusted_rand_score(group, KPrototypes(4, random_state=0).fit_predict(frame)) > 0.95


@pytest.mark.parametrize("max_iter", [1, 100])
def test_inertia_is_the_distance_to_the_prototypes(max_iter):
    frame, _ = grouped(1100, 2, 3)
    model = KPrototypes(6, gamma=0.7, max_iter=max_iter, random_state=0).fit(frame.to_pandas())
    own = model.prototypes_[model.labels_]
    squares = ((frame[:, :2] - own[:, :2]).to_numpy() ** 2).sum()
    mismatches = (frame[:, 2:].to_numpy() != own[:, 2:].to_numpy()).sum()
    assert model.inertia_ == pytest.approx(squares + 0.7 * mismatches)
    np.testing.assert_array_equal(model.predict(frame), model.labels_)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    frame, _ = grouped(3000, 3, 4)
    results = []
    for threads in (1, 4):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        model = KPrototypes(7, random_state=5).fit(frame)
        results.append((model.inertia_, model.labels_.tolist()))
    assert results[0] == results[1]


def test_more_clusters_than_distinct_rows_gives_fewer_with_a_note():
    frame = pl.DataFrame({"a": ["x", "y", "y"] * 10, "b": [0.1, 0.2, 0.3] * 10})
    with pytest.warns(ConvergenceWarning, match="Found 3 clusters, not 8"):
        model = KPrototypes(8, random_state=0).fit(frame)
    assert (len(set(model.labels_)), model.inertia_) == (3, 0)


def test_25_clusters_on_40_mixed_columns_all_have_rows():
    frame, _ = grouped(200, 15, 25)
    assert len(set(KPrototypes(25, random_state=0).fit_predict(frame))) == 25


def test_an_empty_cluster_is_reseeded_at_the_worst_served_row():
    points = Points.of([np.array([0.0, 1.0, 10.0])], [], 3)
    found = refine(points, Points.of([np.array([0.0, -99.0])], [], 2), 1.0, 10)
    assert (found.labels.tolist(), found.cost) == ([0, 0, 1], 0.5)


def test_an_unseen_category_is_assigned_by_the_other_columns():
    frame = pl.DataFrame({"a": ["x", "y"] * 5, "b": [0.0, 9.0] * 5})
    model = KPrototypes(2, random_state=0).fit(frame)
    new = pl.DataFrame({"a": ["new", "new"], "b": [1.0, 8.0]})
    assert model.predict(new).tolist() == model.labels_[:2].tolist()


def test_gaps_are_refused_with_a_remedy():
    with pytest.raises(ValueError, match=r'"a" has missing values.*MCAImputer'):
        KPrototypes(2).fit(pl.DataFrame({"a": ["x", None, "y"]}))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_it_follows_scikit_learn_conventions():
    results = check_estimator(KPrototypes(3, n_init=2), on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []
