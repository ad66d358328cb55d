import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.reader import ROW, read_raw

KINDS = {"id": "text", "paid": "number"}
CLEAN = "id,note,paid\nré1,x,1.5\nb,y,2\n"
ROWS = [("ré1", 1.5), ("b", 2.0)]


def gzipped(data):
    """Without the time, which would give each worker another name for the test."""
    return gzip.compress(data, mtime=0)


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for k, content in enumerate(contents):
            archive.writestr(f"{k}.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(pack(CLEAN.encode()) for pack in (gzipped, bz2.compress, lzma.compress, zipped)),
        *(CLEAN.replace(",", mark) for mark in ";\t|"),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", ",\n", "\n\n", "\n,,\n")),
        CLEAN.rstrip(),
        "sep=~\n" + CLEAN.replace(",", "~"),
        "Claims, all lines\nRun on:,2021-01-01\n\n" + CLEAN,
        " ID ,Note,PAID\u00a0\n ré1 ,x, 1.5\nb,y,2\n",
        "id,note,paid,\nré1,x,1.5\nb,y,2\n",
        "id,note,paid\nré1,x,1.5,\nb,y,2,\n",
        "id,note,paid\n--,----,----\nré1,x,1.5\nb,y,2\n\n(2 rows affected)\n",
        'id,note,paid\nré1,5" pipe,1.5\nb,2" pipe,2\n',
        'id,"a\nnote",paid\nré1,"one,\n""two""",1.5\nb,y,2\n',
        "id;note, long, here;paid\nré1;x, y, z;1,5\nb;x, y, z;2\n",
        "id,note,note,paid\nré1,x,x,1.5\nb,y,y,2\n",
        'id,note,paid\n="ré1",x,1.5\n="b",y,2\n',
        CLEAN.replace("é", "e\u0301"),
    ],
)
def test_each_form_reads_as_the_clean_file(read, content):
    assert read(content, KINDS).frame.select("id", "paid").rows() == ROWS


def test_007_and_7_are_two_claims_and_na_is_namibia(read):
    table = read("id,country\n007,NA\n7,null\n7.0, \n", {"id": "text", "country": "text"})
    assert table.frame.select("id", "country").rows() == [
        ("007", "NA"),
        ("7", "null"),
        ("7.0", None),
    ]


def test_codes_that_pandas_wrote_as_floats_are_whole(read_column):
    assert read_column(["7.0", "", "12.0"], "text").frame["x"].to_list() == ["7", None, "12"]


def test_rows_keep_their_numbers_and_the_form_is_reported(read):
    table = read("Title\n\nid;paid\né;1,5\n\nb;2\n".encode("cp1252"), KINDS)
    assert table.frame[ROW].to_list() == [4, 6]
    assert table.detected == {
        "format": "delimited text",
        "encoding": "Windows-1252",
        "delimiter": "semicolon",
        "header row": "3",
        "empty rows": "1 skipped",
        "rows": "2",
        'column "paid"': "decimal comma",
    }


def test_a_row_stays_if_only_the_wanted_cells_are_blank(read):
    assert read("id,note,paid\na,x,1\n,y,\nb,z,2\n", KINDS).frame["id"].to_list() == [
        "a",
        None,
        "b",
    ]


def test_headers_that_look_like_patterns_are_only_names(read):
    table = read("*,^p.*$,paid\na,1,2\n\nb,3,4\n", {"*": "text", "^p.*$": "number"})
    assert [row[:2] for row in table.frame.rows()] == [("a", 1), ("b", 3)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,paid,note\na,1,x\nb,1,234,y\nc,2,z\n", "row 3: 4 cells where the header has 3"),
        ("id,paid,note\na,1,x\nb,1,234,\nc,2,\n", "row 3: 4 cells where the header has 3"),
        ("id,paid,note\na,1,x\nb,2", "row 3: 2 cells where the header has 3.*cut short"),
        ("id,paid,note\nc1,1,x\nc2", "row 3: 1 cell where the header has 3"),
        ('id,paid,note\na,1,"x\nb,2,y\n', "row 2: a quote is not closed"),
        ('id,paid,n,m\na,1,x,"\nb,2,y,"\nc,3,z,w\n', "row 2: a quote is not closed"),
        ("id,paid,paid\na,1,2\n", 'columns 2 and 3 are both headed "paid"'),
        ("id,payd\na,1\n", 'no column "paid". Did you mean "payd"'),
        ("id,paid\n1.23457E+11,1\n", "spreadsheet has rounded"),
        (" \n\n", "empty"),
        (gzipped(CLEAN.encode() * 50)[:-12], "gzip file is cut short"),
        (zipped(CLEAN, CLEAN), "holds 2 files"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("<html><table></table></html>", "not a table"),
        ("id,paid\nГдыня,1\n".encode("cp1251"), "row 2: this is not UTF-8 or Windows-1252"),
        ("id,paid\né,1\n".encode() + b"\xe9,2\n", "row 3: UTF-8 is mixed"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"^claims.csv.*{message}"):
        read(content, KINDS)


def test_settings_replace_detection(read):
    content = "id~paid\nold~0\nid~paid\nГдыня~1\n".encode("cp1251")
    table = read(content, KINDS, encoding="cp1251", delimiter="~", header_row=3)
    assert table.frame.select("id", "paid").rows() == [("Гдыня", 1)]


@pytest.mark.parametrize(
    ("content", "corner"),
    [
        ("origin,12,24,36\n2017,1,2,3\n2018,4,5,\n2019,6,,\n", "origin"),
        ("Paid,EUR\n\n,12,24,36\n2017,1,2,3\n2018,4,5\n2019,6\n", "column 1"),
        (";Paid;;;\n;;Months;;\n;AY;12;24;36\n;2017;1;2;3\n;2018;4;5;\n;2019;6;;\n", "AY"),
    ],
)
def test_a_grid_is_read_with_numbers_as_headers(tmp_path, content, corner):
    (tmp_path / "grid.csv").write_text(content)
    raw = read_raw(tmp_path / "grid.csv", ReadOptions())
    assert raw.headers == [corner, "12", "24", "36"]
    assert raw.cells["12"].to_list() == ["1", "4", "6"]
