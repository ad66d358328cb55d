"""The methods on books small enough to work out, and on books that should not trouble them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from reserving_pipeline.methods.estimate import Unavailable
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.triangles.pattern import FactorSpan, PatternChoices, Tail
from reserving_pipeline_tests.methods.inputs import (
    REVISING,
    inputs_of,
    square,
    triangles_of,
    ultimates,
)

PAID = [[100, 200, 250], [50, 100], [80]]


def test_case_development_follows_the_case_reserves():
    triangles = triangles_of(paid=PAID, incurred=[[200, 240, 260], [100, 120], [280]])
    # A unit of case reserve at 12 months adds 0.4 to incurred and leaves 0.4; at 24, it adds 0.5.
    expected = [260, 120 + 20 * 0.5, 280 + 200 * 0.4 + 80 * 0.5]
    assert ultimates("case_development", triangles) == pytest.approx(expected)


def test_a_reopened_claim_is_not_put_down_to_a_trifling_case_reserve():
    triangles = triangles_of(paid=PAID, incurred=[[200, 201, 250], [100, 200], [80]])
    assert ultimates("case_development", triangles)[1] == pytest.approx(200 * 250 / 201)


def test_clarks_curve_is_not_extended_beyond_a_young_segments_ages():
    young = square([[0] * 5, [0] * 4, [1, 6, 40], [1, 6], [1]])
    old = square([[100, 150, 160, 176, 176][: 5 - origin] for origin in range(5)])
    triangles = triangles_of(paid=np.concatenate([young, old]))
    assert ultimates("paid_clark", triangles)[2] == pytest.approx(40 * 1.1)


def test_faster_settlement_is_restated_to_todays_speed():
    triangles = triangles_of(
        paid=[[100, 400], [200]], reported_count=[[100, 100], [100]], closed_count=[[20, 100], [60]]
    )
    # With 60 claims closed, halfway from 20 to 100, the first origin had paid 100 * 4^0.5.
    assert ultimates("paid_berquist_sherman", triangles) == pytest.approx([400, 400])


def test_stronger_case_reserves_are_restated_into_the_history():
    triangles = triangles_of(
        paid=[[100, 300], [110]],
        incurred=[[200, 300], [330]],
        reported_count=[[20, 20], [20]],
        closed_count=[[10, 20], [10]],
    )
    # Payments show 10% inflation, so today's 22 a claim was worth 20, and nothing more develops.
    assert ultimates("incurred_berquist_sherman", triangles) == pytest.approx([300, 330])
    given = ultimates("incurred_berquist_sherman", triangles, inflation=0.0)
    assert given == pytest.approx([300, 330 * 300 / 320])


@pytest.mark.parametrize("unknown", [False, True])
def test_inflation_is_taken_out_of_the_past_and_put_into_the_future(unknown):
    levels = np.array([1.0, 1.02, 1.04, 1.144, 1.144 * 1.1])
    future = levels[-1] * 1.1**0.5 * 1.03 ** (np.arange(4) + 0.5)
    prices = np.append(levels, future)[np.add.outer(range(5), range(5))]
    whole = (np.array([50, 30, 10, 6, 4]) * prices).cumsum(axis=1)
    paid = square([row[: 5 - origin] for origin, row in enumerate(whole)])
    if unknown:
        paid[0, 1, 1] = np.nan
    index = dict(zip(np.arange(-54.0, 0, 12), levels, strict=True))
    ours = ultimates(
        "paid_inflation_adjusted", triangles_of(paid=paid), inflation=index, future_inflation=0.03
    )
    assert ours == pytest.approx(whole[:, -1], rel=1e-3 if unknown else 1e-12)


def test_an_index_that_does_not_cover_the_book_is_not_stretched_over_it():
    with pytest.raises(Unavailable, match="ends 30 months short"):
        ultimates("paid_inflation_adjusted", triangles_of(paid=PAID), inflation={-42: 1, -30: 1.1})


def noisy(rng, segments=3, size=8):
    shape, past = (segments, size, size), np.add.outer(range(size), range(size)) < size
    decay = 0.6 ** np.arange(size)
    paid = rng.gamma(20, decay, shape).cumsum(axis=-1)
    closed = rng.poisson(30 * decay, shape).cumsum(axis=-1) * 1.0
    arrays = {
        "paid": paid,
        "incurred": paid + rng.gamma(20, decay, shape),
        "reported_count": closed + rng.poisson(40 * decay, shape),
        "closed_count": closed,
    }
    return {name: np.where(past, each, np.nan) for name, each in arrays.items()}


@pytest.mark.parametrize("name", REVISING)
def test_manual_factors_and_tails_hold_in_every_method(name):
    triangles = triangles_of(**noisy(np.random.default_rng(0)))
    spans = [FactorSpan(72, 84, 1.2), FactorSpan(84, 96, 1.1)]
    chosen = replace(PatternChoices.none(triangles), spans={0: spans}, tails={0: Tail(1.05)})
    inputs = inputs_of(triangles, dict.fromkeys(triangles.measures, chosen), inflation=0.05)
    estimate = METHODS[name].estimate(inputs)
    multiples = (estimate.ultimate / inputs.pattern(estimate.measure).latest)[0, :3]
    assert multiples == pytest.approx([1.05, 1.05 * 1.1, 1.05 * 1.1 * 1.2])


@pytest.mark.parametrize("name", ["paid_clark", "paid_glm", "case_development", "paid_munich"])
def test_an_origin_whose_ratios_are_excluded_moves_no_other(name):
    arrays = noisy(np.random.default_rng(1), segments=1)
    chosen = PatternChoices.none(triangles_of(**arrays))
    chosen.excluded[0, 3] = True
    choices = {"paid": chosen, "incurred": chosen}
    before = ultimates(name, triangles_of(**arrays), choices)
    for measure in choices:
        arrays[measure][0, 3, :4] *= 0.3
    assert ultimates(name, triangles_of(**arrays), choices) == pytest.approx(before)


def troubled(rng):
    """Segments that are empty, new, sparse, falling or without counts, and missing diagonals."""
    size = int(rng.choice([1, 2, 3, 6, 9]))
    arrays = noisy(rng, 7, size)
    for name, each in arrays.items():
        each[1] *= 0
        each[2, :-1] *= 0
        each[3] = (np.diff(each[3], prepend=0) * (rng.random((size, size)) < 0.2)).cumsum(axis=-1)
        each[4] *= np.nan if name.endswith("count") else rng.choice([-1, 1e-9, 1e12])
        each[5] *= rng.normal(1, 0.8, (size, size))
        each[6, :, :2] *= 0
    diagonal = np.add.outer(range(size), range(size))
    is_unknown = np.isin(diagonal, np.flatnonzero(rng.random(size - 1) < rng.choice([0, 0.3, 1])))
    arrays = {name: np.where(is_unknown, np.nan, each) for name, each in arrays.items()}
    triangles = replace(triangles_of(**arrays), unfinished=bool(rng.integers(2)))
    if triangles.unfinished:
        triangles = replace(triangles, ages=[age - 6 for age in triangles.ages])
    chosen = PatternChoices.none(triangles)
    chosen.window[:], chosen.drop_high[:] = rng.integers(4), rng.integers(2)
    chosen.excluded[:] = rng.random(chosen.excluded.shape) < rng.choice([0, 0.3])
    return inputs_of(
        triangles, dict.fromkeys(triangles.measures, chosen), inflation=rng.choice([None, 0.04])
    )


@pytest.mark.parametrize("seed", range(40))
def test_every_cell_has_an_ultimate_or_a_reason_and_nothing_warns(seed):
    inputs = troubled(np.random.default_rng(seed))
    for name in REVISING:
        try:
            with warnings.catch_warnings(action="error"):
                estimate = METHODS[name].estimate(inputs)
        except Unavailable:
            assert name in ("paid_glm", "paid_inflation_adjusted")
            continue
        is_made = np.isfinite(estimate.ultimate)
        assert np.any([is_made, *estimate.gaps.values()], axis=0).all(), name
        reserve = estimate.ultimate - inputs.pattern("paid").latest
        scale = np.abs(estimate.payments).sum(axis=-1) + np.abs(estimate.ultimate)
        assert (np.abs(estimate.payments.sum(axis=-1) - reserve) <= 1e-9 * scale)[is_made].all()
