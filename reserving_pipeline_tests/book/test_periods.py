from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Calendar, Grid


def grid(calendar, first, as_of):
    return Grid(calendar, calendar.parse(first), as_of)


def test_a_september_close_of_annual_origins_has_ages_9_21_33():
    september = grid(Calendar(), 2017, date(2019, 9, 30))
    assert september.ages == [9, 21, 33]
    assert september.diagonals == [date(year, 9, 30) for year in (2017, 2018, 2019)]


@pytest.mark.parametrize(
    ("month", "last_day", "first_day"),
    [(6, date(2019, 6, 30), date(2019, 7, 1)), (11, date(2019, 11, 30), date(2019, 12, 1))],
)
def test_an_origin_is_named_by_the_year_in_which_it_ends(month, last_day, first_day):
    years, quarters = Calendar("year", month), Calendar("quarter", month)
    assert [years.label(years.period(day)) for day in (last_day, first_day)] == ["2019", "2020"]
    assert [quarters.label(quarters.period(day)) for day in (last_day, first_day)] == [
        "2019Q4",
        "2020Q1",
    ]


def test_february_diagonals_follow_leap_years():
    february = grid(Calendar("year", 11), 2019, date(2021, 2, 28))
    assert february.ages == [3, 15, 27]
    assert february.diagonals == [date(2019, 2, 28), date(2020, 2, 29), date(2021, 2, 28)]


def test_a_date_that_ends_no_quarter_is_refused_with_its_neighbours():
    with pytest.raises(InputError, match="2019-11-30 or 2020-02-29"):
        Calendar("year", 11).require_quarter_end(date(2019, 12, 31))
