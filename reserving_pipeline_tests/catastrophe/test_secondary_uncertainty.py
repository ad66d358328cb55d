"""Losses that vary, against scipy's distributions integrated or sampled here."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.portfolio import load_portfolio
from reserving_pipeline.catastrophe.pricing import price_programme
from reserving_pipeline.catastrophe.uncertainty import UncertainLosses
from reserving_pipeline_tests.catastrophe.projects import EVENTS, LAYER, project

HEAD = "id,rate,loss,sdi,sdc,value\n"
TABLE = HEAD + "1,0.5,2000,1000,1000,10000\n2,0.2,500,300,700,1000000\n3,0.1,3000,0,0,3000\n"
DEVIATIONS = 'standard_deviation = ["sdi", "sdc"]\n'
BETA = DEVIATIONS + 'exposed_value = "value"\n'
# Solved by hand from the means and the deviations, 2,000 and 1,000.
BETAS = [stats.beta(0.6, 2.4, scale=1e4), stats.beta(0.249375, 498.500625, scale=1e6)]
GAMMAS = [stats.gamma(1, scale=2000), stats.gamma(0.25, scale=2000)]
RATES = [0.5, 0.2]


@pytest.fixture
def priced(tmp_path):
    def priced(keys, events=TABLE, treaties=LAYER, base=EVENTS):
        settings = project(tmp_path, base + keys + treaties, events=events)
        return price_programme(load_portfolio(settings).events, settings.treaties, settings.pricing)

    return priced


def in_layer(loss, power=1):
    """A moment of what LAYER takes from one loss."""
    return integrate.quad(lambda x: power * (x - 1000) ** (power - 1) * loss.sf(x), 1000, 5000)[0]


@pytest.mark.parametrize(("keys", "losses"), [(BETA, BETAS), (DEVIATIONS, GAMMAS)])
def test_a_layer_is_priced_on_the_whole_distribution(priced, keys, losses):
    price = priced(keys)
    assert price.figure("gross", "mean") == pytest.approx(1400)
    variance = 0.5 * (2000**2 + 2000**2) + 0.2 * (500**2 + 1000**2) + 0.1 * 3000**2
    assert price.figure("gross", "standard_deviation") == pytest.approx(variance**0.5)
    mean, second = (np.dot(RATES, [in_layer(x, n) for x in losses]) + 0.1 * 2000**n for n in (1, 2))
    row = price.treaties.row(0, named=True)
    assert (row["pure_premium"], row["standard_deviation"]) == pytest.approx((mean, second**0.5))
    assert abs(row["simulated_premium"] - mean) < 3 * row["standard_error"]
    largest = optimize.brentq(
        lambda x: np.dot(RATES, [each.sf(x) for each in losses]) + np.log(0.995), 3001, 1e5
    )
    assert price.figure("gross", "one_in_200_event") == pytest.approx(largest, rel=2e-3)
    assert not price.warnings


def test_annual_terms_match_panjers_recursion(priced):
    step, points = 5, 1600
    edges = 1000 + step * (np.arange(points) + 0.5)
    above = (np.dot(RATES, [x.sf(edges) for x in BETAS]) + 0.1 * (edges < 3000)) * (edges < 5000)
    jumps, mass = -np.diff(above) * np.arange(1, points), [np.exp(-above[0])]
    for k in range(1, points):
        mass.append(np.dot(jumps[:k], mass[::-1]) / k)
    row = priced(BETA, treaties=LAYER + "reinstatements = 1\n").treaties.row(0, named=True)
    assert row["method"] == "FFT"
    assert row["pure_premium"] == pytest.approx(step * (1 - np.cumsum(mass)).sum(), rel=1e-4)


def test_an_event_that_occurs_at_most_once_has_one_loss_a_year(priced):
    price = priced(BETA + 'counts = "at_most_once"\n', HEAD + "1,0.9,2000,1000,1000,10000\n")
    mean, second = (0.9 * in_layer(BETAS[0], power) for power in (1, 2))
    row = price.treaties.row(0, named=True)
    assert row["pure_premium"] == pytest.approx(mean)
    assert row["standard_deviation"] == pytest.approx((second - mean**2) ** 0.5, rel=5e-3)
    assert price.figure("gross", "one_in_200") == pytest.approx(BETAS[0].isf(0.005 / 0.9), rel=0.01)


def test_periods_keep_their_events_while_the_losses_vary(priced):
    rows = "".join(f"{k},{k % 2 * 999 + 1},2000,1000,1000,10000\n" for k in range(4))
    base = EVENTS.replace('rate = "rate"', 'period = "rate"\nperiods = 1000')
    price = priced(BETA, HEAD + rows, LAYER + "reinstatements = 0\n", base)
    pairs = np.clip(BETAS[0].rvs((400_000, 2), random_state=1) - 1000, 0, 4000).sum(axis=1)
    row = price.treaties.row(0, named=True)
    assert row["pure_premium"] == pytest.approx(np.minimum(pairs, 4000).mean() / 500, rel=0.06)
    assert set(price.years["events"]) == {0, 2}


def test_a_deviation_that_no_beta_can_have_is_kept_and_named(priced):
    price = priced(BETA, HEAD + "1,0.5,2000,1000,1000,2500\n")
    assert price.treaties["pure_premium"].item() == pytest.approx(0.5 * in_layer(GAMMAS[0]))
    assert "1 event, the first at events.csv, row 2" in price.warnings[0]


def test_scale_applies_to_deviations_and_exposed_values(priced):
    price = priced(BETA + "scale = 1000\n", HEAD + "1,0.5,2,1,1,10\n")
    assert price.treaties["pure_premium"].item() == pytest.approx(0.5 * in_layer(BETAS[0]))


@pytest.mark.parametrize(
    ("keys", "unused"), [("", '"sdi" and "sdc"'), ('standard_deviation = "sdi"\n', '"sdc"')]
)
def test_deviations_that_are_not_used_are_named(priced, keys, unused):
    assert f"in {unused} is not used" in priced(keys).warnings[0]


@pytest.mark.parametrize(
    ("keys", "row", "message"),
    [
        (BETA, "1,0.5,2000,1,1,10", "exposed value is below the mean loss"),
        (BETA, "1,0.5,2000,,1,9000", '"sdi": the deviation is missing'),
        (BETA, "1,0.5,2000,1,-1,9000", '"sdc": the deviation is negative'),
        (BETA + 'site = "value"\n', "", "one row per event"),
        ('exposed_value = "value"\n', "", "add standard_deviation"),
    ],
)
def test_unusable_uncertainty_is_refused(priced, keys, row, message):
    with pytest.raises(InputError, match=message):
        priced(keys, HEAD + row)


def test_many_events_of_every_shape_keep_their_layer_prices():
    random, count = np.random.default_rng(0), 3000
    a, b = np.exp(random.uniform(-6, 6, count)), np.exp(random.uniform(-3, 12, count))
    value, rate = np.exp(random.uniform(10, 22, count)), random.uniform(0, 1e-3, count)
    losses = stats.beta(a, b, scale=value)
    mean = losses.mean()
    fixed = EventTable(rate, mean, uncertainty=UncertainLosses(mean, losses.std(), value)).fixed
    assert fixed.rate.sum() == pytest.approx(rate.sum())
    for attachment in (0, 1e3, 1e6, 1e8, 1e9):
        excess = mean * stats.beta.sf(attachment / value, a + 1, b) - attachment * losses.sf(
            attachment
        )
        assert fixed.rate @ np.maximum(fixed.loss - attachment, 0) == pytest.approx(
            rate @ excess, rel=1e-5
        )
