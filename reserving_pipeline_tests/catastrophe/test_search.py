import numpy as np
import pytest
from scipy.stats import poisson

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.catastrophe.search import search_layer
from reserving_pipeline_tests.catastrophe.programmes import events, layer, named, quota_share


def search(table, *terms, **grid):
    return search_layer(table, named(terms), PricingSettings(years=2_000, search=grid))


def test_the_frontier_holds_the_terms_that_nothing_cheaper_matches():
    found = search(events([0.5], [100]), layer(0, 100), attachments=[20, 90], limits=[10, 50])
    rows = found.candidates
    ceded = np.minimum(100 - rows["attachment"].to_numpy(), rows["limit"].to_numpy())
    assert rows["cost"].to_numpy() == pytest.approx(0.5 * ceded)
    assert rows["net_one_in_200"].to_numpy() == pytest.approx(
        poisson.ppf(0.995, 0.5) * (100 - ceded)
    )
    assert rows.filter("on_frontier")["cost"].to_list() == pytest.approx([5, 25, 50])
    assert found.cheaper_alternative() is None


def test_cover_beyond_the_one_in_200_loss_has_a_cheaper_alternative():
    table = events([0.02, 0.001], [100, 1_000])
    found = search(table, layer(50, 950), attachments=[50], limits=[50])
    assert found.cheaper_alternative()["limit"] == 50


def test_layers_stacked_on_the_searched_one_move_with_it():
    terms = layer(10, 10, reinstatements=5), layer(20, 10, stacked=True)
    rows = search(events([0.1], [45]), *terms, attachments=[10], limits=[30]).candidates
    assert rows.filter(limit=30)["cost"].item() == pytest.approx(0.1 * 35, rel=1e-4)


def test_a_programme_without_a_layer_is_offered_one():
    rows = search(events([0.1, 0.01], [50, 100]), quota_share(0.5)).candidates
    assert rows.height > 20 and not rows["current"].any()
    assert rows["attachment"].max() < 50


def test_searching_an_unknown_treaty_names_the_nearest():
    with pytest.raises(InputError, match='Did you mean "t0"'):
        search(events([0.1], [45]), layer(1, 2), treaty="t00")
