"""Inflation and premium indices, from the project file to the next close."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.methods.registry import METHODS, Method
from reserving_pipeline_tests.close.closes import (
    booked_at,
    close,
    exposure,
    selection,
    triangles_project,
)

PAID = {"all": [[100, 210, 270.5], [110, 231], [121]]}
END = date(2018, 12, 31)
ADJUSTED = {"paid_inflation_adjusted": 1}


def with_prices(folder, rows, **keys):
    pl.DataFrame({"date": [*rows], "index": [*rows.values()]}).write_csv(folder / "prices.csv")
    extra = selection(weights=ADJUSTED, inflation={"path": "prices.csv"}, **keys)
    return triangles_project(folder, PAID, extra=extra)


@pytest.mark.parametrize(
    "rows",
    [
        {"2016": 100.0, "2017": 110.0, "2018": 121.0, "2019": None},
        {"2018-12-31": 110.0, "2017-12-31": 100.0, "2016-12-31": 100 / 1.1, "2019-01-31": 5.0},
        {f"{2016 + k // 4}Q{k % 4 + 1}": 1.1 ** (k / 4) for k in range(12)},
    ],
)
def test_an_index_of_ten_percent_a_year_is_read_however_it_is_dated(tmp_path, rows):
    table = booked_at(with_prices(tmp_path, rows, future_inflation=0), END).table
    # Every origin pays 100, 100 and 50 at the prices of mid-2016, and today's are 1.1^2.5 of those.
    assert table["reserve"].to_list() == pytest.approx(np.array([0, 50, 150]) * 1.1**2.5)


def test_a_steady_rate_that_goes_on_gives_the_chain_ladder(tmp_path):
    extra = selection(inflation=0.1) + selection(weights=ADJUSTED)
    table = booked_at(triangles_project(tmp_path, PAID, extra=extra), END).table
    assert table["ultimate"].to_list() == pytest.approx([270.5, 297.55, 327.305])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"2016": 2.0, "2017": 4.5, "2018": 3.0}, "row 3.*twice or half"),
        ({"2016": 0.02, "2017": -0.01}, "row 3.*not a level"),
        ({"2016": 100.0, "2017": None}, "row 3.*missing"),
        ({"2018": 100.0}, "fewer than two rows"),
    ],
)
def test_a_faulty_index_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        booked_at(with_prices(tmp_path, rows), END)


def test_the_next_close_books_the_previous_index_without_its_file(tmp_path):
    project = with_prices(tmp_path, {"2015": 90.0, "2016": 100.0, "2017": 120.0})
    first = close(project, date(2017, 12, 31), tmp_path / "out")
    stored = json.dumps(first.booked.basis.as_json())
    assert str(tmp_path) not in stored
    assert Basis.from_json(json.loads(stored)).as_json() == first.booked.basis.as_json()
    (tmp_path / "prices.csv").unlink()
    movement = close(triangles_project(tmp_path, PAID), END, tmp_path / "out").movement
    assert movement.table["restated"].abs().sum() == pytest.approx(0, abs=1e-9)


def on_level_project(folder, rates, later=""):
    premium = exposure(
        folder, {"origin": [2016, 2017, 2018], "premium": [400, 400, 500], "cars": [4, 4, 5]}
    )
    pl.DataFrame({"origin": [*rates], "index": [*rates.values()]}).write_csv(folder / "rates.csv")
    keys = {"method": "expected_loss", "loss_ratio": 0.5, "premium_index": {"path": "rates.csv"}}
    return triangles_project(folder, PAID, extra=premium + selection(**keys) + later)


def test_premium_is_brought_to_the_latest_origins_rates(tmp_path):
    project = on_level_project(tmp_path, {2016: 80, 2017: 96, 2018: 120, 2019: 200})
    assert booked_at(project, END).table["ultimate"].to_list() == pytest.approx([300, 250, 250])


def test_a_premium_index_leaves_another_column_of_exposure_alone(tmp_path):
    later = selection(origins=2016, exposure="cars", loss_ratio=100.0)
    project = on_level_project(tmp_path, {2016: 80, 2017: 96, 2018: 120}, later)
    assert booked_at(project, END).table["ultimate"].to_list() == pytest.approx([400, 250, 250])


def test_a_revised_pattern_does_not_show_the_selected_factor_to_ultimate(tmp_path):
    extra = selection(weights=ADJUSTED, inflation=0.1, future_inflation=0.0)
    table = booked_at(triangles_project(tmp_path, PAID, extra=extra), END).table
    assert table["factor_to_ultimate"].to_list() == [1.0, None, None]


def test_premium_without_a_rate_level_is_refused(tmp_path):
    with pytest.raises(InputError, match="premium_index has no row for origin 2017"):
        booked_at(on_level_project(tmp_path, {2016: 80, 2018: 120}), END)


def test_a_method_without_weight_cannot_stop_a_close(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "faulty", Method("Faulty", lambda inputs: 1 / 0))
    booked = booked_at(triangles_project(tmp_path, PAID), END)
    assert "ZeroDivisionError" in booked.projection.absent["faulty"]
