"""The methods against their papers' figures, and the chainladder package's own run."""

import chainladder as cl
import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor

from reserving_pipeline.methods import munich
from reserving_pipeline.methods.berquist_sherman import (
    incurred_at_todays_strength,
    paid_at_todays_speed,
)
from reserving_pipeline.methods.clark import growth_curve
from reserving_pipeline_tests.methods.inputs import inputs_of, triangles_of, ultimates

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:chainladder")


def values(triangle):
    return triangle.set_backend("numpy").values[0, 0]


def ladder(triangle):
    return values(cl.Chainladder().fit(triangle).ultimate_).ravel()


@pytest.mark.parametrize(
    ("measure", "published"),
    [
        ("paid", [2131, 2383, 4597, 6119, 4937, 4656, 7549]),
        ("incurred", [2174, 2444, 4629, 6176, 4950, 4665, 7650]),
    ],
)
def test_munich_matches_quarg_and_mack(monkeypatch, measure, published):
    sample = cl.load_sample("mcl")
    triangles = triangles_of(paid=values(sample["paid"]), incurred=values(sample["incurred"]))
    ours = ultimates(f"{measure}_munich", triangles)
    developed = cl.Development(sigma_interpolation="mack").fit_transform(sample)
    adjusted = cl.MunichAdjustment(("paid", "incurred")).fit_transform(developed)
    theirs = cl.Chainladder().fit(adjusted).ultimate_[measure]
    assert ours == pytest.approx(values(theirs).ravel(), rel=1e-9)
    # The paper sets the last sigma to 0.1 by hand.
    monkeypatch.setattr(munich, "_with_macks_rule", lambda sigma: np.nan_to_num(sigma, nan=0.1))
    assert ultimates(f"{measure}_munich", triangles) == pytest.approx(published, abs=1)


def test_clark_finds_the_curve_of_his_paper():
    paid = values(cl.load_sample("genins")).copy()
    paid[0, 3] = 2_182_708  # The paper's triangle differs from Taylor and Ashe's in this cell.
    pattern = inputs_of(triangles_of(paid=paid)).pattern("paid")
    omega, log_theta = growth_curve(pattern)[0]
    assert (omega, np.exp(log_theta)) == pytest.approx((1.434294, 48.6249), rel=1e-4)


@pytest.mark.parametrize("name", ["genins", "raa", "ukmotor"])
def test_clark_matches_the_package(name):
    sample = cl.load_sample(name)
    ours = ultimates("paid_clark", triangles_of(paid=values(sample)))
    # The package's optimiser stops short of the maximum.
    assert ours == pytest.approx(ladder(cl.ClarkLDF().fit_transform(sample)), rel=2e-4)


@pytest.mark.parametrize("name", ["genins", "ukmotor", "abc"])
def test_the_glm_matches_a_poisson_regression_on_the_payments(name):
    paid = values(cl.load_sample(name))
    size, payments = len(paid), np.diff(paid, prepend=0).ravel() / np.nanmean(paid)
    origin, age = np.divmod(np.arange(size**2), size)
    years = np.maximum(origin + age - (size - 4), 0)
    design = np.column_stack([np.eye(size)[origin, 1:], np.eye(size)[age, 1:], years])
    seen = ~np.isnan(payments)
    model = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    fitted = model.fit(design[seen], payments[seen]).predict(design) * np.nanmean(paid)
    ours = ultimates("paid_glm", triangles_of(paid=paid))
    assert ours == pytest.approx(fitted.reshape(size, size).sum(axis=1), rel=1e-7)


def berquist_sherman(line):
    sample = cl.load_sample("berqsherm").loc[line]
    columns = {"paid": "Paid", "incurred": "Incurred"}
    columns |= {"reported_count": "Reported", "closed_count": "Closed"}
    adjusted = cl.BerquistSherman(*columns.values(), trend=0.15).fit_transform(sample)
    return sample, adjusted, triangles_of(**{k: values(sample[c]) for k, c in columns.items()})


def test_berquist_sherman_restates_the_malpractice_reserves_as_the_package_does():
    _, adjusted, triangles = berquist_sherman("MedMal")
    restated = incurred_at_todays_strength(inputs_of(triangles, inflation=0.15))[0]
    assert restated == pytest.approx(values(adjusted["Incurred"]), rel=1e-9, nan_ok=True)
    ours = ultimates("incurred_berquist_sherman", triangles, inflation=0.15)
    assert ours == pytest.approx(ladder(adjusted["Incurred"]), rel=1e-9)


def test_berquist_sherman_restates_the_motor_payments_as_the_package_does():
    _, adjusted, triangles = berquist_sherman("Auto")
    restated = paid_at_todays_speed(inputs_of(triangles))[0]
    assert restated == pytest.approx(values(adjusted["Paid"]), rel=1e-9, nan_ok=True)
    ours = ultimates("paid_berquist_sherman", triangles)
    assert ours == pytest.approx(ladder(adjusted["Paid"]), rel=1e-9)


def test_frequency_and_severity_matches_the_package_on_counts_and_averages():
    sample, _, triangles = berquist_sherman("MedMal")
    expected = ladder(sample["Reported"]) * ladder(sample["Incurred"] / sample["Reported"])
    assert ultimates("frequency_severity", triangles) == pytest.approx(expected, rel=1e-9)
