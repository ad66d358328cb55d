"""Several measures, origin periods, and what surrounds a triangle on a sheet."""

import numpy as np
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.standalone import reserve_triangles
from reserving_pipeline.ingest.triangle_cells import TriangleColumns
from reserving_pipeline.ingest.triangle_file import Reading, read_triangles

nan = np.nan
SMALL = [[100, 200, 300], [200, 400, nan], [300, nan, nan]]
GRID = "AY,12,24,36\n2021,100,200,300\n2022,200,400,\n2023,300,,\n"
LONG = "origin,development,value\n"


def read(folder, text, amounts="cumulative", by=(), **reading):
    (folder / "in.csv").write_text(text)
    columns = TriangleColumns(by=by)
    return read_triangles(
        folder / "in.csv", amounts, columns, ReadOptions(), reading=Reading(**reading)
    )


def assert_reads_as(file, expected):
    for triangle in file.triangles:
        np.testing.assert_array_equal(triangle.cumulative, expected)


def long(origins, dates):
    return LONG + "".join(
        f"{origins[i]},{dates[i + j]},{SMALL[i][j]}\n" for i in range(3) for j in range(3 - i)
    )


@pytest.mark.parametrize(
    "halves",
    [
        ("2021-S2", "2022-S1", "2022-S2"),
        ("2021H2", "2022H1", "2022H2"),
        ("2H 2021", "1H 2022", "2H 2022"),
    ],
)
def test_half_years_are_read_by_their_labels(tmp_path, halves):
    file = read(tmp_path, long(halves, halves))
    assert_reads_as(file, SMALL)
    assert file.triangles[0].origins == ("2021-12", "2022-06", "2022-12")


@pytest.mark.parametrize(
    "days", [("2021-05-22", "2022-03-22", "2023-08-22"), ("2021-05-09", "2022-03-17", "2023-08-30")]
)
def test_dates_of_loss_take_the_period_of_the_valuations(tmp_path, days):
    assert_reads_as(read(tmp_path, long(days, [f"{y}-12-31" for y in (2021, 2022, 2023)])), SMALL)


def test_origins_add_up_into_a_longer_period(tmp_path):
    rows = "2021H1,2021H2,10\n2021H2,2021H2,5\n2021H1,2022H2,20\n2021H2,2022H2,15\n"
    rows += "2022H1,2022H2,7\n2022H2,2022H2,1\n"
    assert_reads_as(read(tmp_path, LONG + rows, origin_months=12), [[15, 35], [8, nan]])
    assert_reads_as(
        read(tmp_path, LONG + rows, "incremental", origin_months=12), [[15, 50], [8, nan]]
    )
    with pytest.raises(InputError, match="years, which cannot be split into quarters"):
        read(tmp_path, GRID, origin_months=3)


def test_balances_are_carried_on_request(tmp_path):
    text = LONG + "2021,2021,100\n2021,2022,200\n2022,2022,50\n2023,2023,70\n"
    assert_reads_as(
        read(tmp_path, text, carry=True), [[100, 200, 200], [50, 50, nan], [70, nan, nan]]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG + "2021,2023,300\n2022,2023,400\n2023,2023,300\n", "no link ratio"),
        (GRID.replace("2021,", "2021 & prior,"), "prior row"),
        (GRID + ",,,\nIncurred,,,\n" + GRID, "second triangle stands below"),
        ("AY,12,24,,AY,12,24\n2021,1,2,,2021,1,2\n2022,1,,,2022,1,\n", "second triangle beside"),
    ],
)
def test_what_cannot_be_projected_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_factor_rows_are_left_out(tmp_path):
    file = read(tmp_path, GRID + ",,,\nLDF,2,1.5,\nCDF,3,1.5,1\n")
    assert_reads_as(file, SMALL)
    assert "factor rows left out: LDF, CDF" in file.detected["layout"]


def test_a_pivots_labels_hold_until_the_next(tmp_path):
    head, *rows = GRID.splitlines()
    blocks = (f"{line},{rows[0]}\n,{rows[1]}\n,{rows[2]}\n" for line in ("Home", "Motor"))
    file = read(tmp_path, f"Line,{head}\n{''.join(blocks)}", by=("Line",))
    assert [triangle.name for triangle in file.triangles] == ["Home", "Motor"]
    assert_reads_as(file, SMALL)


def test_several_measures_and_premium_give_their_methods(tmp_path):
    text = "origin,development,p,i,ep\n2021,1,100,150,400\n2021,2,200,210,400\n2022,1,150,300,400\n"
    file = read(tmp_path, text, measures={"paid": "p", "incurred": "i"}, premium="ep")
    estimates = reserve_triangles(file, UncertaintySettings(simulations=200), 0).estimates
    latest = dict(estimates.filter(origin="2022").select("estimate", "ultimate").rows())
    assert latest["paid_chain_ladder"] == pytest.approx(300)
    assert latest["incurred_chain_ladder"] == pytest.approx(420)
    assert latest["paid_cape_cod"] == pytest.approx(150 + 200 * 350 / 600)
