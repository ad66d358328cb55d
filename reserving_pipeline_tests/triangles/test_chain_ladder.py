"""Inputs that break other reserving tools, from claims files to reserves."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.periods import months_after
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.result import reserves_table, run_model, triangles_table
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import development_factors
from reserving_pipeline_tests.books import triangle_book, triangle_project, write_project


def factors(book):
    return development_factors(cumulative_triangles(book, "paid"))[0]


def fitted(project, as_of, model="single"):
    book = load_book(project, as_of)
    result = run_model(model, Training.of(book, project))
    return book, result, reserves_table(book, [result])


def reserves(folder, rows):
    return fitted(triangle_project(folder, rows), date(2015 + len(rows), 12, 31))[2]


def test_a_zero_first_cell_counts_in_the_factor(tmp_path):
    book = triangle_book(tmp_path, [[0, 100, 120, 125], [50, 90, 110], [60, 130], [70]])
    assert factors(book) == pytest.approx([320 / 110, 230 / 190, 125 / 120])


def test_an_origin_that_falls_to_zero_has_ultimate_zero(tmp_path):
    table = reserves(tmp_path, [[40, 100, 120, 125], [50, 90, 110], [60, 0], [70]])
    assert table["ultimate"][2] == 0
    assert table["ultimate"][3] == pytest.approx(70 * 190 / 150 * 230 / 190 * 125 / 120)


def test_origins_without_claims_keep_their_rows(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2016, 2018]}
    movements = {
        "id": list("aaabb"),
        "date": [2016, 2017, 2018, 2018, 2019],
        "paid": [10, 10, 5, 30, 30],
    }
    book, result, table = fitted(write_project(tmp_path, claims, movements), date(2019, 12, 31))
    assert table["origin"].to_list() == ["2016", "2017", "2018", "2019"]
    assert table["reserve"].to_list() == pytest.approx([0, 0, 15, 0])
    assert triangles_table(book, [result]).filter(origin="2017")["cumulative"].to_list() == [
        0,
        0,
        0,
    ]


def test_a_period_without_movement_has_factor_one(tmp_path):
    book = triangle_book(tmp_path, [[10, 10, 15, 15], [20, 20, 30], [5, 5], [8]])
    assert factors(book).tolist() == [1, 1.5, 1]


@pytest.mark.parametrize(("rows", "expected"), [([[7]], [0]), ([[10, 15], [20]], [0, 10])])
def test_tiny_triangles_have_reserves(tmp_path, rows, expected):
    assert reserves(tmp_path, rows)["reserve"].to_list() == pytest.approx(expected)


def test_recoveries_give_a_negative_reserve(tmp_path):
    assert reserves(tmp_path, [[100, 80], [50]])["reserve"][1] == pytest.approx(-10)


def test_amounts_that_cancel_are_exactly_zero(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2018, 2019]}
    movements = {
        "id": list("aaaab"),
        "date": [2018] * 3 + [2019] * 2,
        "paid": [0.1, 0.2, -0.3, 50, 9],
    }
    _, result, table = fitted(write_project(tmp_path, claims, movements), date(2019, 12, 31))
    assert table["reserve"].to_list() == [0, 0]
    assert "set to 1" in result.evidence.notes[0]


def test_cells_before_the_first_snapshot_are_unknown(tmp_path):
    claims = {"id": list("abcd"), "origin": [2016, 2017, 2018, 2019]}
    snapshots = {
        "id": list("abcabcd"),
        "date": [2018] * 3 + [2019] * 4,
        "paid": [300, 200, 100, 330, 300, 200, 50],
    }
    project = write_project(tmp_path, claims, snapshots, movements_keys={"amounts": "cumulative"})
    book = load_book(project, date(2019, 12, 31))
    assert np.isnan(cumulative_triangles(book, "paid")[0, 0, :2]).all()
    assert factors(book) == pytest.approx([2, 1.5, 1.1])
    assert Training.of(book, project).indicators["tf_paid"].is_null().to_list() == [
        True,
        True,
        False,
        False,
    ]


def test_a_young_segment_borrows_the_books_later_factors(tmp_path):
    claims = {"id": list("abc"), "origin": [2017, 2018, 2019], "line": ["old", "new", "new"]}
    movements = {
        "id": list("aaabbc"),
        "date": [2017, 2018, 2019, 2018, 2019, 2019],
        "paid": [10, 10, 10, 4, 8, 5],
    }
    project = write_project(tmp_path, claims, movements, claims_keys={"incumbent": "line"})
    _, result, table = fitted(project, date(2019, 12, 31), "incumbent")
    assert table.filter(segment="new")["ultimate"].to_list() == pytest.approx(
        [0, 12 * 1.5, 5 * 3 * 1.5]
    )
    assert "borrowed from the whole book" in result.evidence.notes[0]


PATTERN = [50, 30, 10, 5, 3, 2]


def quarterly_payments(folder, year_end_month, volumes=(1, 1, 1, 1), dated=True, **book):
    """Every accident quarter of six years pays PATTERN, times its volume."""
    start = months_after(date(2014, year_end_month, 1), 2)
    losses = [months_after(start, 3 * quarter) for quarter in range(24)]
    claims = {"id": range(24), "origin": losses if dated else [2015 + k // 4 for k in range(24)]}
    movements = [
        {"id": k, "date": months_after(loss, 3 * lag), "paid": amount * volumes[k % 4]}
        for k, loss in enumerate(losses)
        for lag, amount in enumerate(PATTERN)
    ]
    return write_project(folder, claims, movements, book={"year_end_month": year_end_month, **book})


@pytest.mark.parametrize("year_end_month", [12, 11, 6])
@pytest.mark.parametrize("dated", [True, False])
def test_steady_payments_give_the_exact_remainder_at_every_quarter_end(
    tmp_path, year_end_month, dated
):
    project = quarterly_payments(tmp_path, year_end_month, dated=dated)
    outstanding = sum(lag * amount for lag, amount in enumerate(PATTERN))
    for quarter in range(4):
        as_of = months_after(date(2019, year_end_month, 1), 3 * quarter)
        assert fitted(project, as_of)[2]["reserve"].sum() == pytest.approx(outstanding)


def test_an_interim_reserve_follows_the_seasons(tmp_path):
    project = quarterly_payments(tmp_path, 12, volumes=(4, 1, 1, 9))
    latest = fitted(project, date(2019, 6, 30))[2].row(-1, named=True)
    assert latest["ultimate"] == pytest.approx((4 + 1) * 100)


def test_origins_written_as_their_years_last_day_are_years(tmp_path):
    quarterly_payments(tmp_path, 12, dated=False)
    claims = pl.read_csv(tmp_path / "claims.csv").with_columns(origin=pl.date("origin", 12, 31))
    project = write_project(tmp_path, claims, pl.read_csv(tmp_path / "movements.csv"))
    assert fitted(project, date(2019, 6, 30))[2]["ultimate"][-1] == pytest.approx(200)


@pytest.mark.parametrize("factor", [0.99, 1.0, 1.01])
def test_an_unfinished_year_that_hardly_develops_releases_no_reserve(tmp_path, factor):
    claims = {"id": ["a", "b"], "origin": [2018, 2019]}
    days = ["2018-02-15", "2019-02-15", "2019-02-15"]
    movements = {"id": list("aab"), "date": days, "incurred": [100.0, 100 * (factor - 1), 100.0]}
    table = fitted(write_project(tmp_path, claims, movements), date(2019, 6, 30))[2]
    assert table["ultimate"][-1] == pytest.approx(100, abs=1.001)


def test_an_underwriting_year_is_reserved_whole(tmp_path):
    project = quarterly_payments(tmp_path, 12, origin_basis="underwriting")
    assert fitted(project, date(2019, 6, 30))[2]["ultimate"][-1] == pytest.approx(400)


def test_quarterly_origins_give_the_exact_remainder(tmp_path):
    table = fitted(quarterly_payments(tmp_path, 12, origin_grain="quarter"), date(2019, 9, 30))[2]
    assert table.select("origin", "reserve").row(-1) == ("2019Q3", pytest.approx(50))


@pytest.mark.parametrize("sample", ["raa", "genins", "ukmotor"])
def test_factors_agree_with_the_chainladder_package(sample):
    import chainladder

    triangle = chainladder.load_sample(sample)
    expected = chainladder.Development().fit(triangle).ldf_.values[0, 0, 0]
    assert development_factors(triangle.values[0, 0]) == pytest.approx(expected, rel=1e-12)
