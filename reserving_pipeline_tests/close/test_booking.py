from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.booking import book_reserves
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.result import reserves_table, run_model
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import (
    booked_at,
    exposure,
    selection,
    steady_project,
    triangles_project,
)

END = date(2018, 12, 31)
# Factors 2 and 1.25.
ROWS = [[100, 200, 250], [50, 100], [80]]
PREMIUM = {"origin": [2016, 2017, 2018], "premium": [400, 400, 500]}
BF = {"method": "bornhuetter_ferguson", "loss_ratio": 0.6}


def book(folder, extra, triangles=None, as_of=END):
    return booked_at(triangles_project(folder, triangles or {"A": ROWS}, extra=extra), as_of)


def ultimates(booked):
    return booked.table["ultimate"].to_list()


@pytest.mark.parametrize("as_of", [date(2025, 3, 31), date(2025, 12, 31)])
def test_without_selections_the_incumbent_paid_chain_ladder_is_booked(tmp_path, as_of):
    project = load_project(write_book(simulate_book(400), tmp_path))
    training = Training.of(load_book(project, as_of), project)
    table = book_reserves(
        training.book, booked_segmentation(training.book, training.project), project
    ).table
    model = reserves_table(training.book, [run_model("incumbent", training)]).filter(measure="paid")
    assert table["reserve"].to_list() == pytest.approx(model["reserve"].to_list(), abs=1e-4)
    assert table["reserve"].equals(table["untouched_reserve"])


def test_a_book_without_payments_books_incurred_and_leaves_the_reserve_unknown(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2017, 2018]}
    days = [date(2017, 6, 1), date(2018, 6, 1), date(2018, 6, 1)]
    movements = {"id": ["a", "a", "b"], "date": days, "incurred": [100.0, 50.0, 40.0]}
    table = booked_at(write_project(tmp_path, claims, movements), END).table
    assert table.select("method", "paid", "ultimate", "reserve").row(1) == (
        "incurred_chain_ladder", None, 60.0, None,
    )  # fmt: skip


def test_a_method_applies_to_its_segments_and_origins_only(tmp_path):
    extra = exposure(tmp_path, PREMIUM) + selection(segments="B", origins=2018, **BF)
    booked = book(tmp_path, extra, {"A": ROWS, "B": ROWS})
    assert ultimates(booked) == pytest.approx([250, 125, 200, 250, 125, 80 + 0.6 * 500 * 0.6])
    assert booked.table["method"][-1] == "paid_bornhuetter_ferguson"
    assert booked.table["untouched_reserve"][-1] == pytest.approx(120)


def test_an_origin_with_nothing_paid_gets_its_expected_loss(tmp_path):
    rows = {"A": [[100, 200, 250], [50, 100], [0]]}
    premium = exposure(tmp_path, PREMIUM)
    assert ultimates(book(tmp_path, premium + selection(**BF), rows))[-1] == pytest.approx(180)
    loss_ratio = 350 / (400 + 400 / 1.25 + 500 / 2.5)
    cape_cod = book(tmp_path, premium + selection(method="cape_cod"), rows)
    assert ultimates(cape_cod)[-1] == pytest.approx(loss_ratio * 500 * 0.6)
    assert "projects nothing for A 2018" in book(tmp_path, "", rows).alerts[0]


def test_segments_share_an_exposure_that_has_no_segment_column(tmp_path):
    tripled = [[3 * amount for amount in row] for row in ROWS]
    extra = exposure(tmp_path, PREMIUM) + selection(latest_origins=1, **BF)
    table = book(tmp_path, extra, {"A": ROWS, "B": tripled}).table.filter(origin="2018")
    assert table["exposure"].to_list() == pytest.approx([125, 375])


def test_effects_add_up_and_the_later_selection_holds(tmp_path):
    extra = selection(tail=1.5) + selection(factors={"12": 3.0}) + selection(tail=1.1)
    booked = book(tmp_path, extra)
    assert ultimates(booked) == pytest.approx([275, 137.5, 330])
    assert [each.effect for each in booked.selections] == pytest.approx([0, 100, 67.5])


def test_a_later_selection_rescues_a_segment_whose_tail_cannot_be_fitted(tmp_path):
    triangles = {"A": ROWS, "flat": [[10, 10, 12], [10, 10], [10]]}
    with pytest.raises(InputError, match=r'selections 1: no exponential tail .* "flat"'):
        book(tmp_path, selection(tail="exponential"), triangles)
    extra = selection(tail="exponential", tail_years=1) + selection(segments="flat", tail=1.0)
    # The rises are 1 and 1/4, so the next is 1/16.
    assert ultimates(book(tmp_path, extra, triangles))[::3] == pytest.approx([250 * 17 / 16, 12])


def test_an_excluded_ratio_does_not_come_back_through_the_whole_book(tmp_path):
    booked = book(tmp_path, selection(excluded_ratios=[{"origin": 2016, "development": 24}]))
    assert ultimates(booked) == pytest.approx([250, 100, 160])
    assert any("set to 1" in note for note in booked.notes)


