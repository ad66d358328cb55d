"""The blend on triangles small enough to work out by hand, and on real outcomes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.schedule_p import Squares, Valuation
from reserving_pipeline.methods.blend import blend
from reserving_pipeline.methods.blend.constants import learnt_spreads
from reserving_pipeline.methods.blend.distribution import Distribution
from reserving_pipeline.methods.blend.risk import Risk
from reserving_pipeline.methods.payments import after_last_age
from reserving_pipeline.triangles.pattern import FactorSpan, PatternChoices, Tail
from reserving_pipeline_tests.methods.inputs import inputs_of, square, triangles_of

PAID = [[100, 210, 250, 260], [90, 170, 215], [120, 235], [110]]
INCURRED = [[230, 262, 266, 265], [200, 215, 230], [270, 290], [240]]
PREMIUM = np.array([[400.0, 350, 420, 400]])
NOTHING = [[0] * 4, [0] * 3, [0] * 2, [0]]
COSTS = np.array([1000.0, 1300, 700, 2000])


def steady(shares):
    return [[cost * share for share in shares[: 4 - k]] for k, cost in enumerate(COSTS)]


# A tenth of each origin's cost is still a case reserve at the last age.
STEADY = triangles_of(paid=steady([0.3, 0.6, 0.8, 0.9]), incurred=steady([0.7, 0.9, 1.05, 1.0]))
NOISY = replace(triangles_of(paid=PAID, incurred=INCURRED), exposure=PREMIUM)


def chosen(triangles, **keys):
    return replace(PatternChoices.none(triangles), **keys)


def test_without_noise_it_is_exact_whatever_the_premium():
    made = blend(inputs_of(replace(STEADY, exposure=PREMIUM)))
    assert made.ultimate[0] == pytest.approx(COSTS)
    assert made.tail[0] == pytest.approx(0.1 * COSTS)
    assert made.correction[0] == pytest.approx([0] * 4, abs=1e-6)


@pytest.mark.parametrize(
    ("tails", "ultimate"),
    [
        ({"paid": 1 / 0.9}, 1.0),
        ({"paid": 1.05}, 1.0),
        ({"paid": 1.2}, 1.08),
        ({"incurred": 1.1}, 1.1),
        ({"paid": 1.1 / 0.9, "incurred": 1.1}, 1.1),
        ({"paid": 0.9}, 0.91),
    ],
)
def test_a_selected_tail_and_open_case_reserves_are_not_counted_twice(tails, ultimate):
    choices = {m: chosen(STEADY, tails={0: Tail(factor)}) for m, factor in tails.items()}
    inputs = inputs_of(STEADY, choices)
    made = blend(inputs)
    assert made.ultimate[0] == pytest.approx(ultimate * COSTS)
    beyond = after_last_age(made.payments, inputs.pattern("paid"))
    assert beyond[0] == pytest.approx((ultimate - 0.9) * COSTS)


def test_an_excluded_link_ratio_leaves_no_trace():
    paid = STEADY.paid.copy()
    paid[0, 1, 0] *= 5
    triangles = replace(STEADY, paid=paid, incurred=None)
    choices = chosen(triangles)
    choices.excluded[0, 1, 0] = True
    assert blend(inputs_of(triangles, {"paid": choices})).ultimate[0] == pytest.approx(0.9 * COSTS)


def test_factors_chosen_on_both_measures_are_followed():
    spans = {"paid": FactorSpan(12, 24, 2 * 1.2), "incurred": FactorSpan(12, 24, 0.9 / 0.7 * 1.2)}
    choices = {m: chosen(STEADY, spans={0: [span]}) for m, span in spans.items()}
    ultimate = blend(inputs_of(STEADY, choices)).ultimate[0]
    assert ultimate == pytest.approx(COSTS * [1, 1, 1, 1.2])


def test_the_units_of_money_and_exposure_do_not_matter():
    scaled = replace(
        NOISY, paid=NOISY.paid * 1e6, incurred=NOISY.incurred * 1e6, exposure=PREMIUM / 7
    )
    assert blend(inputs_of(scaled)).ultimate == pytest.approx(
        1e6 * blend(inputs_of(NOISY)).ultimate
    )


def test_triangles_that_stand_alone_do_not_affect_each_other():
    both = {m: np.concatenate([NOISY.amounts(m), STEADY.amounts(m)]) for m in NOISY.measures}
    together = replace(triangles_of(**both), exposure=PREMIUM.repeat(2, axis=0), one_book=False)
    alone = [*blend(inputs_of(NOISY)).ultimate[0], *COSTS]
    assert blend(inputs_of(together)).ultimate.ravel() == pytest.approx(alone)


def test_one_origin_is_held_at_its_incurred_amount():
    assert blend(inputs_of(triangles_of(paid=[[10]], incurred=[[100]]))).ultimate[0] == [100]


def test_a_book_without_payments_is_blended_on_incurred():
    made = blend(inputs_of(replace(STEADY, paid=None)))
    assert made.ultimate[0] == pytest.approx(COSTS)
    assert made.payments is None


def test_a_segment_with_premium_alone_takes_the_books_loss_ratio():
    triangles = triangles_of(paid=np.concatenate([STEADY.paid, square(NOTHING)]))
    made = blend(inputs_of(replace(triangles, exposure=np.array([2 * COSTS, [0, 0, 0, 500]]))))
    # 45% of premium is paid by the last age, and two thirds of that is still to come.
    assert made.ultimate[1] == pytest.approx([0, 0, 0, 150])


def test_an_origin_with_premium_and_no_payment_yet_is_reserved():
    triangles = triangles_of(paid=[*PAID[:3], [0]])
    assert blend(inputs_of(replace(triangles, exposure=PREMIUM))).ultimate[0, -1] > 50
    assert blend(inputs_of(triangles)).ultimate[0, -1] == 0


def test_missing_premium_or_incurred_takes_only_those_methods_away():
    premium = np.where([True, True, True, False], 2 * COSTS, np.nan)[None]
    triangles = replace(STEADY, incurred=square(NOTHING), exposure=premium)
    assert blend(inputs_of(triangles)).ultimate[0] == pytest.approx(0.9 * COSTS)


def test_on_real_outcomes_it_beats_the_chain_ladder_and_its_range_holds(reference_data):
    valuation = Valuation(Squares.read(reference_data), 1988, 1997)
    inputs, actual = valuation.inputs(), valuation.outcome().sum(axis=1)
    rows, paid = valuation.positive & (actual > 0), inputs.pattern("paid")
    risk = Risk.of(blend(inputs), inputs.triangles)
    ladder = (paid.ultimate - paid.latest).sum(axis=1)
    ours, theirs = (np.abs(each - actual)[rows] for each in (risk.reserve, ladder))
    assert np.median(ours / actual[rows]) < 0.66 * np.median(theirs / actual[rows])
    assert ours.sum() < 0.55 * theirs.sum()
    percentiles = Distribution.of(risk, learnt_spreads(("paid", "incurred"))).percentile(actual)
    assert 0.88 <= (np.abs(percentiles[rows] - 0.5) <= 0.45).mean() <= 0.92
