import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from reserving_pipeline.features.mca import MCAImputer
from reserving_pipeline.features.pca import PCAImputer
from reserving_pipeline.models.clustering.kprototypes import KPrototypes
from reserving_pipeline_tests.planted import planted_claims


@pytest.fixture(scope="module")
def mixed():
    return planted_claims(400).drop("id", "origin")


@pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv])
def test_mca_memberships_match_missmda(reference_data, read):
    folder = reference_data / "reference"
    imputer = MCAImputer(3).fit(read(folder / "mca_input.csv"))
    expected = pl.read_csv(folder / "mca_expected_memberships.csv", infer_schema_length=None)
    np.testing.assert_allclose(imputer.memberships_, expected.to_numpy(), atol=1e-4)


@pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv])
def test_pca_matches_missmda(reference_data, read):
    folder = reference_data / "reference"
    filled = PCAImputer(2).fit_transform(read(folder / "pca_input.csv"))
    expected = pl.read_csv(folder / "pca_expected.csv")
    np.testing.assert_allclose(filled.to_numpy(), expected.to_numpy(), atol=1e-4, rtol=0)


def test_mca_memberships_are_a_fixed_point_of_the_dense_algorithm(mixed):
    frame = mixed.select("cause", "site", "line").with_columns(
        pl.when(pl.int_range(pl.len()) % 4 > 0).then("cause")
    )
    table = MCAImputer(4).fit(frame).memberships_
    shares = table.mean(axis=0)
    u, s, vt = np.linalg.svd((table - shares) / np.sqrt(shares), full_matrices=False)
    shrunk = s[:4] - (s[4:9] ** 2).mean() / s[:4]
    fitted = shares + np.sqrt(shares) * ((u[:, :4] * shrunk) @ vt[:4])
    gaps = np.repeat(frame.select(pl.all().is_null()).to_numpy(), [5, 5, 2], axis=1)
    np.testing.assert_allclose(table[gaps], fitted[gaps], atol=1e-6)


def test_known_values_and_other_columns_never_change(mixed):
    texts, numbers = MCAImputer(4).fit_transform(mixed), PCAImputer(1).fit_transform(mixed)
    for filled, name in ((texts, "site"), (numbers, "salary")):
        known = mixed[name].is_not_null()
        assert not filled[name].has_nulls()
        assert filled.filter(known).equals(mixed.filter(known))
        assert filled.drop(name).equals(mixed.drop(name))


def test_a_fitted_imputer_fills_new_rows_and_keeps_unseen_categories(mixed):
    new = pl.DataFrame({"cause": ["b", None, "new"], "site": [None, "z", "v"]})
    filled = MCAImputer(4).fit(mixed.select("cause", "site")).transform(new)
    assert filled.rows() == [("b", "w"), ("e", "z"), ("new", "v")]


def test_pca_fills_a_new_row_from_an_exact_line():
    x = np.arange(50.0)
    imputer = PCAImputer(1).fit(np.column_stack([x, 3 * x + 1]))
    assert imputer.transform([[10.0, np.nan]])[0, 1] == pytest.approx(31, abs=1e-4)


def test_constant_and_empty_columns_are_set_aside():
    texts = pl.DataFrame({"a": ["x", None, "x"], "b": pl.Series([None] * 3, dtype=pl.String)})
    assert MCAImputer(5).fit_transform(texts).rows() == [("x", None)] * 3
    numbers = pl.DataFrame(
        {"a": [0.1, None, 0.1, 0.1], "b": [1, 2, None, 4], "c": [2, 4, 6, 9], "d": [np.nan] * 4}
    )
    filled = PCAImputer(5).fit_transform(numbers)
    assert filled["a"].to_list() == pytest.approx([0.1] * 4)
    assert 2 < filled["b"][2] < 4
    assert filled["d"].is_nan().all()


def test_pandas_frames_keep_their_index_and_types():
    frame = pd.DataFrame(
        {"a": pd.Categorical(["x", "x", None, "y"]), "b": [True, None, True, False]},
        index=[7, 5, 3, 1],
    )
    filled = MCAImputer(0).fit_transform(frame)
    assert filled.to_dict("list") == {"a": list("xxxy"), "b": [True, True, True, False]}
    assert filled.index.equals(frame.index)
    assert filled["a"].dtype == frame["a"].dtype


def test_the_estimators_chain_on_a_mixed_frame(mixed):
    steps = make_pipeline(MCAImputer(), PCAImputer(), KPrototypes(3, random_state=0))
    assert set(steps.fit_predict(mixed)) == {0, 1, 2}


def test_stopping_early_is_announced(mixed):
    with pytest.warns(ConvergenceWarning, match="did not converge in 2"):
        MCAImputer(4, max_iter=2).fit(mixed)


def test_unusable_input_is_explained(mixed):
    with pytest.raises(ValueError, match="fills text columns"):
        MCAImputer().fit(mixed.select("age"))
    with pytest.raises(ValueError, match="n_components must be a whole number"):
        PCAImputer(-1).fit(mixed)
    with pytest.raises(ValueError, match='"age" holds infinity'):
        PCAImputer().fit(mixed.with_columns(age=np.inf))


def test_pca_imputer_follows_scikit_learn_conventions():
    results = check_estimator(PCAImputer(), on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []
