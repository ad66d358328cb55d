from datetime import date

import numpy as np
import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.triangle_cells import TriangleColumns
from reserving_pipeline.ingest.triangle_file import read_triangles
from reserving_pipeline_tests.triangles.examples import SMALL, stacked

YEARS, LAGS = ["2022", "2023", "2024", "2025"], [1, 2, 3, 4]


def lines(rows=SMALL, origins=YEARS, ages=LAGS, prefix=""):
    """`ages` by position, or a function of the origin's and the age's positions."""
    return [
        f"{prefix}{origins[i]},{ages(i, j) if callable(ages) else ages[j]},{amount}"
        for i, row in enumerate(rows)
        for j, amount in enumerate(row)
        if amount is not None
    ]


@pytest.fixture
def read(tmp_path):
    def reading(body, amounts="cumulative", head="origin,development,value", by=(), **more):
        file = tmp_path / "triangle.csv"
        file.write_text("\n".join([head, *body]))
        return read_triangles(file, amounts, TriangleColumns(by=by), ReadOptions(), **more)

    return reading


def assert_amounts(triangle, rows):
    np.testing.assert_array_equal(triangle.cumulative, stacked(rows)[0])


@pytest.mark.parametrize(
    ("origins", "ages", "last_origin", "months"),
    [
        (YEARS, [0, 1, 2, 3], "2025", 12),
        (YEARS, LAGS, "2025", 12),
        (YEARS, [12, 24, 36, 48], "2025", 12),
        (YEARS, [0, 12, 24, 36], "2025", 12),
        (YEARS, lambda i, j: 2022 + i + j, "2025", 12),
        (YEARS, lambda i, j: f"{2022 + i + j}-12-31", "2025", 12),
        ([f"{year}-01-01" for year in YEARS], [12, 24, 36, 48], "2025", 12),
        ([f"{year}-12-31" for year in YEARS], LAGS, "2025", 12),
        ([8, 9, 10, 11], LAGS, "11", 12),
        (["2025Q3", "2025Q4", "2026Q1", "2026Q2"], [3, 6, 9, 12], "2026Q2", 3),
        (["2025Q3", "2025Q4", "2026Q1", "2026Q2"], [0, 1, 2, 3], "2026Q2", 3),
        (["202509", "202512", "202603", "202606"], LAGS, "2026Q2", 3),
        (["202510", "202511", "202512", "202601"], LAGS, "2026-01", 1),
    ],
)
def test_periods_are_read_as_meant_in_any_row_order(read, origins, ages, last_origin, months):
    body = np.random.default_rng(0).permutation(lines(origins=origins, ages=ages))
    (triangle,) = read(body).triangles
    assert_amounts(triangle, SMALL)
    assert triangle.origins[-1] == last_origin
    assert triangle.ages == tuple(months * lag for lag in LAGS)
    assert triangle.notes == []


def test_a_diagonal_of_zeros_is_still_the_latest(read):
    (triangle,) = read(lines([[4, 2, 0], [5, 0], [0]]), "incremental").triangles
    assert_amounts(triangle, [[4, 6, 6], [5, 5], [0]])


@pytest.mark.parametrize("amounts", ["cumulative", "incremental"])
@pytest.mark.parametrize("empty", [1, 3])
def test_an_origin_without_rows_is_there_with_zeros(read, amounts, empty):
    expected = [[0] * len(row) if i == empty else row for i, row in enumerate(SMALL)]
    typed = expected if amounts == "cumulative" else [np.diff([0, *row]) for row in expected]
    (triangle,) = read(lines([*typed[:empty], [], *typed[empty + 1 :]]), amounts).triangles
    assert_amounts(triangle, expected)


@pytest.mark.parametrize(
    ("amounts", "rows"),
    [
        ("cumulative", [[4, 6, None, 7], [5, 8, None], [6, 9], [7]]),
        ("incremental", [[4, 2, None, 1], [5, 3, None], [6, 3], [7]]),
    ],
)
def test_an_age_without_rows_is_there_without_movement(read, amounts, rows):
    (triangle,) = read(lines(rows), amounts).triangles
    assert_amounts(triangle, [[4, 6, 6, 7], [5, 8, 8], [6, 9], [7]])


def test_a_missing_balance_is_unknown_not_zero(read):
    (triangle,) = read(lines([[None, 100, 120, 125], *SMALL[1:]])).triangles
    assert np.isnan(triangle.cumulative[0, 0])
    assert "Unknown, not zero: 1 past cell" in triangle.notes[0]


@pytest.mark.parametrize("ages", [range(1, 12), range(3, 36, 3)])
def test_quarterly_development_of_annual_origins_follows_the_latest_diagonal(read, ages):
    body = lines([[10] * 11, [20] * 7, [30] * 3], ages=ages)
    (triangle,) = read(body, "incremental").triangles
    assert triangle.ages == (9, 21, 33)
    assert_amounts(triangle, [[30, 70, 110], [60, 140], [90]])
    assert "yet to happen" in triangle.notes[-1]


def test_sparse_quarterly_counts_are_not_taken_for_years(read):
    rows = [[10] * 12, [20] * 6, [30] * 3]
    with pytest.raises(InputError, match="development in months"):
        read(lines(rows, ages=range(1, 13)), "incremental")


def test_a_year_that_ends_in_june_dates_the_cells(read):
    body = lines(
        origins=["2021/22", "2022/23", "2023/24", "2024/25"],
        ages=lambda i, j: f"{2022 + i + j}-06-30",
    )
    (triangle,) = read(body, year_end_month=6).triangles
    assert (list(triangle.origins), triangle.ages) == (YEARS, (12, 24, 36, 48))


