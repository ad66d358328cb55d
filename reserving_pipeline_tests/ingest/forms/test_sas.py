import sys
from datetime import date

import pandas as pd
import pyreadstat
import pytest

from reserving_pipeline.book.errors import InputError

KINDS = {"claim": "id", "loss": "period", "booked": "period", "paid": "amount"}


@pytest.fixture
def data_set(tmp_path):
    rows = {"claim": [7, 8], "loss": [21915, 21916], "booked": [21946, None], "paid": [1.5, None]}
    path = tmp_path / "claims.xpt"
    pyreadstat.write_xport(pd.DataFrame(rows), path, variable_format={"loss": "DATE9."})
    return path


def test_a_sas_file_gives_dates_with_or_without_their_format(read, data_set):
    assert read(data_set, KINDS, date_format="sas").frame.select(list(KINDS)).rows() == [
        ("7", date(2020, 1, 1), date(2020, 2, 1), 1.5),
        ("8", date(2020, 1, 2), None, None),
    ]


def test_without_the_extra_the_message_names_it(read, data_set, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"\[sas\]"):
        read(data_set, KINDS)


def test_a_file_cut_short_is_refused(read, data_set):
    with pytest.raises(InputError, match="cut short"):
        read(data_set.read_bytes()[:-70], KINDS)


@pytest.mark.parametrize("date_format", ["sas", "excel"])
def test_a_day_number_in_other_digits_is_refused(read_column, date_format):
    with pytest.raises(InputError, match="cannot read"):
        read_column(["\uff121915"], "period", date_format=date_format)


def test_day_numbers_from_before_1970_are_asked_about_with_sas_first(read_column):
    with pytest.raises(InputError, match='date_format = "sas" or date_format = "excel"'):
        read_column([21915], "period")


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ([21915, 2019, -1], [date(2020, 1, 1), date(1965, 7, 12), date(1959, 12, 31)]),
        ([21915 * 86400 + 3600, "."], [date(2020, 1, 1), None]),
        ([2019, 2020], [date(2019, 12, 31), date(2020, 12, 31)]),
        ([20200101], [date(2020, 1, 1)]),
    ],
)
def test_sas_counts_days_or_seconds_from_1960_and_years_stay_years(read_column, cells, days):
    assert read_column(cells, "period", date_format="sas").frame["x"].to_list() == days
