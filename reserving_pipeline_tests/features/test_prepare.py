import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.features import FeatureSettings
from reserving_pipeline.features.association import cramers_v_of, pearson, spearman
from reserving_pipeline.features.encoding import as_enum, is_categorical
from reserving_pipeline.features.imputation import Imputer
from reserving_pipeline.features.prepare import Recipe
from reserving_pipeline.features.profile import profile_data
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline_tests.planted import planted_claims, planted_training

ROW = pl.int_range(pl.len())


def profile_of(training):
    return profile_data(training.book, training.prepared, training.indicators, training.project)


def test_each_dropped_feature_has_its_reason(tmp_path):
    claims = planted_claims().with_columns(
        same=pl.lit("x"),
        blank=pl.lit(None, pl.String),
        sparse=pl.when(ROW % 10 == 0).then(ROW % 7),
        reference="R" + pl.col("id"),
        serial=ROW,
        copy=pl.col("cause").str.to_uppercase(),
        months=pl.col("age") ** 2,
        year=pl.col("origin").dt.year(),
        vintage="Y" + pl.col("origin").dt.year().cast(pl.String),
        family=pl.col("cause").is_in(["a", "b"]),
    )
    prepared = planted_training(
        tmp_path,
        claims,
        categorical=["cause", "same", "blank", "reference", "copy", "vintage", "family"],
        numeric=["age", "sparse", "serial", "months", "year"],
    ).prepared
    reasons = dict(prepared.screening.select("feature", "reason").rows())
    assert prepared.frame.columns == ["cause", "family", "age"]
    for name, words in {
        "same": "constant",
        "blank": "empty",
        "sparse": "missing, above 75%",
        "reference": "identifier",
        "serial": "identifier",
        "copy": 'near duplicate of "cause"',
        "months": 'near duplicate of "age"',
        "year": "origin",
        "vintage": "origin",
    }.items():
        assert words in reasons[name]


def test_a_mostly_missing_category_keeps_missing_as_a_value(tmp_path):
    claims = planted_claims().with_columns(flag=pl.when(ROW % 3 == 0).then(pl.lit("Y")))
    training = planted_training(tmp_path, claims, categorical=["flag"])
    expected = training.book.features["flag"].cast(pl.String).fill_null("(missing)")
    assert training.features["flag"].to_list() == expected.to_list()


def test_derived_features_follow_their_definitions(tmp_path):
    claims = pl.DataFrame(
        {
            "id": ["a", "b", "c"],
            "origin": [date(2018, 1, 1)] * 3,
            "born": [date(2014, 1, 1), date(2010, 1, 1), date(2018, 1, 1)],
            "limit": [10, 30, 5],
            "value": [20, 40, 0],
            "here": ["FR", None, None],
            "there": ["US", "DE", "FR"],
        }
    )
    extra = """
    [features.derived]
    age = { years_between = ["born", "origin"] }
    share = { ratio = ["limit", "value"] }
    country = { first_category = ["here", "there"] }
    """
    movements = claims.select("id", date="origin", paid=1.0)
    keys = {"categorical": [], "numeric": [], "incumbent": "there"}
    features = planted_training(tmp_path, claims, movements, extra, **keys).features
    assert features["age"].to_list() == [4, 8, 0]
    assert features["country"].to_list() == ["FR", "DE", "FR"]
    assert features["share"].to_list() == [0.5, 0.75, 0.625]  # 5 / 0 is a gap


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('derived.life = { years_between = ["origin", "closed"] }', "learnt after notification"),
        ('derived.when = { first_category = ["origin", "site"] }', "never a feature"),
        ('derived.age = { ratio = ["salary", "age"] }', "lists a feature of this name"),
        ('derived.odd = { ratio = ["age", "cause"] }', "lists it as a text feature"),
        ("derived.none = {}", "give exactly one of"),
        ('imputation = { sight = "mca" }', 'Did you mean "site"'),
        ('imputation = { site = "pca" }', '"pca" cannot fill "site"'),
    ],
)
def test_unusable_feature_settings_are_explained(tmp_path, extra, message):
    claims = planted_claims(50).with_columns(closed=pl.col("origin").dt.offset_by("3y"))
    with pytest.raises(InputError, match=message):
        planted_training(tmp_path, claims, extra=f"[features]\n{extra}")


