from datetime import date

import pytest

from reserving_pipeline_tests.provisions.books import END, flat_curve, treaty, two_segments

BEFORE = date(2017, 12, 31)
SHARE = treaty("quota_share", share=0.2)
# At the end of 2017, A has 50 to pay next year and B 100. In 2018 they pay 180 and 200.


def steps(changes, side):
    return dict(changes.best_estimate.select("step", side).rows())


def net_steps(changes, side):
    return changes.net.filter(side=side).drop("segment", "origin", "side").sum().row(0)


def test_the_best_estimate_unwinds_and_is_revalued_as_worked_by_hand(tmp_path):
    two_segments(tmp_path, flat_curve(tmp_path, 0.02) + SHARE)
    later = two_segments(tmp_path, flat_curve(tmp_path, 0.05) + SHARE, date(2019, 12, 31))
    opening = 155 / 1.02**0.5 + 40 / 1.02**1.5
    expected = {
        "opening": opening,
        "unwinding": 155 + 40 / 1.02**0.5 - opening,
        "expected_payments": -155,
        "curve_change": 40 / 1.05**0.5 - 40 / 1.02**0.5,
        "first_recognised": 0,
        "other": later.best_estimate - 40 / 1.05**0.5,
        "closing": later.best_estimate,
    }
    assert steps(later.changes, "gross") == pytest.approx(expected)
    assert steps(later.changes, "net") == pytest.approx({k: 0.8 * v for k, v in expected.items()})


def test_an_unchanged_curve_is_no_change_after_a_quarter(tmp_path):
    curve = flat_curve(tmp_path)
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n2,0.04\n")
    two_segments(tmp_path, curve)
    walk = steps(two_segments(tmp_path, curve, date(2019, 3, 31)).changes, "gross")
    assert (walk["curve_change"], walk["expected_payments"]) == pytest.approx((0, -155 / 4))
    assert 0 < walk["unwinding"] < 195 * 0.04 / 4


def test_the_net_reserve_is_carried_forward(tmp_path):
    two_segments(tmp_path, SHARE, BEFORE)
    changes = two_segments(tmp_path, SHARE).changes
    assert net_steps(changes, "gross") == pytest.approx((150, 0, 380, 425, 195))
    assert net_steps(changes, "ceded") == pytest.approx((30, 0, 76, 85, 39))
    assert not changes.alerts


def test_a_close_without_net_figures_serves_as_the_previous_one(tmp_path):
    two_segments(tmp_path, flat_curve(tmp_path, 0), BEFORE)
    changes = two_segments(tmp_path, flat_curve(tmp_path, 0) + SHARE).changes
    assert net_steps(changes, "net") == pytest.approx((150, -39, 380, 425, 156))
    assert steps(changes, "ceded")["first_recognised"] == pytest.approx(39)
    assert "39 is recognised for the first time" in changes.alerts[0]


@pytest.mark.parametrize(
    ("terms", "is_changed"),
    [({"share": 0.2, "origins": [2017, 2018]}, False), ({"share": 0.3, "origins": [2017]}, True)],
)
def test_changed_terms_are_named_and_a_renewal_is_not(tmp_path, terms, is_changed):
    two_segments(tmp_path, treaty("quota_share", share=0.2, origins=[2017]), BEFORE)
    assert bool(two_segments(tmp_path, treaty("quota_share", **terms)).changes.alerts) == is_changed


def test_naming_what_a_treaty_already_covered_is_no_change_of_terms(tmp_path):
    two_segments(tmp_path, SHARE, BEFORE)
    earlier = treaty("quota_share", share=0.2, origins=[2016, 2017], segments=["B", "A"])
    renewal = treaty("quota_share", "Renewal", share=0.3, origins=[2018])
    assert not two_segments(tmp_path, earlier + renewal).changes.alerts


def test_treaties_that_are_taken_out_leave_through_the_movement(tmp_path):
    two_segments(tmp_path, flat_curve(tmp_path) + SHARE, BEFORE)
    changes = two_segments(tmp_path, flat_curve(tmp_path), report=True).changes
    opening, _, paid, change, closing = net_steps(changes, "ceded")
    assert (opening, opening - paid + change, closing) == pytest.approx((30, 0, 0))
    assert "not those of 2017-12-31" in changes.alerts[0]


def test_edited_cash_flows_are_not_carried_forward(tmp_path):
    two_segments(tmp_path, flat_curve(tmp_path), BEFORE)
    (tmp_path / "out" / str(BEFORE) / "tables/cash_flows.csv").write_text("saved by a spreadsheet")
    changes = two_segments(tmp_path, flat_curve(tmp_path), END).changes
    assert changes.best_estimate.is_empty()
    assert "was altered" in changes.notes[0]
