from dataclasses import replace

import numpy as np
import pytest

from reserving_pipeline.triangles.mack import fit_mack, mack_of
from reserving_pipeline.triangles.mack_bootstrap import mack_bootstrap
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.poisson_bootstrap import fit_poisson, poisson_bootstrap
from reserving_pipeline.triangles.prediction_error import prediction_error
from reserving_pipeline.triangles.triangles import unlabelled
from reserving_pipeline_tests.triangles.examples import (
    AWKWARD,
    GENINS,
    GENINS_MACK_SE,
    GENINS_RESERVE,
    stacked,
)

every_mack_bootstrap = pytest.mark.parametrize(
    ("noise", "conditional"),
    [(noise, way) for noise in ("normal", "gamma", "residual") for way in (True, False)],
)


@every_mack_bootstrap
def test_mack_bootstraps_agree_with_macks_formula(noise, conditional):
    model = mack_of(stacked(GENINS))
    draws = mack_bootstrap(model, 10_000, np.random.default_rng(0), noise, conditional)
    assert draws.outcome.mean() == pytest.approx(GENINS_RESERVE, rel=0.01)
    assert draws.outcome.std() == pytest.approx(GENINS_MACK_SE, rel=0.05)
    assert draws.expected.std() == pytest.approx(1_568_532, rel=0.05)


@every_mack_bootstrap
def test_mack_bootstraps_follow_gaps_borrowing_and_an_unfinished_origin(noise, conditional):
    young = [[0] * len(row) for row in GENINS[:7]] + GENINS[7:]
    cumulative = stacked(GENINS, young)
    cumulative[:, np.add.outer(np.arange(10), np.arange(10)) < 3] = np.nan
    pattern = select_pattern(unlabelled(cumulative, one_book=True), "paid")
    model = fit_mack(replace(pattern, earned=pattern.earned * [[0.75], [0.5]]), one_book=True)
    draws = mack_bootstrap(model, 10_000, np.random.default_rng(0), noise, conditional)
    assert draws.outcome.mean(axis=1) == pytest.approx(model.reserves.sum(axis=1), rel=0.01)
    assert draws.outcome.std(axis=1) == pytest.approx(
        prediction_error(model).total[:, -1], rel=0.05
    )


def test_odp_matches_the_published_scale_and_error_for_genins():
    model = mack_of(stacked(GENINS))
    draws = poisson_bootstrap(model, 10_000, np.random.default_rng(0)).outcome
    assert fit_poisson(model).scale[0] == pytest.approx(52_601, abs=1)
    assert draws.mean() == pytest.approx(GENINS_RESERVE, rel=0.02)
    assert draws.std() == pytest.approx(2_945_661, rel=0.05)


def test_odp_does_not_take_a_first_balance_for_one_periods_movement():
    exact = np.outer([10, 20, 30, 40, 50], [1, 3, 4, 4.5, 5])
    diagonal = np.add.outer(np.arange(5), np.arange(5))
    fit = fit_poisson(mack_of(np.where((diagonal > 1) & (diagonal < 5), exact, np.nan)[None]))
    assert np.nansum(np.abs(fit.residuals)) == 0
    assert fit.means[0, 0] == pytest.approx([0, 0, 40, 5, 5])


def test_degenerate_draws_are_counted():
    model, rng = mack_of(stacked(AWKWARD["falls to zero"])), np.random.default_rng(0)
    assert poisson_bootstrap(model, 1000, rng).degenerate.any()
    assert mack_bootstrap(model, 1000, rng, "normal", True).degenerate.any()
    assert not mack_bootstrap(model, 1000, rng, "gamma", True).degenerate.any()
