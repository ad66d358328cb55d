import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserving_pipeline.catastrophe.simulation import draw_years, year_loss_table
from reserving_pipeline.catastrophe.treaties import cover_events
from reserving_pipeline_tests.catastrophe.programmes import (
    events,
    events_by_site,
    layer,
    named,
    price,
    quota_share,
    settle,
    stop_loss,
    surplus,
)

amounts, shares = st.floats(0, 150), st.floats(0.05, 1)
widths = st.floats(1, 150)
annual = {
    "reinstatements": st.integers(0, 2),
    "aggregate_deductible": amounts,
    "aggregate_limit": widths,
    "share": shares,
}
layers = st.builds(
    lambda start, width, terms: layer(start, width, **terms),
    amounts,
    widths,
    st.fixed_dictionaries({}, optional=annual),
)
per_event = st.one_of(
    layers,
    st.builds(stop_loss, amounts, st.none() | widths, share=shares),
    st.builds(quota_share, shares),
)
any_treaty = st.one_of(
    per_event,
    layers.map(lambda terms: terms | {"per": "risk"}),
    st.builds(surplus, widths, st.integers(1, 9)),
)
site_tables = st.builds(
    events_by_site,
    st.lists(st.floats(0, 1), min_size=3, max_size=3),
    st.lists(st.lists(amounts, min_size=2, max_size=2), min_size=3, max_size=3),
    st.lists(st.floats(1, 500), min_size=2, max_size=2),
    st.sampled_from(["poisson", "at_most_once"]),
)
repeatable = settings(max_examples=80, deadline=None, derandomize=True, database=None)


def simulate(table, terms, years=200):
    programme = named(terms)
    return year_loss_table(table, programme, cover_events(table, programme), years, seed=0)


@repeatable
@given(site_tables, st.lists(any_treaty, max_size=5))
def test_gross_is_ceded_plus_net_for_any_programme(table, terms):
    years = simulate(table, terms)
    assert np.allclose(years["gross"], years["ceded"] + years["net"], rtol=1e-9, atol=1e-9)
    assert min(years.min().row(0)) >= 0
    assert (years["largest_net"] <= years["largest_gross"]).all()


@repeatable
@given(st.lists(per_event, min_size=1, max_size=4), st.booleans())
def test_every_year_settles_as_it_would_by_hand(terms, by_site):
    table = events_by_site([1.5, 0.8, 0.3], [[5, 15], [60, 10], [100, 90]], [200, 200])
    # A per-risk layer out of reach changes nothing, but has the years settled site by site.
    years = simulate(table, terms + [layer(1e9, per="risk")] * by_site, 40)
    (drawn,) = draw_years(table, 40, seed=0)
    losses = np.split(table.loss[drawn.event], np.cumsum(drawn.per_year)[:-1])
    ceded = years.select(f"ceded_t{at}" for at in range(len(terms))).to_numpy()
    assert np.allclose(ceded, [settle(year, terms) for year in losses], atol=1e-7)


def test_a_layer_after_an_exhaustible_one_is_simulated_over_every_order_of_events():
    table = events([0.9, 0.4, 0.3], [30, 80, 120], "at_most_once")
    terms = [layer(20, 60, reinstatements=0), layer(40, 25)]
    expected = 0
    for occurs in itertools.product([False, True], repeat=3):
        chance = np.where(occurs, table.rate, 1 - table.rate).prod()
        orders = itertools.permutations(table.loss[list(occurs)])
        expected += chance * np.mean([settle(order, terms)[1] for order in orders])
    row = price(table, *terms, years=200_000).treaties.row(1, named=True)
    assert row["method"] == "simulation"
    assert row["pure_premium"] == pytest.approx(expected, abs=3 * row["error"])
    assert row["error"] == pytest.approx(row["standard_deviation"] / 200_000**0.5)


def test_a_per_risk_layer_sees_each_site_net_of_an_exhaustible_cover():
    table = events_by_site([1.0], [[80, 20]], [100, 100], "at_most_once")
    years = simulate(table, [layer(50, 25, reinstatements=0), layer(10, 100, per="risk")])
    # The sites keep 60 and 15.
    assert years["ceded_t1"].to_numpy() == pytest.approx(55)


@pytest.mark.parametrize(("counts", "variance"), [("poisson", 1.1), ("at_most_once", 0.37)])
def test_yearly_counts_have_the_stated_mean_and_variance(counts, variance):
    drawn = simulate(events([0.8, 0.3], [1, 1], counts), [], 100_000)["events"]
    assert (drawn.mean(), drawn.var()) == pytest.approx((1.1, variance), rel=0.02)


def test_programmes_meet_the_same_years():
    table = events_by_site([2, 1], [[5, 15], [60, 10]], [200, 200])
    plain = simulate(table, [], 90_000)
    covered = simulate(table, [stop_loss(9, 9), layer(5, per="risk")], 90_000)
    assert plain.select(pl.col("year", "gross")).equals(covered.select("year", "gross"))
