import json
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.models.result import run_model
from reserving_pipeline.models.segments.stored import load_segmentation, segmentation_json
from reserving_pipeline_tests.planted import planted_claims, planted_training

LATER = date(2021, 12, 31)
IS_NEW = (pl.col("origin").dt.year() > 2019) & (pl.col("age") < 30)
VERSION_1 = """{
  "format": "reserving-pipeline segmentation", "format_version": 1,
  "model": "cluster_features", "as_of": "2019-12-31",
  "segmentation": {
    "kind": "prototypes", "names": ["young", "old"],
    "space": {"scales": {"age": {"unit": null, "centre": 45.0, "spread": 10.0}}, "categories": {}},
    "rule": {"prototypes": {"numbers": [[-1.0, 1.1]], "codes": []}, "gamma": 2.0}
  },
  "features": {"derived": {}, "imputer": {
    "categorical": [], "mca": null, "pca": null, "chained": null,
    "numeric": [{
      "name": "age", "method": "pca", "scale": {"unit": null, "centre": 45.0, "spread": 10.0},
      "median": 45.0, "lowest": 20.0, "highest": 70.0, "whole": true
    }]
  }}
}"""


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """With a new category, and under settings that would now set two features aside."""
    claims = planted_claims().with_columns(
        site=pl.when(IS_NEW).then(pl.lit("new")).otherwise("site")
    )
    extra = "[features]\nmax_missing = 0.01"
    return planted_training(tmp_path_factory.mktemp("later"), claims, extra=extra, as_of=LATER)


def store(folder, model, extra=""):
    training = planted_training(folder, extra=extra)
    result = run_model(model, training)
    file = folder / "stored.json"
    file.write_text(segmentation_json(model, result.evidence.stored, training), encoding="utf-8")
    return file, training, result


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("tree_paid", ""),
        ("tree_paid", 'only = { line = "fire" }'),
        ("cluster_features", ""),
        ("cluster_indicators", 'cluster_indicators.classifier = "boosting"'),
        ("cluster_both", 'cluster_both.classifier = "forest"'),
        ("cluster_both", 'cluster_both = { classifier = "network", clusters = 2 }'),
    ],
)
def test_a_later_close_assigns_claims_as_the_fit_did(tmp_path, later, model, settings):
    file, training, result = store(tmp_path, model, f"[segmentation]\n{settings}")
    stored = load_segmentation(file)
    segments = stored.assign(later)
    assert segments.names == result.segments.names
    old = training.book.positions_in(later.book)
    np.testing.assert_array_equal(segments.codes[old], result.segments.codes)
    new = planted_claims().filter(IS_NEW).height
    assert stored.evidence().tables["unseen_categories"].rows() == [("site", "new", new)]


def test_storing_an_adopted_segmentation_again_keeps_its_own_fit(tmp_path, later):
    file, _, _ = store(tmp_path, "tree_paid")
    again = segmentation_json("incumbent", load_segmentation(file).evidence().stored, later)
    assert json.loads(again) == json.loads(file.read_text(encoding="utf-8"))


def test_a_file_of_format_version_1_still_opens(tmp_path, later):
    (tmp_path / "stored.json").write_text(VERSION_1)
    codes = load_segmentation(tmp_path / "stored.json").assign(later).codes
    np.testing.assert_array_equal(codes, later.book.features["age"] > 45)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade reserving-pipeline"),
        ('"format":', '"other":', "not a stored segmentation"),
        ('"gamma": 2.0}', "", "not valid JSON"),
        ('"median": 45.0, ', "", "damaged"),
        ("[[-1.0, 1.1]]", "[[-1.0, 1.1], [0, 0]]", "damaged"),
        ('"name": "age"', '"name": "height"', 'feature "height". List that under claims.numeric'),
        ("2019-12-31", "2022-12-31", "knows the future"),
    ],
)
def test_an_unusable_file_is_explained(tmp_path, later, old, new, message):
    (tmp_path / "stored.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_segmentation(tmp_path / "stored.json").assign(later)
