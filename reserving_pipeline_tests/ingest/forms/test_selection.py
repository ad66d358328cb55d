from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.reader import ROW, read_raw

ROWS = "Sample,Basis,Loss\n1,Gross,10\n2,gross,junk\n1.0,GROSS. ,30\n1,,40\n1,Net,50\n"


def test_where_keeps_the_rows_that_meet_every_condition_and_counts_the_rest(read):
    table = read(ROWS, {"Loss": "amount"}, where={"sample": 1, "Basis": ["Gross", "", "Nett"]})
    assert table.frame.select("Loss", ROW).rows() == [(10, 2), (30, 4), (40, 5)]
    assert table.left_out["Loss"].to_list() == [None, 50]
    assert table.detected["where"] == '2 rows left out; column "Basis" has no "Nett"'


def test_where_that_leaves_nothing_suggests_a_value(read):
    with pytest.raises(InputError, match=r'has no "Nett"\. Did you mean "Net"'):
        read(ROWS, {"Loss": "amount"}, where={"Basis": "Nett"})


def test_where_compares_typed_columns_and_holds_for_a_raw_table(tmp_path):
    days = [date(2020, 1, 1), date(2021, 1, 1), date(2021, 1, 1)]
    pl.DataFrame({"day": days, "final": [True, True, False]}).write_parquet(tmp_path / "a")
    raw = read_raw(tmp_path / "a", ReadOptions(where={"day": days[1], "final": True}))
    assert raw.places[ROW].to_list() == [2]


def test_scale_multiplies_money_only(read):
    kinds = {kind: kind for kind in ("amount", "money", "number", "count")}
    table = read("amount,money,number,count\n2,2,2,2\n", kinds, scale=1000)
    assert table.frame.select(list(kinds)).row(0) == (2000, 2000, 2, 2)
