import gzip
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.forms import limits
from reserving_pipeline.ingest.reader import FILE, ROW


@pytest.mark.parametrize(
    ("values", "kind", "expected"),
    [
        (pl.Series([7.0, 7.5, float("nan"), 1e15]), "text", ["7", "7.5", None, "1" + "0" * 15]),
        (pl.Series([Decimal("7.00"), Decimal("70")]), "text", ["7", "70"]),
        (pl.Series([" NA", ""], dtype=pl.Categorical), "text", ["NA", None]),
        (pl.Series([0.1, float("nan")], dtype=pl.Float32), "number", [0.1, None]),
        (pl.Series([Decimal("1.234")]), "number", [1.234]),
        (pl.Series([True, False]), "number", [1, 0]),
        (pl.Series([None, None]), "number", [None, None]),
        (pl.Series([None, None]), "period", [None, None]),
        (pl.Series([2019.0, None]), "period", [date(2019, 12, 31), None]),
        (pl.Series([20190203]), "period", [date(2019, 2, 3)]),
        (
            pl.Series([datetime(2019, 12, 31, 23)]).dt.replace_time_zone("America/New_York"),
            "period",
            [date(2019, 12, 31)],
        ),
    ],
)
def test_parquet_types_are_read_as_meant(read, tmp_path, values, kind, expected):
    values.to_frame("X ").write_parquet(tmp_path / "a[1].parquet")
    assert read(tmp_path / "a[1].parquet", {"x": kind}).frame["x"].to_list() == expected


def test_parquet_that_cannot_be_used_is_refused(read, tmp_path):
    path = tmp_path / "a.parquet"
    pl.DataFrame({"x": [1.0, float("inf")], "y": [[1], [2]]}).write_parquet(path)
    with pytest.raises(InputError, match='row 2, column "x": cannot use "inf"'):
        read(path, {"x": "number"})
    with pytest.raises(InputError, match='column "y": holds List'):
        read(path, {"y": "text"})
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read(path, {"x": "number"})


def test_files_by_pattern_are_one_table_whatever_their_forms(read, tmp_path):
    contents = {
        "2019/a.csv": "day,paid\n03/04/2019,1.5\n",
        "2020/a.csv": "PAID,other,Day\n2.5,x,13/04/2020\n",
        "2020/~$a.csv": "lock",
        "2021/a.csv": "day;paid\n2021-01-02;3,5\n",
        "2022/a.csv": "day|paid\n",
    }
    for name, content in contents.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    table = read(tmp_path / "*" / "*.csv", {"day": "period", "paid": "number"})
    assert table.frame.select("day", "paid", FILE, ROW).rows() == [
        (date(2019, 4, 3), 1.5, "2019/a.csv", 2),
        (date(2020, 4, 13), 2.5, "2020/a.csv", 2),
        (date(2021, 1, 2), 3.5, "2021/a.csv", 2),
    ]
    assert str(tmp_path) not in str(table.detected)


def test_a_mistake_names_its_own_file_among_several(read, tmp_path):
    (tmp_path / "a.csv").write_text("id,paid\n1,1\n")
    (tmp_path / "b.csv").write_text("id,paid\n1,1\n2,x\n")
    with pytest.raises(InputError, match=r"^b\.csv, row 3"):
        read(tmp_path / "*.csv", {"paid": "number"})


def test_a_missing_file_suggests_its_neighbour(read, tmp_path):
    (tmp_path / "claims.csv").touch()
    with pytest.raises(InputError, match=r'no such file\. Did you mean "claims\.csv"'):
        read(tmp_path / "claim.csv", {"x": "text"})
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path, {"x": "text"})


def test_a_file_over_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read("x\n" + "1\n" * 10, {"x": "number"})


def test_a_file_that_unpacks_out_of_all_proportion_is_refused(read):
    with pytest.raises(InputError, match="unpacks to more than"):
        read(gzip.compress(b"0" * 10**7) * 500, {"x": "number"})


def test_too_many_columns_are_refused(read):
    with pytest.raises(InputError, match="2,001 columns is over the limit of 2,000"):
        read(",".join(f"c{k}" for k in range(2001)) + "\n", {"c0": "text"})
