import numpy as np
import polars as pl
import pytest
from sklearn.metrics import mean_tweedie_deviance

from reserving_pipeline.catastrophe.portfolio import load_portfolio
from reserving_pipeline.catastrophe.rating import scores
from reserving_pipeline.catastrophe.rating.study import study_sites
from reserving_pipeline.catastrophe.sites import read_new_sites
from reserving_pipeline_tests.catastrophe.projects import RATED, SITES, project, rated_sites

QUICK = RATED + 'models = ["glm", "tree"]\n'
NEW = (
    "site,value,structure,colour,age\n"
    "a,1e6,masonry,$x$,9999\nb,1e6,steel,$x$,30\nc,1e6,straw,$x$,500\nd,,steel,$x$,30\n"
)


def study(folder, toml, sites, **files):
    loaded = project(folder, toml, sites=sites, **files)
    return study_sites(load_portfolio(loaded), read_new_sites(loaded.sites), loaded.sites)


@pytest.fixture(scope="module")
def every_model(tmp_path_factory):
    toml = RATED + '[sites.new]\npath = "new.csv"\n'
    return study(tmp_path_factory.mktemp("sites"), toml, rated_sites(), new=NEW)


def test_every_model_finds_a_planted_effect(every_model):
    table = every_model.comparison.scores
    flat, others = table.row(0, named=True), table.slice(1)
    assert others.height == 9 and (others["rmse"] < flat["rmse"]).all()
    assert flat["rate_gini"] == pytest.approx(0) and (others["rate_gini"] > 0.15).all()
    assert every_model.comparison.importances["feature"][0] == "structure"
    dependence = every_model.comparison.partial_dependence.filter(feature="structure")
    assert dependence["rate"].to_list() == pytest.approx([4e-3, 1e-3], rel=0.15)


def test_model_premiums_add_up_to_the_portfolio(every_model):
    assert every_model.table["model_premium"].sum() == pytest.approx(rated_sites()["loss"].sum())


def test_new_sites_are_priced_despite_gaps_and_unseen_categories(every_model):
    masonry, steel, straw, unvalued = every_model.new_sites.rows(named=True)
    assert (masonry["model_premium"], steel["model_premium"]) == pytest.approx((4e3, 1e3), rel=0.2)
    assert steel["model_rate"] * 0.8 < straw["model_rate"] < masonry["model_rate"] * 1.2
    assert (masonry["imputed"], straw["unseen"], straw["beyond_range"]) == (
        "age",
        "structure",
        "age",
    )
    assert unvalued["model_premium"] is None


def test_a_tree_gives_an_unseen_category_the_portfolios_mix(tmp_path):
    toml = RATED + 'models = ["tree"]\n[sites.new]\npath = "new.csv"\n'
    sites = rated_sites()
    masonry, steel, straw, _ = study(tmp_path, toml, sites, new=NEW).new_sites["model_rate"]
    share = (sites["structure"] == "masonry").mean()
    assert straw == pytest.approx(share * masonry + (1 - share) * steel, rel=0.02)


def test_the_flat_rate_stays_where_features_mean_nothing(tmp_path):
    sites = rated_sites(masonry=1.0)
    result = study(tmp_path, QUICK, sites)
    assert result.comparison.chosen == "flat"
    flat = sites["loss"].sum() / sites["value"].sum()
    assert result.table["model_rate"].to_numpy() == pytest.approx(flat)


def test_held_out_features_play_no_part_in_tuning_or_choice(tmp_path):
    sites = rated_sites()
    before = study(tmp_path, QUICK, sites)
    held_out = before.table.filter(sample="held out")["site_id"].cast(int).implode()
    changed = pl.when(pl.col("site").is_in(held_out)).then(pl.lit("steel")).otherwise("structure")
    after = study(tmp_path, QUICK, sites.with_columns(structure=changed))
    tuning = "chosen", "value", "cross_validated_gain"
    assert after.comparison.scores[tuning].equals(before.comparison.scores[tuning])
    assert not after.comparison.scores["beats_flat"].any()


def test_row_order_changes_nothing(tmp_path):
    first, second = (study(tmp_path, QUICK, s) for s in (rated_sites(), rated_sites().reverse()))
    assert first.table.equals(second.table)


def test_the_years_of_one_policy_stay_on_one_side(tmp_path):
    sites = rated_sites().with_columns(year=pl.col("site") % 4, site=pl.col("site") // 4)
    table = study(tmp_path, QUICK.replace('id = "site"', 'id = ["year", "site"]'), sites).table
    policy = pl.col("site_id").str.split("|").list.last()
    assert table.group_by(policy).agg(pl.col("sample").n_unique())["sample"].max() == 1


def test_mostly_claim_free_sites_without_features_are_compared(tmp_path):
    sites = rated_sites(120).with_columns(loss=pl.col("loss") * (pl.col("site") < 31))
    result = study(tmp_path, SITES + 'annual_loss = "loss"\n', sites)
    assert np.isfinite(result.comparison.scores["rmse", "gini", "gain"].to_numpy()).all()


@pytest.mark.parametrize("scale", [0, 1])
def test_a_few_sites_get_the_flat_rate_and_a_reason(tmp_path, scale):
    result = study(tmp_path, RATED, rated_sites(4).with_columns(loss=pl.col("value") * scale / 50))
    assert "takes 30 separate sites" in result.reason
    assert result.table["model_rate"].to_numpy() == pytest.approx(scale / 50)


def test_gini_of_one_loss_ranked_first_among_four():
    actual, ones = np.array([0.0, 9, 0, 0]), np.ones(4)
    assert scores.gini(scores.lorenz(actual, np.array([1.0, 5, 2, 3]), ones)) == pytest.approx(0.75)
    assert scores.gini(scores.lorenz(actual, ones, ones)) == pytest.approx(0)


def test_deviance_matches_scikit_learn():
    actual, predicted = np.array([0.0, 3, 8]), np.array([1.0, 2, 9])
    expected = mean_tweedie_deviance(actual, predicted, power=1.5)
    assert scores.deviance(actual, predicted).mean() == pytest.approx(expected)
