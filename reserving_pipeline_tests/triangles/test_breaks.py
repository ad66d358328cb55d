from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.pattern_breaks import detected, false_alarms, flags, simulate
from reserving_pipeline.triangles.breaks import break_tests
from reserving_pipeline.triangles.pattern import PatternChoices, select_pattern
from reserving_pipeline.triangles.triangles import unlabelled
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
    p_values = breaks_of(triangles).cell.p_value[:, 3]
    assert stats.kstest(p_values, "uniform").pvalue > 0.05


def breaks_of(cumulative):
    triangles = unlabelled(cumulative)
    return break_tests(triangles, "paid", select_pattern(triangles, "paid"))


def awkward_book(unfinished):
    """A plain segment, a young one that borrows, a thin one, and one with premium only."""
    rng, past = np.random.default_rng(1), np.add.outer(np.arange(6), np.arange(6)) < 6
    movements = rng.gamma(5, 20, (2, 4, 6, 6))
    movements[:, 1, :3] = movements[:, 3] = 0
    movements[:, 2, :, 0] *= [0, 0.1, 0, 0.01, 0.4, 0.3]
    movements[1, ..., 0] = 0
    early, late = np.where(past, movements.cumsum(axis=-1), np.nan)
    triangles = unlabelled(early + late, one_book=True)
    if unfinished:
        dated = replace(triangles, paid=early) if unfinished == "dated" else None
        return replace(triangles, ages=[6, 18, 30, 42, 54, 66], unfinished=True, early=dated)
    return triangles


@pytest.mark.parametrize("unfinished", [None, "dated", "undated"])
def test_every_impact_is_that_of_selecting_the_pattern_without_the_ratios(unfinished):
    triangles, (origin, step) = awkward_book(unfinished), np.indices((6, 5))
    pattern = select_pattern(triangles, "paid")
    assert pattern.thin.any() and (pattern.sources == "borrowed").any()
    groups = {"cell": origin * 5 + step, "calendar": origin + step, "origin": origin}
    for kind, found in break_tests(triangles, "paid", pattern).kinds.items():
        for segment, test in np.argwhere(found.present):
            choices = PatternChoices.none(triangles)
            choices.excluded[segment] = groups[kind] == test
            change = select_pattern(triangles, "paid", choices).ultimate - pattern.ultimate
            assert found.reserve_impact[segment, test] == pytest.approx(
                change[segment].sum(), abs=1e-6
            )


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
