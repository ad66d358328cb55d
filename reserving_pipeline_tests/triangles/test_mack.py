import json

import numpy as np
import pytest

from benchmarks.pattern_breaks import simulate
from reserving_pipeline.triangles.mack import mack_of
from reserving_pipeline.triangles.mack_tests import calendar_test, correlation_test
from reserving_pipeline.triangles.prediction_error import prediction_error, shock_correlation
from reserving_pipeline_tests.triangles.examples import (
    AWKWARD,
    GENINS,
    GENINS_MACK_SE,
    GENINS_RESERVE,
    stacked,
)


def test_mack_standard_error_matches_mack_1993():
    model = mack_of(stacked(GENINS))
    assert model.reserves.sum() == pytest.approx(GENINS_RESERVE, abs=1)
    assert prediction_error(model).total[0, -1] == pytest.approx(GENINS_MACK_SE, abs=1)


@pytest.mark.parametrize("name", ["RAA", "GenIns", "MW2008", "MW2014", "UKMotor"])
def test_every_figure_matches_r(reference_data, name):
    expected = json.loads((reference_data / "reference/mack.json").read_text())[name]
    cumulative = stacked(expected.pop("rows"))
    model = mack_of(cumulative)
    ultimate, one_year = prediction_error(model), prediction_error(model, periods=1)
    calendar, correlation = calendar_test(cumulative), correlation_test(cumulative)
    found = {
        "factors": model.factors[0],
        "sigma": model.sigmas[0],
        "reserve": model.reserves[0],
        "mack_se": ultimate.total[0, :-1],
        "one_year_se": one_year.total[0, :-1],
        "total_reserve": model.reserves.sum(),
        "total_mack_se": ultimate.total[0, -1],
        "total_process_se": ultimate.process[0, -1],
        "total_parameter_se": ultimate.parameter[0, -1],
        "total_one_year_se": one_year.total[0, -1],
        "calendar_test": {
            "z": calendar.statistic[0],
            "mean": calendar.mean[0],
            "variance": calendar.variance[0],
        },
        "correlation_test": {"t": correlation.statistic[0], "variance": correlation.variance[0]},
    }
    for figure, value in expected.items():
        assert found[figure] == pytest.approx(value, rel=1e-6), figure


def test_a_ratio_from_zero_counts_in_the_factor_but_not_in_sigma():
    model = mack_of(stacked(AWKWARD["starts from zero"]))
    factor = 320 / 110
    assert model.factors[0, 0] == pytest.approx(factor)
    assert model.variances[0, 0] == pytest.approx(
        50 * (90 / 50 - factor) ** 2 + 60 * (130 / 60 - factor) ** 2
    )


def test_an_origin_that_falls_to_zero_has_ultimate_zero():
    model = mack_of(stacked(AWKWARD["falls to zero"]))
    assert model.factors[0, 0] == pytest.approx(190 / 150)
    assert (model.latest + model.reserves)[0, 2] == 0


def test_flat_late_periods_have_sigma_zero():
    assert mack_of(stacked(AWKWARD["flat tail"])).sigmas[0, 1:].tolist() == [0, 0, 0]


def test_a_young_segment_borrows_later_factors_and_their_errors():
    young = [[0] * len(row) for row in GENINS[:8]] + [[100, 300], [120]]
    model = mack_of(stacked(GENINS, young), one_book=True)
    assert model.borrowed[1].tolist() == [False] + [True] * 8
    assert model.sigmas[1, 1:] == pytest.approx(model.sigmas[0, 1:])
    assert prediction_error(model).parameter[1, -2] > 0


def test_the_one_year_error_grows_with_its_horizon_to_macks():
    model = mack_of(stacked(GENINS))
    errors = [prediction_error(model, periods).total[0, -1] for periods in (1, 2, 4, 9)]
    assert (np.diff(errors) > 0).all()
    assert errors[-1] == pytest.approx(GENINS_MACK_SE, abs=1)


def test_the_four_period_error_matches_a_simulated_year():
    model, rng = mack_of(stacked(GENINS)), np.random.default_rng(0)
    draws, later = 20_000, np.repeat(stacked(GENINS), 20_000, axis=0)
    for step in range(9):
        volume = later[0, : 9 - step, step].sum()
        sigma = model.sigmas[0, step]
        factor = rng.normal(model.factors[0, step], sigma / np.sqrt(volume), (draws, 1))
        coming = slice(9 - step, 13 - step)
        before = later[:, coming, step]
        later[:, coming, step + 1] = rng.normal(factor * before, sigma * np.sqrt(np.abs(before)))
    refitted = mack_of(later)
    revised = (refitted.latest + refitted.reserves).sum(axis=1)
    assert prediction_error(model, 4).total[0, -1] == pytest.approx(revised.std(), rel=0.02)


def test_errors_of_segments_that_move_as_one_add_up():
    model = mack_of(stacked(GENINS) * np.array([1, 3])[:, None, None], one_book=True)
    error = prediction_error(model, correlation=shock_correlation(model))
    assert error.total[-1, -1] == pytest.approx(4 * GENINS_MACK_SE)


def test_errors_of_independent_segments_add_in_squares():
    model = mack_of(simulate(8, np.random.default_rng(0)), one_book=True)
    *segments, total = prediction_error(model, correlation=shock_correlation(model)).total[:, -1]
    assert total == pytest.approx(np.linalg.norm(segments), rel=0.2)