def test_a_future_filled_with_zeros_needs_a_valuation_date(read):
    body = lines([[*row, 0, 0, 0][:4] for row in SMALL])
    with pytest.raises(InputError, match="--as-of"):
        read(body)
    assert_amounts(read(body, as_of=date(2025, 12, 31)).triangles[0], SMALL)


@pytest.mark.parametrize("amounts", ["cumulative", "incremental"])
def test_a_stray_future_cell_does_not_move_the_valuation_date(read, amounts):
    with pytest.raises(InputError, match="only 1 of 3 origins"):
        read([*lines(), "2024,3,5"], amounts)


@pytest.mark.parametrize(
    "head", ["origin,12,24,36,48", ",0,1,2,3", "AY,Dev 1,Dev 2,Dev 3,Dev 4", "Year,12m,24m,36m,48m"]
)
def test_a_grid_is_read_by_its_headers(read, head):
    body = [",".join(map(str, [year, *row])) for year, row in zip(YEARS, SMALL, strict=True)]
    assert_amounts(read([*body, "Total,1,2,3,4"], head=head).triangles[0], SMALL)


def test_a_refused_age_does_not_spoil_a_triangle_with_that_amount(read):
    body = ["bad,2022,-1,5", *lines([[-1, 2], [3]], prefix="good,")]
    found = read(body, head="line,origin,development,value", by=("line",))
    assert list(found.unusable) == ["bad"]


def test_a_workbook_grid_may_have_a_title_and_other_columns(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "grid.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 1, ["Motor, paid"])
        sheet.write_row(2, 1, ["Accident year", "Premium", 12, 24, 36, 48])
        for k, row in enumerate(SMALL):
            sheet.write_row(3 + k, 1, [2022 + k, 500, *row])
    read = read_triangles(tmp_path / "grid.xlsx", "cumulative", TriangleColumns(), ReadOptions())
    assert_amounts(read.triangles[0], SMALL)
    assert "Premium" in read.detected["layout"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2022,1,40", "came before, in row 2"),
        ("2021,1,abc", 'row 12, column "value"'),
        ("Prior,1,5", 'row 12, column "origin"'),
        ("2021,-1,5", 'row 12, column "development"'),
        ("2021,,5", "has no development"),
        ("202,1,5", "over the limit"),
    ],
)
def test_a_bad_row_costs_only_its_own_triangle(read, row, reason):
    body = [*lines(prefix="bad,"), f"bad,{row}", *lines(prefix="good,")]
    found = read(body, head="line,origin,development,value", by=("line",))
    (good,) = found.triangles
    assert_amounts(good, SMALL)
    assert reason in found.unusable["bad"]


@pytest.mark.parametrize("future", ["", "-"])
@pytest.mark.parametrize("is_grid", [True, False])
def test_an_accountants_dash_is_zero_in_the_past_and_blank_in_the_future(read, is_grid, future):
    rows = [[*row, *[future] * 3][:4] for row in [["-", 100, 120, 125], *SMALL[1:]]]
    if is_grid:
        body = [",".join(map(str, [year, *row])) for year, row in zip(YEARS, rows, strict=True)]
        found = read(body, head="origin,12,24,36,48")
    else:
        found = read(lines(rows))
    assert_amounts(found.triangles[0], [[0, 100, 120, 125], *SMALL[1:]])
    assert "Taken as zero: 1 dashed cell" in found.triangles[0].notes[0]


def test_a_diagonal_of_dashes_is_still_the_latest(read):
    (triangle,) = read(lines([[4, 2, "-"], [5, "-"], ["-"]]), "incremental").triangles
    assert_amounts(triangle, [[4, 6, 6], [5, 5], [0]])


def test_zeros_before_an_origin_began_are_padding(read):
    by_calendar = [[*[0] * i, *row] for i, row in enumerate(SMALL)]
    from_day_one = [[0, *row] for row in SMALL]
    for rows, ages in ((by_calendar, YEARS), (from_day_one, [0, 12, 24, 36, 48])):
        (triangle,) = read(lines(rows, ages=ages)).triangles
        assert_amounts(triangle, SMALL)
        assert (list(triangle.origins), triangle.ages) == (YEARS, (12, 24, 36, 48))


def test_two_digit_years_run_on_over_the_century(read):
    (triangle,) = read(lines(origins=["98", "99", "00", "01"])).triangles
    assert triangle.origins == ("1998", "1999", "2000", "2001")
    assert_amounts(triangle, SMALL)


def grids_by_pattern(folder, **grids):
    for name, text in grids.items():
        (folder / f"{name}.csv").write_text(text)
    columns = TriangleColumns(by=("line",))
    return read_triangles(folder / "*.csv", "cumulative", columns, ReadOptions()).triangles


def test_an_age_that_only_a_later_file_has_is_not_dropped(tmp_path):
    short = "line,origin,12,24\nfire,2024,10,20\nfire,2025,10,\n"
    long = "line,origin,12,24,36\nmotor,2023,10,20,90\nmotor,2024,10,20,\nmotor,2025,10,,\n"
    with pytest.raises(InputError, match=r'motor\.csv has the column "36", which fire\.csv lacks'):
        grids_by_pattern(tmp_path, fire=short, motor=long)
    padded = "line,origin,12,24,36\nfire,2024,10,20,\nfire,2025,10,,\n"
    assert grids_by_pattern(tmp_path, fire=padded)[1].cumulative[0].tolist() == [10, 20, 90]
