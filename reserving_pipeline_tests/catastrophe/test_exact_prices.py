import math

import numpy as np
import pytest
from scipy.stats import poisson

from reserving_pipeline.book.project import load_project
from reserving_pipeline.catastrophe.event_file import read_events
from reserving_pipeline.catastrophe.pricing import price_programme
from reserving_pipeline_tests.catastrophe.programmes import (
    enumerated,
    events,
    events_by_site,
    layer,
    price,
    quota_share,
    stop_loss,
    surplus,
)

FFT, JOINT, CLOSED = "FFT", "two-dimensional FFT", "closed form"


@pytest.mark.parametrize("counts", ["poisson", "at_most_once"])
@pytest.mark.parametrize(
    ("terms", "methods"),
    [
        ([quota_share(0.3), layer(20, 40), quota_share(0.5)], [CLOSED] * 3),
        ([layer(20, 40, reinstatements=1)], [FFT]),
        ([layer(20, 40, aggregate_deductible=40, aggregate_limit=55, share=0.6)], [FFT]),
        ([layer(20, 40), stop_loss(30, 50), quota_share(0.2), stop_loss(30)], [CLOSED, *[FFT] * 3]),
        (
            [layer(20, 40, reinstatements=0), stop_loss(50, 60), quota_share(0.4)],
            [FFT, JOINT, JOINT],
        ),
        (
            [layer(10, 20, reinstatements=0), layer(30, 50, reinstatements=1, stacked=True)],
            [FFT] * 2,
        ),
    ],
)
def test_prices_match_an_enumeration_of_every_year(terms, methods, counts):
    table = events([0.6, 0.2, 0.05], [13.7137, 47.0911, 118.3173], counts)
    mean, deviation = enumerated(table, terms)
    priced = price(table, *terms).treaties
    assert priced["method"].to_list() == methods
    assert priced["pure_premium"].to_numpy() == pytest.approx(mean, rel=1e-3)
    assert priced["standard_deviation"].to_numpy() == pytest.approx(deviation, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e9])
@pytest.mark.parametrize("limit", [2_000, 1e11, None])
def test_a_huge_rare_event_does_not_blur_a_small_stop_loss(scale, limit):
    table = events([0.5, 0.3, 1e-9], np.array([733.1, 1207.7, 1e12]) * scale)
    terms = [stop_loss(1_500 * scale, limit and limit * scale)]
    mean, deviation = enumerated(table, terms)
    row = price(table, *terms).treaties.row(0, named=True)
    assert (row["pure_premium"], row["standard_deviation"]) == pytest.approx(
        (mean[0], deviation[0]), rel=1e-3
    )


@pytest.mark.parametrize(("rate", "attachment"), [(500, 5), (500, 540), (1e-3, 1)])
def test_a_stop_loss_on_equal_losses_follows_the_poisson_law(rate, attachment):
    """The first would wrap round a short grid; the last has all its mass on the attachment."""
    count = np.arange(2_000)
    expected = poisson.pmf(count, rate) @ np.clip(count - attachment, 0, 30) * 1234.567
    priced = price(events([rate], [1234.567]), stop_loss(attachment * 1234.567, 30 * 1234.567))
    assert priced.treaties["pure_premium"][0] == pytest.approx(expected, rel=1e-6)


def test_a_quota_share_after_a_small_exhaustible_layer_is_exact_despite_huge_losses():
    table = events([0.5, 0.1, 1e-4], [733.1, 91_207.7, 3.3e9])
    terms = [layer(500, 1_000, reinstatements=1), quota_share(0.4)]
    mean, deviation = enumerated(table, terms)
    priced = price(table, *terms).treaties
    assert priced["pure_premium"].to_numpy() == pytest.approx(mean, rel=1e-6)
    assert priced["standard_deviation"].to_numpy() == pytest.approx(deviation, rel=2e-3)


def test_a_certain_event_is_priced():
    priced = price(events([1.0, 0.1], [10, 100], "at_most_once"), stop_loss(5, 50))
    assert priced.treaties["pure_premium"][0] == pytest.approx(0.9 * 5 + 0.1 * 50)


def test_technical_premium_loads_for_risk_and_expenses():
    priced = price(events([0.25], [30]), layer(10, 100), risk_load=0.2, expense_ratio=0.3)
    assert priced.treaties["technical_premium"][0] == pytest.approx((5 + 0.2 * 10) / 0.7)


def test_paid_reinstatements_lower_the_deposit():
    row = price(
        events([0.3], [100]), layer(0, 100, reinstatements=1, reinstatement_rate=1.0)
    ).treaties.row(0, named=True)
    first, second = poisson.sf([0, 1], 0.3)
    assert row["pure_premium"] == pytest.approx(100 * (first + second))
    assert row["deposit_premium"] == pytest.approx(100 * (first + second) / (1 + first))


def test_per_risk_layers_and_surpluses_work_site_by_site():
    table = events_by_site([0.1], [[10, 60, 200, 50]], [50, 200, 1_000, math.nan])
    assert price(table, layer(40, 100, per="risk")).treaties["pure_premium"][0] == pytest.approx(13)
    # The first takes 0, 1/2 and 3/10 of the sites; the second, 500 of the third's 1,000.
    priced = price(table, surplus(100, 3), surplus(100, 5))
    assert priced.treaties["pure_premium"].to_list() == pytest.approx([9, 10])
    assert "without an insured value: 1" in priced.warnings[0]


def test_return_periods_follow_the_poisson_law():
    priced = price(events([2.0, 0.004], [10, 0]), layer(4, 100))
    count = np.arange(60)
    worst = poisson.ppf(0.995, 2)
    tail = worst + poisson.pmf(count, 2) @ np.maximum(count - worst, 0) / 0.005
    assert priced.summary["one_in_200"].to_list() == pytest.approx(worst * np.array([10, 6, 4]))
    assert priced.summary["tail_mean"].to_list() == pytest.approx(tail * np.array([10, 6, 4]))


def test_occurrence_losses_count_the_chance_of_any_larger_event():
    curve = price(events([0.2, 0.015, 0.004], [1, 2, 3])).exceedance
    losses = dict(curve.filter(curve="occurrence", basis="gross")["return_period", "loss"].rows())
    assert [losses[period] for period in (2, 10, 50, 100, 200)] == [0, 1, 1, 2, 2]


def test_a_table_without_losses_prices_at_zero_and_says_so():
    priced = price(events([0.1, 0], [0, 50]), layer(1, 5, reinstatements=0), stop_loss(1, 5))
    assert priced.treaties["pure_premium"].to_list() == [0, 0]
    assert "No modelled loss reaches" in priced.warnings[0]


def test_hurricane_matches_its_reference_prices(reference_data):
    project = load_project(reference_data / "books" / "hurricane")
    table = read_events(project.events)
    both = price_programme(table, project.treaties, project.pricing).treaties
    alone = price_programme(table, project.treaties[1:], project.pricing).treaties
    figures = "pure_premium", "standard_deviation"
    assert table.average_annual_loss == pytest.approx(6_309_377.06, rel=1e-6)
    assert both[figures].row(0) == pytest.approx((721_792.06, 2_135_387.52), rel=1e-6)
    assert both[figures].row(1) == pytest.approx((46_662, 443_713), rel=1e-4)
    assert alone[figures].row(0) == pytest.approx((297_828, 1_364_527), rel=1e-4)
    for rows in (both, alone):
        gap = (rows["simulated_premium"] - rows["pure_premium"]).abs()
        assert (gap < 3 * rows["standard_error"]).all()