@pytest.mark.parametrize(
    ("keys", "allowance"),
    [({"excluded_claims": "big"}, 0), ({"large_claims": 1000, "large_claims_load": 0.1}, 5)],
)
def test_claims_set_apart_leave_the_factors_and_are_held_at_incurred(tmp_path, keys, allowance):
    claims = {"id": ["a", "b", "big"], "origin": [2017, 2018, 2017]}
    then, now = date(2017, 6, 1), date(2018, 6, 1)
    movements = {
        "id": ["a", "a", "b", "big", "big"],
        "date": [then, now, now, then, now],
        "paid": [100.0, 100.0, 50.0, 0.0, 600.0],
        "incurred": [200.0, 0.0, 100.0, 1000.0, -100.0],
    }
    table = booked_at(
        write_project(tmp_path, claims, movements, extra=selection(**keys)), END
    ).table
    assert table["paid"].to_list() == [800, 50]
    assert table["ultimate"].to_list() == pytest.approx([200 + 900, 100 + allowance])


@pytest.mark.parametrize("month", [3, 6, 9, 12])
@pytest.mark.parametrize("form", ["year", "to_date", "quarters"])
def test_an_unfinished_year_uses_only_the_premium_earned(tmp_path, month, form):
    as_of = date(2020, month, 31 if month in (3, 12) else 30)
    rows = {
        "year": {"origin": [2020], "premium": [800]},
        "to_date": {"origin": [2020], "premium": [800 * month / 12]},
        "quarters": {"origin": [f"2020Q{q}" for q in range(1, 5)], "premium": [200] * 4},
    }[form]
    extra = exposure(tmp_path, rows, to_date=form == "to_date")
    extra += selection(latest_origins=1, method="bornhuetter_ferguson", loss_ratio=0.5)
    table = booked_at(steady_project(tmp_path, extra), as_of).table
    assert table["ultimate"][-1] == pytest.approx(100 * month / 3)


def test_a_selection_holds_only_between_its_dates(tmp_path):
    extra = selection(tail=2.0, segments="gone", valid_until=date(2018, 9, 30))
    booked = book(tmp_path, extra + selection(tail=1.1, valid_from=END))
    assert [each.effect for each in booked.selections] == [None, pytest.approx(57.5)]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"method": "chain_ladder", "origins": [2018, 2019]}, "origin 2019"),
        ({"window": 1, "ages": [48]}, "the step from 48 months"),
        ({"excluded_ratios": [{"origin": 2018, "development": 12}]}, "ratio of 2018 from 12"),
        ({"excluded_claims": ["nobody"]}, 'claim "nobody"'),
    ],
)
def test_what_a_selection_names_in_vain_reaches_the_first_screen(tmp_path, keys, named):
    (alert,) = book(tmp_path, selection(**keys)).alerts
    assert named in alert


def test_one_selection_may_list_the_ages_of_every_quarter(tmp_path):
    booked = book(tmp_path, selection(factors={"9": 5.0, "12": 3.0}))
    assert (ultimates(booked)[-1], booked.alerts) == (300, [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"segments": "a", "tail": 1.1}, 'no booked segment "a".*Did you mean "A"'),
        ({"measure": "incurred", "window": 2}, "no incurred amounts"),
        ({"method": "chain_ladder", "origins": "18"}, "selections 1: .* not an origin year"),
        ({"method": "benktander"}, "needs loss_ratio"),
        ({"method": "cape_cod", "loss_ratio": 0.5}, "loss_ratio goes with"),
        ({"tail": 1.1, "origins": 2018}, "holds for every origin"),
        ({"tail": 0.05}, "a factor such as 1.05"),
        ({"segments": "A"}, "changes nothing"),
        ({"reason": " ", "tail": 1.1}, "give a reason"),
        ({"origins": 2016, **BF}, "origin 2016, has no row in the exposure file"),
        ({"origins": 2017, **BF}, "exposure that is not positive"),
    ],
)
def test_an_unusable_selection_is_refused_with_the_remedy(tmp_path, keys, message):
    premium = exposure(tmp_path, pl.DataFrame({"origin": [2017, 2018], "premium": [0, 500]}))
    with pytest.raises(InputError, match=message):
        book(tmp_path, premium + selection(**keys))


def test_a_quarterly_exposure_that_stops_short_reaches_the_first_screen(tmp_path):
    extra = exposure(tmp_path, {"origin": ["2020Q1", "2020Q2"], "premium": [200, 200]})
    project = steady_project(tmp_path, extra + selection(latest_origins=1, **BF))
    assert "no exposure for 1 quarter" in booked_at(project, date(2020, 9, 30)).alerts[0]


def test_a_manual_factor_reserves_only_the_months_passed_of_an_undated_year(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2017, 2018]}
    movements = {"id": ["a", "b"], "date": ["2017-02-15", "2018-02-15"], "paid": [10, 10]}
    project = write_project(tmp_path, claims, movements, extra=selection(factors={"3": 8}))
    assert ultimates(booked_at(project, date(2018, 3, 31))) == pytest.approx([10, 10 * 8 * 3 / 12])


def test_dates_of_loss_that_may_be_labels_are_pointed_out_at_an_interim_close(tmp_path):
    claims = {"id": ["a", "b"], "origin": ["2017-01-01", "2018-01-01"]}
    movements = {"id": ["a", "b"], "date": ["2017-02-15", "2018-02-15"], "paid": [10, 10]}
    project = write_project(tmp_path, claims, movements)
    assert "all of 2018 is reserved" in booked_at(project, date(2018, 3, 31)).alerts[0]
    assert booked_at(project, END).alerts == []
