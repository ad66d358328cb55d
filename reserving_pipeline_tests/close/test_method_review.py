"""An estimate that falls back, fits badly or outvotes a selection says so, with the amount."""

import pytest

from reserving_pipeline.close.method_review import caveat_notes
from reserving_pipeline_tests.close.closes import selection
from reserving_pipeline_tests.close.test_blend_alerts import PAID, blended, both, premium

# Factors of 4, 1.5 and 1.1, so 6 + 26 + 56 are still to be recovered.
RECOVERIES = {2020: [-10, -40, -60, -66], 2021: [-10, -40, -60], 2022: [-10, -40], 2023: [-10]}
FINISHED = {
    2018 + origin: [100 + 5 * origin, 300, 400, 400, 400, 400][: 6 - origin] for origin in range(6)
}


def found(result, words):
    return [alert for alert in result.alerts if words in alert]


def reserve(result, segment):
    return result.table.filter(segment=segment)["reserve"].sum()


def test_a_segment_of_recoveries_is_set_beside_its_own_link_ratios(tmp_path):
    result = blended(tmp_path, both() + both(RECOVERIES, RECOVERIES, "r"))
    (alert,) = found(result, "Segment r has negative paid amounts")
    assert "its own link ratios give -88" in alert
    assert alert.amount == pytest.approx(reserve(result, "r") + 88)


def test_factors_for_a_segment_of_recoveries_answer_its_alert(tmp_path):
    chosen = selection(
        segments="r", factors={"12": 3, "24": 1.5, "36": 1.1}, weights={"paid_chain_ladder": 1}
    )
    result = blended(tmp_path, both() + both(RECOVERIES, RECOVERIES, "r"), chosen)
    assert reserve(result, "r") == pytest.approx(-6 - 26 - 39.5)
    assert not found(result, "negative paid amounts")


@pytest.mark.parametrize(
    ("keys", "ladder"),
    [
        ({"factors": {"12": 2.6}}, 110 * (2.6 - 615 / 310) * 465 / 380 * 260 / 250),
        ({"tail": 1.01}, 0.01 * (820 + 240.39)),
    ],
)
def test_a_selection_that_the_blend_outvotes_is_named_with_both_moves(tmp_path, keys, ladder):
    result = blended(tmp_path, both(), selection(**keys))
    (alert,) = found(result, f"the paid chain ladder would move by {ladder:+.0f}")
    assert alert.amount == pytest.approx(ladder - result.selections[0].effect, abs=0.01)


def test_an_outvoted_factor_is_named_where_a_later_selection_books_the_blend(tmp_path):
    extra = selection(method="chain_ladder") + selection(factors={"12": 2.6})
    assert not found(blended(tmp_path, both(), extra), "moves the booked blend")
    extra += selection(latest_origins=1, weights={"blend": 1})
    assert found(blended(tmp_path, both(), extra), "Selection 2 moves the booked blend")


def test_a_factor_on_both_measures_is_not_said_to_be_outvoted(tmp_path):
    extra = selection(factors={"12": 2.6}) + selection(measure="incurred", factors={"12": 1.3})
    assert not found(blended(tmp_path, both(), extra), "moves the booked blend")


@pytest.mark.parametrize(
    ("key", "value", "reader"),
    [
        ("trend", 0.1, "paid_cape_cod"),
        ("decay", 0.5, "incurred_cape_cod"),
        ("inflation", 0.1, "paid_inflation_adjusted"),
    ],
)
def test_an_assumption_that_nothing_booked_reads_is_named(tmp_path, key, value, reader):
    extra = premium(tmp_path) + selection(**{key: value})
    assert found(blended(tmp_path, both(), extra), f"gives {key}, which no estimate")
    extra += selection(weights={reader: 1})
    assert not found(blended(tmp_path, both(), extra), "which no estimate")


@pytest.mark.parametrize(
    ("name", "rows"), [("incurred_munich", both()), ("case_development", both(PAID, PAID))]
)
def test_a_method_that_is_only_the_chain_ladder_says_so(tmp_path, name, rows):
    result = blended(tmp_path, rows, selection(weights={name: 1}))
    ladder = result.projection.estimates["incurred_chain_ladder"]
    assert result.projection.ultimate == pytest.approx(ladder.ultimate)
    (alert,) = found(result, "is the incurred chain ladder")
    assert alert.amount == pytest.approx(reserve(result, "a"))


def test_a_caveat_on_an_estimate_without_weight_is_no_alert(tmp_path):
    result = blended(tmp_path, both())
    (note,) = caveat_notes(result.projection)
    assert note.startswith("In a, Munich chain ladder on incurred is the incurred chain ladder")
    assert not result.alerts


def test_clarks_curve_is_said_to_run_high_on_a_book_that_has_finished(tmp_path):
    result = blended(tmp_path, both(FINISHED, FINISHED), selection(weights={"paid_clark": 1}))
    (alert,) = found(result, "runs high")
    assert alert.amount == pytest.approx(reserve(result, "a") - 100 - 125 * (400 / 110 - 1))
