"""Weights, overrides, and the table of estimates."""

from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.close.estimates import estimates_table
from reserving_pipeline.methods.registry import METHODS, Method
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import (
    booked_at,
    close,
    exposure,
    selection,
    triangles_project,
)

END = date(2018, 12, 31)
# The chain ladder gives 250, 125 and 200; together with B, factors of 380/170 and 330/240.
ROWS = [[100, 200, 250], [50, 100], [80]]
BOTH = {"A": ROWS, "B": [[10, 40, 80], [10, 40], [30]]}
PREMIUM = {"origin": [2016, 2017, 2018], "premium": [400, 400, 500]}


def book(folder, extra, triangles=None):
    return booked_at(triangles_project(folder, triangles or {"A": ROWS}, extra=extra), END)


def test_weights_are_scaled_and_the_table_adds_up_to_the_booking(tmp_path):
    weights = {"paid_chain_ladder": 1, "paid_bornhuetter_ferguson": 2, "expected_loss": 1}
    extra = exposure(tmp_path, PREMIUM) + selection(origins=2018, weights=weights, loss_ratio=0.6)
    booked = book(tmp_path, extra)
    assert booked.table["ultimate"].to_list() == pytest.approx([250, 125, (200 + 520 + 300) / 4])
    assert booked.table["method"][-1] == "weighted"
    table = estimates_table(booked.projection)
    mixed = table.group_by("origin", maintain_order=True).agg(pl.col("weight").dot("ultimate"))
    assert mixed["weight"].to_list() == pytest.approx(booked.table["ultimate"].to_list())
    assert table.filter(estimate="expected_loss").rows() == [
        ("A", "2018", "expected_loss", 300, 220, 0, 0.25)
    ]


def test_the_default_estimate_holds_where_no_selection_chooses(tmp_path):
    extra = '[close]\nestimate = "expected_loss"\n' + exposure(tmp_path, PREMIUM)
    extra += selection(loss_ratio=0.7) + selection(origins=2017, method="chain_ladder")
    assert book(tmp_path, extra).table["ultimate"].to_list() == pytest.approx([280, 125, 350])


def test_an_ultimate_given_by_hand_is_booked_whole_and_paid_along_the_pattern(tmp_path):
    extra = selection(origins=2018, ultimate=320) + selection(large_claims=900, large_claims_load=1)
    projection = book(tmp_path, extra).projection
    assert projection.ultimate[0, -1] == 320
    assert projection.payments[0, -1, :2] == pytest.approx([160, 80])


def test_the_tail_column_is_what_is_paid_after_the_last_age(tmp_path):
    table = estimates_table(book(tmp_path, selection(tail=1.1)).projection)
    table = table.filter(estimate="paid_chain_ladder")
    assert table["tail"].to_list() == pytest.approx([25, 12.5, 20])


def test_a_booked_model_keeps_the_users_segments_and_their_tail(tmp_path):
    extra = selection(segments="B", weights={"single": 1}) + selection(segments="B", tail=1.1)
    projection = book(tmp_path, extra, BOTH).projection
    first, second = 380 / 170, 330 / 240
    expected = [250, 125, 200, 88, 44 * second, 33 * first * second]
    assert projection.ultimate.ravel() == pytest.approx(expected)
    assert projection.payments[1, -1, :2] == pytest.approx([30 * (first - 1), 30 * first * 0.375])


def test_a_booked_model_is_fitted_without_the_claims_set_apart(tmp_path):
    claims = {"id": ["a", "b", "big"], "origin": [2017, 2018, 2017]}
    days = [date(2017, 6, 1), date(2018, 6, 1), date(2018, 6, 1), date(2018, 6, 1)]
    movements = {"id": ["a", "a", "b", "big"], "date": days, "paid": [100.0, 100.0, 50.0, 600.0]}
    extra = '[close]\nestimate = "single"\n' + selection(excluded_claims="big")
    table = booked_at(write_project(tmp_path, claims, movements, extra=extra), END).table
    assert table["ultimate"].to_list() == pytest.approx([800, 100])


def test_a_booked_model_has_an_analysis_of_change(tmp_path):
    rows = {"A": [[100, 200, 250, 250], [50, 100, 125], [80, 180], [0]]}
    project = triangles_project(tmp_path, rows, extra='[close]\nestimate = "incumbent"\n')
    close(project, END, tmp_path / "out")
    movement = close(project, date(2019, 12, 31), tmp_path / "out").movement
    assert movement.actual_expected["expected"].to_list() == pytest.approx([0, 25, 80])
    assert movement.table.select("restated", "experience").sum().row(0) == pytest.approx((0, 25))


def test_a_new_method_is_a_function_and_a_line(tmp_path, monkeypatch):
    def half_as_much_again(inputs):
        return inputs.estimate(1.5 * inputs.pattern("paid").latest, "paid")

    monkeypatch.setitem(METHODS, "rule_of_thumb", Method("Rule of thumb", half_as_much_again))
    project = triangles_project(
        tmp_path, {"A": ROWS}, extra=selection(weights={"rule_of_thumb": 1})
    )
    assert close(project, END, tmp_path / "out").provisions.reserve == pytest.approx(215)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": {"paid_chain_lader": 1}}, 'Did you mean "paid_chain_ladder"'),
        ({"weights": {"incurred_chain_ladder": 1}}, "cannot be booked .* no incurred amounts"),
        ({"weights": {"paid_cape_cod": 1}}, "needs premium or exposure"),
        ({"weights": {"single": 0}}, "a weight above 0"),
        ({"weights": {"single": 1}, "method": "chain_ladder"}, "not both"),
        ({"ultimate": 5}, "one segment and origin"),
        ({"ultimate": 5, "origins": 2018}, "Name it under segments"),
    ],
)
def test_what_cannot_be_booked_is_refused_with_the_cause(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        book(tmp_path, selection(**keys), BOTH)


def test_a_tail_that_starts_inside_the_triangle_replaces_a_models_development_there(tmp_path):
    extra = selection(weights={"single": 1}, tail=1.5, tail_from=24, tail_years=1)
    assert book(tmp_path, extra).table["ultimate"].to_list() == pytest.approx([250, 150, 240])