@pytest.mark.parametrize("methods", [("mca", "pca"), ("forest", "forest")])
def test_imputation_beats_mode_and_median_on_the_simulated_books_hidden_values(methods):
    book = simulate_book(4000, seed=3)
    truth = book.complete_features
    frame = pl.DataFrame(
        as_enum(column) if is_categorical(column) else column.cast(pl.Float64)
        for column in book.claims.select(truth.columns)
    )
    chosen = {column.name: methods[not is_categorical(column)] for column in frame}
    filled = Imputer.fit(frame, chosen, FeatureSettings(), seed=0)[0].fill(frame)
    right, mode_right, error_ratios = 0, 0, []
    for column in (column for column in frame if column.has_nulls()):
        true, guess = (table[column.name].filter(column.is_null()) for table in (truth, filled))
        if is_categorical(column):
            right += (true.cast(pl.String) == guess.cast(pl.String)).sum()
            mode_right += (true.cast(pl.String) == column.drop_nulls().mode().sort()[0]).sum()
        else:
            error_ratios.append((true - guess).abs().sum() / (true - column.median()).abs().sum())
    assert right > 1.08 * mode_right
    assert np.mean(error_ratios) < 0.95


@pytest.mark.parametrize("extra", ["", 'imputation = { site = "forest", salary = "forest" }'])
def test_a_stored_recipe_fills_each_claim_as_the_fit_did(tmp_path, extra):
    training = planted_training(tmp_path, extra=f"[features]\n{extra}")
    recipe = Recipe.from_json(json.loads(json.dumps(training.prepared.recipe)))
    keep = np.arange(len(training.book)) % 7 == 0
    assert recipe.apply(training.book.subset(keep)).rows() == training.features.filter(keep).rows()


def test_rare_categories_are_pooled_for_imputing_only(tmp_path):
    site = pl.when(ROW % 200 == 0).then("rare" + ROW.cast(pl.String)).otherwise("site")
    training = planted_training(tmp_path, planted_claims().with_columns(site=site))
    before, after = training.book.features["site"], training.features["site"]
    assert after.filter(before.is_not_null()).to_list() == before.drop_nulls().to_list()
    assert set(after.filter(before.is_null())) == set("vwxyz")


def test_the_profile_measures_imputation_beside_the_mode(tmp_path):
    accuracy = profile_of(planted_training(tmp_path)).accuracy.filter(feature="site")
    # A site follows from its cause 80% of the time, and by chance in a fifth of the rest.
    assert accuracy["score"].item() == pytest.approx(0.84, abs=0.08)
    assert accuracy["baseline"].item() == pytest.approx(0.2, abs=0.08)


def test_the_profile_finds_gaps_that_go_with_slow_claims(tmp_path):
    lost = (pl.col("cause") == "b") & (ROW % 2 == 0)
    claims = planted_claims().with_columns(site=pl.when(~lost).then("site"))
    effects = profile_of(planted_training(tmp_path, claims)).gap_effects
    assert set(effects.filter("differs")["feature"]) == {"site"}


def test_associations_match_scipy_on_the_rows_where_both_are_known():
    claims = planted_claims(5000)
    columns = [claims["age"].cast(pl.Float64), claims["salary"]]
    both = claims.select("age", "salary").drop_nulls().to_numpy().T
    assert pearson(columns)[0, 1] == pytest.approx(stats.pearsonr(*both).statistic)
    assert spearman(columns)[0, 1] == pytest.approx(stats.spearmanr(*both).statistic)
    codes = [as_enum(c).to_physical().to_numpy() for c in claims.drop_nulls()["cause", "site"]]
    plain = stats.contingency.association(stats.contingency.crosstab(*codes).count)
    assert cramers_v_of(*(c.astype(int) for c in codes)) == pytest.approx(plain, abs=1e-3)
