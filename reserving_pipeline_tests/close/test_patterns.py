"""Selections that shape the pattern, on books small enough to work by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import (
    booked_at,
    close,
    exposure,
    selection,
    steady_project,
    triangles_project,
)

END = date(2019, 12, 31)
# First link ratios 2, 4 and 1.5; then 1.25 and 1.1; then 1.2.
ROWS = [[100, 200, 250, 300], [50, 200, 220], [200, 300], [80]]


def book(folder, extra, triangles=None, as_of=END):
    return booked_at(triangles_project(folder, triangles or {"A": ROWS}, extra=extra), as_of)


def factors(booked, segment=0):
    return booked.projection.patterns["paid"].factors[segment].tolist()


def following(pattern, first=1000.0):
    """The triangle of a book whose origins all develop by these factors."""
    row = (first * np.cumprod([1, *pattern])).tolist()
    return [row[: len(row) - k] for k in range(len(row))]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"average": "simple"}, [2.5, 1.175, 1.2]),
        ({"average": "geometric"}, [12 ** (1 / 3), 1.375**0.5, 1.2]),
        ({"drop_high": 1}, [500 / 300, 1.1, 1.2]),
        ({"drop_high": 1, "drop_low": 1}, [2, 470 / 400, 1.2]),
        ({"drop_low": 1, "window": 2}, [4, 1.25, 1.2]),
        ({"average": "simple", "window": 2, "ages": [12]}, [2.75, 470 / 400, 1.2]),
        ({"excluded_diagonals": [date(2018, 12, 31)]}, [500 / 300, 1.1, 1.2]),
    ],
)
def test_averages_follow_the_selection(tmp_path, keys, expected):
    assert factors(book(tmp_path, selection(**keys))) == pytest.approx(expected)


def test_a_benchmark_is_weighed_with_the_book_and_gives_the_tail_alone(tmp_path):
    market = {"development": [12, 24, 36, 48, 60], "factor": [3.0, 1.2, 1.1, 1.05, 1.02]}
    pl.DataFrame(market).write_csv(tmp_path / "market.csv")
    booked = book(tmp_path, selection(benchmark={"path": "market.csv", "weight": 0.25}))
    assert factors(booked) == pytest.approx([2.25, 0.3 + 0.75 * 1.175, 1.175])
    assert booked.table["ultimate"][0] == pytest.approx(300 * 1.05 * 1.02)


def test_the_next_close_knows_a_benchmark_whose_file_has_changed(tmp_path):
    extra = selection(benchmark={"path": "market.csv"})
    for day, tail in ((date(2018, 12, 31), 1.1), (END, 1.3)):
        (tmp_path / "market.csv").write_text(f"development,factor\n120,{tail}\n")
        result = close(triangles_project(tmp_path, {"A": ROWS}, extra=extra), day, tmp_path / "out")
    table = result.movement.table
    assert table["restated"].abs().sum() == 0
    assert table["judgement"].sum() == pytest.approx(table["closing_ultimate"].sum() * 0.2 / 1.3)


def test_manual_factors_beyond_the_triangle_are_its_tail(tmp_path):
    booked = book(tmp_path, selection(factors={"48": 1.02, "60": 1.01}) + selection(tail=1.1))
    assert booked.table["ultimate"][0] == pytest.approx(300 * 1.02 * 1.01 * 1.1)


def test_a_factor_chosen_in_december_holds_in_march(tmp_path):
    # An origin has 290 at 12 months and 400 at 24, with 350 at 15 on the way.
    chosen = 1.5
    project = steady_project(tmp_path, selection(factors={"12": chosen}))
    table = booked_at(project, date(2020, 3, 31)).table
    at_15 = 1 + (chosen - 1) * (350 - 290) / (400 - 290)
    assert table["ultimate"][-2] == pytest.approx(350 * chosen / at_15)


def half_yearly(folder, extra, distorted):
    """Claims of February and August pay 100, 100 and 40 in three successive years to June."""
    claims, movements = [], []
    for year in range(2021, 2026):
        for month in (2, 8):
            claims.append({"id": f"{year}-{month}", "origin": date(year, month, 10)})
            days = [date(year, month, 20), date(year + 1, 3, 1), date(year + 2, 3, 1)]
            amounts = [100.0, 100.0, 40.0 + 1200 * (claims[-1]["id"] == distorted)]
            movements += [
                {"id": claims[-1]["id"], "date": day, "paid": paid}
                for day, paid in zip(days, amounts, strict=True)
            ]
    return write_project(folder, claims, movements, extra=extra)


@pytest.mark.parametrize("distorted", ["2022-2", "2022-8"])
@pytest.mark.parametrize(
    "keys",
    [
        {"factors": {"18": 1.2}},
        {"excluded_ratios": [{"origin": 2022, "development": 18}]},
        {"excluded_ratios": [{"origin": 2022, "development": 24}]},
        {"drop_high": 1},
    ],
)
def test_a_distortion_that_is_removed_leaves_the_unfinished_year_too(tmp_path, keys, distorted):
    booked = booked_at(half_yearly(tmp_path, selection(**keys), distorted), date(2025, 6, 30))
    assert booked.table["reserve"].to_list()[-2:] == pytest.approx([80, 140])


def test_the_unfinished_year_keeps_development_that_its_own_months_never_showed(tmp_path):
    claims = {"id": ["a", "b", "c"], "origin": ["2017-11-05", "2018-02-05", "2019-02-05"]}
    days = ["2017-12-01", "2019-01-10", "2018-03-01", "2019-01-10", "2019-03-01"]
    movements = {"id": list("aabbc"), "date": days, "paid": [100.0, 50.0, 10.0, 10.0, 30.0]}
    table = booked_at(write_project(tmp_path, claims, movements), date(2019, 3, 31)).table
    assert table["ultimate"][-1] == pytest.approx(30 * 2 * 1.5)


def test_a_step_that_no_snapshot_spans_is_interpolated_and_said(tmp_path):
    days = [date(2017, 12, 31), date(2018, 12, 31), date(2019, 12, 31), date(2020, 6, 30)]
    # Each origin pays 10 a month from its start.
    rows = [
        {"id": str(year), "date": day, "paid": 10.0 * (12 * (day.year - year) + day.month)}
        for year in range(2016, 2021)
        for day in days
        if day.year >= year
    ]
    claims = {"id": [str(year) for year in range(2016, 2021)], "origin": range(2016, 2021)}
    options = {"movements_keys": {"amounts": "cumulative"}}
    booked = booked_at(write_project(tmp_path, claims, rows, **options), days[-1])
    assert factors(booked)[1:] == pytest.approx([30 / 18, 42 / 30, 54 / 42])
    assert any("interpolated" in alert for alert in booked.alerts)


def test_an_empty_window_takes_the_nearest_earlier_diagonal(tmp_path):
    extra = selection(window=1, excluded_ratios=[{"origin": 2018, "development": 12}])
    booked = book(tmp_path, extra)
    assert factors(booked)[0] == 4
    assert any("A from 12 months come from earlier diagonals" in each for each in booked.alerts)


def test_an_emptied_step_takes_the_other_segments_and_says_what_that_is_worth(tmp_path):
    extra = selection(segments="A", excluded_ratios=[{"origin": 2016, "development": 36}])
    booked = book(tmp_path, extra, {"A": ROWS, "B": following([2, 1.2, 1.1])})
    assert factors(booked)[2] == pytest.approx(1.1)
    at_36 = 220 + 300 * 1.175 + 80 * 2 * 1.175
    assert f"{at_36 * 0.1:+,.0f}" in next(each for each in booked.alerts if "exclude every" in each)


def test_a_ratio_that_one_segment_excludes_is_not_lent_to_another(tmp_path):
    extra = selection(segments="A", excluded_ratios=[{"origin": 2017, "development": 12}])
    booked = book(tmp_path, extra, {"A": ROWS, "new": [[0] * 4, [0] * 3, [0] * 2, [10]]})
    assert factors(booked, 1)[0] == pytest.approx(500 / 300)


def test_a_tail_fixed_to_an_age_is_not_counted_twice(tmp_path):
    rows = {"A": following([1.5, 1.2, 1.05])}
    for keys, reserve_moves in (({"tail_from": 36}, False), ({}, True)):
        folder = tmp_path / str(reserve_moves)
        project = triangles_project(folder, rows, extra=selection(tail=1.05, tail_years=1, **keys))
        close(project, date(2018, 12, 31), folder / "out")
        later = close(project, END, folder / "out")
        ultimate = 1890 * (1.05 if reserve_moves else 1)
        assert later.booked.table["ultimate"].to_list() == pytest.approx([ultimate] * 4)
        assert any("tail_from = 36" in each for each in later.movement.alerts) == reserve_moves


@pytest.mark.parametrize("curve", ["exponential", "inverse_power", "weibull"])
def test_a_fitted_tail_does_not_fall_in_march(tmp_path, curve):
    payments = [100 * 0.9**lag for lag in range(30)]
    project = steady_project(tmp_path, selection(tail=curve), payments)
    december, march = (
        booked_at(project, day).table["ultimate"][3] for day in (END, date(2020, 3, 31))
    )
    # What is left is the quarter's real development, where it exceeds the curve's.
    assert december <= march * (1 + 1e-12) < 1.005 * december
    assert december > 4 * sum(payments[:19])


@pytest.mark.parametrize(
    ("pattern", "tail"),
    [
        # The rises halve, so the next after the last age is 0.4 / 2**4 = 0.025.
        ([1.4, 1.2, 1.1, 1.0], 1.025),
        ([1.4, 1.2, 1.1, 1.00002], 1.025),
        ([1.4, 1.2, 1.1, 1.0005], 1.025),
        ([1.4, 1.2, 1.0, 1.0], 1.0),
        ([1.0, 1.0, 1.0, 1.0], 1.0),
    ],
)
def test_a_curve_ignores_a_factor_of_nearly_1_and_is_1_when_finished(tmp_path, pattern, tail):
    extra = selection(tail="exponential", tail_years=1)
    booked = book(tmp_path, extra, {"A": following(pattern)}, date(2020, 12, 31))
    assert booked.table["factor_to_ultimate"][0] == pytest.approx(tail)


def test_a_curve_is_fitted_on_the_chosen_ages(tmp_path):
    extra = selection(tail="exponential", tail_years=1, ages=[12, 36])
    booked = book(tmp_path, extra, {"A": following([1.4, 1.7, 1.1])})
    assert booked.table["factor_to_ultimate"][0] == pytest.approx(1.05)


def test_an_incurred_tail_is_paid_after_the_last_age(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2018, 2019]}
    days = [date(2018, 6, 1), date(2019, 6, 1), date(2019, 6, 1)]
    amounts = {"paid": [60.0, 40.0, 60.0], "incurred": [100.0, 0.0, 100.0]}
    extra = selection(method="chain_ladder", measure="incurred", tail=1.2, tail_years=1)
    project = write_project(
        tmp_path, claims, {"id": list("aab"), "date": days, **amounts}, extra=extra
    )
    flows = close(project, END, tmp_path / "out").provisions.cash_flows
    assert flows["claims"].to_list() == pytest.approx([20 + 40, 20])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"tail": 2.5}, "tail is unusually far from 1: 2.5 for A"),
        ({"factors": {"36": 12.0}}, "far from every paid link ratio at that age: 12 from 36"),
        ({"factors": {"24": 0.117}}, "0.117 from 24"),
        ({"ultimate": 224_000, "origins": 2019}, "where the chain ladder gives 226"),
        ({"method": "expected_loss", "loss_ratio": 60}, "expects a loss ratio of 60"),
    ],
)
def test_a_likely_slip_reaches_the_first_screen(tmp_path, keys, said):
    premium = exposure(tmp_path, {"origin": range(2016, 2020), "premium": [500] * 4})
    assert any(said in alert for alert in book(tmp_path, premium + selection(**keys)).alerts)


def test_a_tail_typed_as_a_percentage_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Write 103% as 1\.03"):
        book(tmp_path, selection(tail=103))


def test_an_amount_of_almost_nothing_is_not_multiplied_up(tmp_path):
    # The slow line costs 1,000 a year, whatever happens to be paid in its first.
    slow = [[0, 1000, 1000, 1000], [3, 1000, 1000], [0, 1000], [30]]
    booked = book(tmp_path, "", {"quick": following([1.5, 1, 1]), "slow": slow})
    assert booked.table["ultimate"][-1] == pytest.approx(30 + 2997 * 1030 / 3003)
    assert any("slow 2019 has only 30 paid" in each and "30,000" in each for each in booked.alerts)


def test_a_steady_high_factor_is_kept_and_named(tmp_path):
    booked = book(
        tmp_path, "", {"quick": following([1.5, 1, 1]), "slow": following([50, 1, 1], 20)}
    )
    assert booked.table["ultimate"][-1] == pytest.approx(1000)
    assert any("slow 2019 has only 20 paid" in each for each in booked.alerts)


def test_a_rise_from_zero_is_the_highest_ratio(tmp_path):
    rows = [[100, 150, 150, 150], [100, 200, 200], [0, 400], [100]]
    assert factors(book(tmp_path, selection(drop_high=1), {"A": rows}))[0] == 350 / 200


def test_an_exclusion_of_another_quarter_holds_beside_one_of_this_quarter(tmp_path):
    ratios = [{"origin": 2022, "development": 24}, {"origin": 2021, "development": 6}]
    project = half_yearly(tmp_path, selection(excluded_ratios=ratios), "2022-2")
    assert booked_at(project, date(2025, 6, 30)).table["reserve"].sum() == pytest.approx(220)


def test_a_factor_for_this_quarters_ages_outranks_a_later_one_for_anothers(tmp_path):
    booked = book(tmp_path, selection(factors={"12": 2.5}) + selection(factors={"21": 1.8}))
    assert factors(booked) == pytest.approx([2.5, 1.175, 1.2])
    assert any("from 21 months, which is not applied" in each for each in booked.alerts)


def test_a_factor_far_beyond_the_triangle_is_pointed_out(tmp_path):
    alerts = book(tmp_path, selection(factors={"120": 1.3})).alerts
    assert any("from 120 months, though the pattern before it ends at 48" in a for a in alerts)


def test_a_first_origin_reserves_only_its_accidents_to_date(tmp_path):
    project = steady_project(tmp_path, selection(factors={"6": 380 / 110, "18": 400 / 380}))
    assert booked_at(project, date(2015, 6, 30)).table["ultimate"].item() == pytest.approx(200)
    untouched = booked_at(steady_project(tmp_path), date(2015, 6, 30))
    assert any("one origin" in alert for alert in untouched.alerts)


def test_a_curve_fits_a_young_book_at_an_interim_close(tmp_path):
    payments = [100 * 0.8**lag for lag in range(40)]
    project = steady_project(tmp_path, selection(tail="exponential"), payments)
    table = booked_at(project, date(2017, 9, 30)).table
    assert table["ultimate"][0] == pytest.approx(4 * sum(payments), rel=0.1)
