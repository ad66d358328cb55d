import numpy as np
import pytest
from scipy import stats

from benchmarks.pattern_breaks import detected, false_alarms, flags, simulate
from reserving_pipeline.triangles.breaks import break_tests
from reserving_pipeline.triangles.chain_ladder import development_factors, ultimates
from reserving_pipeline.triangles.mack import fit_mack
from reserving_pipeline_tests.triangles.examples import GENINS, stacked


@pytest.mark.parametrize("skewed", [False, True])
def test_few_clean_triangles_have_any_flag(skewed):
    assert false_alarms(200, skewed=skewed) <= 0.08


@pytest.mark.parametrize("kind", ["calendar", "origin"])
@pytest.mark.parametrize("shift", [3, -3])
def test_a_shift_of_three_deviations_is_flagged(kind, shift):
    assert detected(200, kind, shift) >= 0.8


def test_a_cells_p_value_is_uniform_without_a_break():
    triangles = simulate(5000, np.random.default_rng(0), variation=0.01)
    p_values = break_tests(fit_mack(triangles)).cell.p_value[:, 3]
    assert stats.kstest(p_values, "uniform").pvalue > 0.05


@pytest.mark.parametrize(("kind", "test"), [("cell", 19), ("calendar", 6), ("origin", 2)])
def test_the_impact_is_that_of_refitting_without_the_ratios(kind, test):
    cumulative, (origin, step) = stacked(GENINS), np.indices((10, 9))
    left_out = {"cell": origin * 9 + step, "calendar": origin + step, "origin": origin}[
        kind
    ] == test
    with_them, without = (
        ultimates(cumulative, development_factors(cumulative, use)).sum()
        for use in (None, ~left_out)
    )
    impact = break_tests(fit_mack(cumulative)).kinds[kind].reserve_impact[0, test]
    assert impact == pytest.approx(without - with_them)


def exact_triangle():
    square = np.outer(np.linspace(101.3, 177.7, 8), [1, 2.1, 2.7, 2.9, 3, 3, 3, 3])
    return np.where(np.add.outer(np.arange(8), np.arange(8)) < 8, square, np.nan)[None]


def test_rounding_error_is_no_break():
    assert not any(flagged.any() for flagged in flags(exact_triangle()).values())


def test_one_odd_cell_flags_itself_and_not_its_diagonal_or_origin():
    cumulative = exact_triangle()
    cumulative[0, 2, 2:] *= 1.3
    found = {kind: np.flatnonzero(flagged).tolist() for kind, flagged in flags(cumulative).items()}
    assert found == {"cell": [2 * 7 + 1], "calendar": [], "origin": []}


def test_an_ordinary_payment_among_still_origins_is_no_break():
    cumulative = stacked(GENINS)
    cumulative[0, :5, 5:] = cumulative[0, :5, 4:5] + 0 * cumulative[0, :5, 5:]
    cumulative[0, 1, 5:] += 100_000
    assert not flags(cumulative)["cell"].any()
