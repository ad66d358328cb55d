"""Our booking from claims against the chainladder package's own run on its published samples."""

from datetime import date

import chainladder as cl
import numpy as np
import pytest

from reserving_pipeline_tests.close.closes import booked_at, exposure, selection, triangles_project

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def sample(name):
    if name == "wkcomp":
        lines = cl.load_sample("clrd").groupby("LOB").sum().loc["wkcomp"]
        return lines["CumPaidLoss"], lines["EarnedPremDIR"].latest_diagonal
    triangle = cl.load_sample(name)
    level = float(triangle.latest_diagonal.values.max())
    return triangle, triangle.latest_diagonal * 0 + level


@pytest.fixture(scope="module", params=["raa", "genins", "wkcomp"])
def published(request):
    return sample(request.param)


def ours(folder, triangle, premium, **keys):
    values = triangle.set_backend("numpy").values[0, 0]
    years = triangle.origin.year.tolist()
    rows = [row[~np.isnan(row)].tolist() for row in values]
    extra = exposure(folder, {"origin": years, "premium": premium.values.ravel()})
    project = triangles_project(folder, {"all": rows}, years[0], extra + selection(**keys))
    return booked_at(project, date(years[-1], 12, 31)).table["ultimate"].to_numpy()


@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({"method": "bornhuetter_ferguson", "loss_ratio": 0.7}, cl.BornhuetterFerguson(0.7)),
        ({"method": "benktander", "loss_ratio": 0.7}, cl.Benktander(0.7, n_iters=2)),
        ({"method": "benktander", "loss_ratio": 0.7, "iterations": 4}, cl.Benktander(0.7, 4)),
        ({"method": "cape_cod"}, cl.CapeCod()),
        ({"method": "cape_cod", "trend": 0.03, "decay": 0.8}, cl.CapeCod(0.03, 0.8)),
    ],
)
def test_exposure_methods_match_the_package(tmp_path, published, keys, model):
    triangle, premium = published
    expected = model.fit(triangle, sample_weight=premium).ultimate_.values.ravel()
    assert ours(tmp_path, triangle, premium, **keys) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "step"),
    [
        ({"window": 3}, cl.Development(n_periods=3)),
        ({"average": "simple"}, cl.Development(average="simple")),
        ({"drop_high": 1, "drop_low": 1}, cl.Development(drop_high=1, drop_low=1)),
        ({"tail": "weibull"}, cl.TailCurve("weibull", extrap_periods=10)),
        ({"tail": 1.05}, cl.TailConstant(1.05)),
        ({"tail": "exponential", "tail_years": 100}, cl.TailCurve("exponential")),
        ({"tail": "inverse_power"}, cl.TailCurve("inverse_power", extrap_periods=10)),
        (
            {"tail": "exponential", "tail_fit_from": 36},
            cl.TailCurve(fit_period=(36, None), extrap_periods=10),
        ),
    ],
)
def test_windows_and_tails_match_the_package(tmp_path, published, keys, step):
    triangle, premium = published
    expected = cl.Chainladder().fit(step.fit_transform(triangle)).ultimate_.values.ravel()
    assert ours(tmp_path, triangle, premium, **keys) == pytest.approx(expected, rel=1e-9)


def test_an_excluded_ratio_matches_the_package(tmp_path):
    triangle, premium = sample("raa")
    developed = cl.Development(drop=("1982", 12)).fit_transform(triangle)
    expected = cl.Chainladder().fit(developed).ultimate_.values.ravel()
    excluded = [{"origin": 1982, "development": 12}]
    assert ours(tmp_path, triangle, premium, excluded_ratios=excluded) == pytest.approx(expected)
