from datetime import date

import pytest
from pydantic import ValidationError

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-04-23", "2021/4/23", "2021.04.23", "20210423", "23042021", "20210423.0"),
        *("23/04/2021", "4/23/2021", "23.04.2021", "23-4-2021", "23. 4. 2021"),
        *("23-Apr-2021", "23APR2021", "23APR2021:00:00:00", "April 23rd, 2021", "23 avr. 2021"),
        *("23. April 2021", "23 de abril de 2021", "Friday, 23 April 2021"),
        *("2021-04-23 23:59:59.999", "2021-04-23T23:30:00-05:00", "2021-04-23T00:00:00Z"),
        *("4/23/2021 11:05 PM", "23/04/2021 08:15", "44309", "44309.75", "44309,75"),
    ],
)
def test_a_day_is_read_as_meant(read_column, cell):
    table = read_column([cell], "period")
    assert (table.frame["x"].item(), table.precision["x"]) == (date(2021, 4, 23), "day")


@pytest.mark.parametrize(
    ("cells", "end", "precision"),
    [
        (["202510", "2025-10", "10/2025", "Oct 2025", "2025M10"], date(2025, 10, 31), "month"),
        (["202402", "février 2024"], date(2024, 2, 29), "month"),
        (["2025Q4", "2025-q4", "Q4 2025", "4Q2025", "T4 2025"], date(2025, 12, 31), "quarter"),
        (["20254"], date(2025, 12, 31), "quarter"),
        (["2025", "2025.0", "AY 2025", "FY2025", "2 025"], date(2025, 12, 31), "year"),
    ],
)
def test_a_period_is_its_last_day(read_column, cells, end, precision):
    table = read_column(cells, "period")
    assert (set(table.frame["x"]), table.precision["x"]) == ({end}, precision)


@pytest.mark.parametrize(
    ("cell", "end"),
    [
        ("2025", date(2025, 6, 30)),
        ("2024/25", date(2025, 6, 30)),
        ("2025Q1", date(2024, 9, 30)),
        ("202501", date(2025, 1, 31)),
    ],
)
def test_years_and_quarters_follow_the_year_end(read_column, cell, end):
    assert read_column([cell], "period", year_end_month=6).frame["x"].item() == end


def test_split_years_are_not_months(read_column):
    cells = ["2010/11", "2011/12"]
    assert read_column(cells, "period", year_end_month=6).frame["x"][0] == date(2011, 6, 30)
    with pytest.raises(InputError, match="year_end_month"):
        read_column(cells, "period")


def test_no_day_above_12_asks_for_the_date_format(read_column):
    cells = ["03/04/2021", "05/06/2021"]
    with pytest.raises(InputError, match=r'(?s)row 2, column "x".*date_format = "%d/%m/%Y"'):
        read_column(cells, "period")
    for given, first in (("%d/%m/%Y", date(2021, 4, 3)), ("MM/DD/YYYY", date(2021, 3, 4))):
        assert read_column(cells, "period", date_format=given).frame["x"][0] == first


@pytest.mark.parametrize(
    ("telling", "first"), [("13/04/2021", date(2021, 4, 3)), ("04/13/2021", date(2021, 3, 4))]
)
def test_one_day_above_12_settles_the_whole_column(read_column, telling, first):
    assert read_column(["03/04/2021"] * 3000 + [telling], "period").frame["x"][0] == first


def test_both_orders_in_one_column_are_refused(read_column):
    with pytest.raises(InputError, match="opposite order"):
        read_column(["13/04/2021", "04/13/2021"], "period")
    with pytest.raises(InputError, match='written as "%d/%m/%Y"'):
        read_column(["04/13/2021"], "period", date_format="%d/%m/%Y")


def test_a_format_leaves_other_columns_readable_and_may_be_given_per_column(read):
    text, kinds = "a,b,c\n03/04/2021 10:00,03.04.2021,2021\n", dict.fromkeys("abc", "period")
    april, march, year = date(2021, 4, 3), date(2021, 3, 4), date(2021, 12, 31)
    assert read(text, kinds, date_format="%d/%m/%Y %H:%M").frame.row(0)[:3] == (april, april, year)
    formats = {"A": "%d/%m/%Y", "b": "%m.%d.%Y"}
    assert read(text, kinds, date_format=formats).frame.row(0)[:3] == (april, march, year)


@pytest.mark.parametrize(
    ("cells", "setting", "first"),
    [
        (["23/04/21"], "%d/%m/%y", date(2021, 4, 23)),
        (["23-Apr-98"], "%d-%b-%y", date(1998, 4, 23)),
        (["Apr-21"], "%b-%y", date(2021, 4, 30)),
        (["202401", "202402", "202403", "202404", "202501"], "%Y%q", date(2024, 3, 31)),
        (["2024-1", "2024-2", "2024-3", "2024-4", "2025-1"], "%Y-%q", date(2024, 3, 31)),
        (["21916"], "excel", date(1960, 1, 1)),
    ],
)
def test_an_ambiguous_column_names_the_setting_that_reads_it(read_column, cells, setting, first):
    with pytest.raises(InputError, match=f'date_format = "{setting}"'):
        read_column(cells, "period")
    assert read_column(cells, "period", date_format=setting).frame["x"][0] == first


def test_dates_half_converted_by_a_spreadsheet_are_refused(read_column):
    converted = ["2021-03-04", "2021-05-06", "2021-11-02", "2021-01-09"]
    with pytest.raises(InputError, match="swapped"):
        read_column([*converted, "23/04/2021"], "period")
    assert read_column([*converted, "2021-01-19", "23/04/2021"], "period").frame.height == 6


@pytest.mark.parametrize(
    "cell", ["31/02/2021", "2021-02-29", "2021-13-01", "2021-01-00", "2021Q5", "5 Foo 2021", "soon"]
)
def test_an_impossible_date_is_refused_with_its_place(read_column, cell):
    with pytest.raises(InputError, match=f'row 3, column "x": cannot read "{cell}" as a date'):
        read_column(["2021-01-01", cell], "period")


def test_a_year_among_days_is_refused(read_column):
    with pytest.raises(InputError, match='"2021" is not a day'):
        read_column(["2021-01-01", "2021-01-02", "2021"], "period")


def test_placeholder_years_parse_for_the_quality_checks_to_find(read_column):
    for cells in (["9999", "1900"], ["31/12/9999", "01/01/1900"], ["99991231", "19000101"]):
        assert read_column(cells, "period").frame["x"].dt.year().to_list() == [9999, 1900]


def test_blanks_and_zero_dates_are_blank_and_counted(read_column):
    table = read_column(["NULL", "00.00.0000", "", "2021"], "period")
    assert table.frame["x"].null_count() == 3
    assert "2 cells" in table.detected['column "x"']
    assert read_column(["", "NA"], "period").frame["x"].to_list() == [None, None]


@pytest.mark.parametrize("given", ["french", "%d/%m", "%Y-%j", "%Y%Y", "%"])
def test_a_format_that_names_no_period_is_refused(given):
    with pytest.raises(ValidationError, match="not a date format"):
        ReadOptions(date_format=given)
