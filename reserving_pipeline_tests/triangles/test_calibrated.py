from dataclasses import asdict

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks import calibration
from benchmarks.schedule_p import Squares
from reserving_pipeline.triangles.calibrated import REGULAR, THIN, calibrated_quantiles
from reserving_pipeline.triangles.distributions import PROBABILITIES


@pytest.fixture(scope="module")
def outcomes(reference_data):
    squares = Squares.read(reference_data)
    return calibration.outcomes(squares.paid, squares.keys["GroupCode"])


@pytest.mark.parametrize(("shipped", "thin"), [(REGULAR, False), (THIN, True)])
def test_the_constants_are_those_that_the_script_fits(outcomes, shipped, thin):
    assert asdict(shipped) == pytest.approx(asdict(calibration.calibrate(outcomes, thin)), abs=0.01)


def test_stated_odds_hold_for_companies_left_out_of_the_fit(outcomes):
    scored = calibration.cross_validated(outcomes, outcomes.filter("positive", size=10))
    scores = calibration.scores(scored["percentile"].to_numpy())
    assert 0.86 <= scores["inside 90%"] <= 0.94
    assert scores["above 99.5%"] <= 0.02
    assert scores["KS p-value"] > 0.05


def test_the_script_scores_the_distribution_that_is_shipped():
    actual = REGULAR.quantiles(np.array([100.0]), np.array([40.0]), PROBABILITIES)[0]
    rows = pl.DataFrame({"reserve": 100.0, "mack_se": 40.0, "actual": actual})
    t, _ = calibration.standardised(REGULAR, rows)
    assert stats.t.cdf(t, REGULAR.freedom) == pytest.approx(PROBABILITIES)


def test_no_quantile_gives_back_more_than_was_paid():
    reserve, error, latest = np.array([[100.0], [300.0], [20.0]])
    quantiles = calibrated_quantiles(reserve, error, latest, np.array([True]), PROBABILITIES)
    assert quantiles.min() == -20
    assert (np.diff(quantiles) >= 0).all()
