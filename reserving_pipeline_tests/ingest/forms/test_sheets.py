"""Sheets as people keep them, each as a workbook and as the CSV saved from it."""

import re

import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import units
from reserving_pipeline.ingest.forms.footer import DISAGREES, TOTALS_ROW
from reserving_pipeline.ingest.reader import ROW, read_raw

PAID = {"paid": "amount"}
HEAD = "line,claim,date,paid"
MOTOR = "Motor,a,2021-01-05,10.5 / Motor,b,2021-02-05,20"
FIRE = "Fire,c,2021-03-05,7 / Fire,d,2021-04-05,8"
DATA = "C1,2021-01-05,1.5,2,3,4 / C2,2021-02-05,5,6,7,8"


@pytest.fixture(params=["xlsx", "csv", "french csv"])
def sheet(request, tmp_path):
    """Saves rows that are given as "a,b / c,d"."""

    def sheet(text, name="claims"):
        rows = [line.split(",") for line in text.split(" / ")]
        path = tmp_path / f"{name}.{request.param.split()[-1]}"
        if request.param == "xlsx":
            with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
                page = book.add_worksheet()
                for k, row in enumerate(rows):
                    page.write_row(k, 0, row)
        elif request.param == "csv":
            path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
        else:
            saved = "".join(";".join(row) + "\r\n" for row in rows)
            path.write_bytes(re.sub(r"(\d)\.(\d)", r"\1,\2", saved).encode("cp1252"))
        return path

    return sheet


@pytest.mark.parametrize(
    "rows",
    [
        "{} / Motor Total,,,30.5 / {} / Fire Total,,,15 / Grand Total,,,45.5",
        "{} / Total Motor,,,30.5 / {} / Total Fire,,,15",
        "{} / ,Subtotal,,30.5 / ,,, / {} / ,Subtotal,,15 / ,Total,,45.5 / Source: our ledger,,,",
        "{} / Motor,Total,,30.5 / {} / Fire,Total,,15",
        "{} / Motor Ergebnis,,,30.5 / {} / Fire Ergebnis,,,15 / Gesamtergebnis,,,45.5",
        "{} / Sous-total,2,,30.5 / {} / Sous-total,2,,15",
        "{} / Total to date,,,30.5 / {} / Total to date,,,45.5",
        "{} / ,,,30.5 / {} / ,,,15 / ,,,45.5",
        "{} / Motor Total,,,30.5 / {}",
        "{} / Motor Total,-,-,30.5 / {} / Fire Total,-,-,15",
        "{} / Total,2 claims,,30.5 / {} / Total,2 claims,,15",
        "{} / Motor Total,b,2021-02-05,30.5 / {} / Fire Total,d,2021-04-05,15",
        "Grand Total,,,45.5 / Motor Total,,,30.5 / {} / Fire Total,,,15 / {}",
    ],
)
def test_subtotals_are_left_out_and_reported(read, sheet, rows):
    table = read(sheet(f"{HEAD} / {rows.format(MOTOR, FIRE)}"), PAID)
    assert table.frame["paid"].to_list() == [10.5, 20, 7, 8]
    assert "each equals the sum" in table.detected[TOTALS_ROW]
    assert DISAGREES not in table.detected[TOTALS_ROW]


def test_nested_subtotals_with_groups_of_one_row_and_of_nothing(read, sheet):
    rows = (
        "year,claim,date,paid / 2020,a,2021-01-05,1 / 2020,a,2021-02-05,2 / 2020,a Total,,3 / "
        "2020,b,2021-01-05,4 / 2020,b Total,,4 / 2020 Total,,,7 / 2021,c,2021-01-05,5 / "
        "2021,c,2021-02-05,-5 / 2021,c Total,,0 / 2021,d,2021-02-05,9 / 2021,d Total,,9 / "
        "2021 Total,,,9 / Grand Total,,,16"
    )
    table = read(sheet(rows), PAID)
    assert table.frame.select("paid", ROW).rows() == [
        (1, 2),
        (2, 3),
        (4, 5),
        (5, 8),
        (-5, 9),
        (9, 11),
    ]
    assert table.detected[TOTALS_ROW].startswith("7 subtotals left out (rows 4, 6, 7, 10, 12 and 2")
    assert DISAGREES not in table.detected[TOTALS_ROW]


def test_a_subtotal_that_does_not_add_up_is_named(read, sheet):
    table = read(sheet(f"{HEAD} / {MOTOR} / Motor Total,,,99 / {FIRE} / Fire Total,,,15"), PAID)
    assert table.frame["paid"].sum() == 45.5
    assert f"in row 4, the subtotal {DISAGREES}" in table.detected[TOTALS_ROW]


def test_a_label_may_stand_to_the_right_of_its_sum(read, sheet):
    rows = "paid,id,line / 1,a,Motor / 2,b,Motor / 3,,Motor Total / 4,c,Fire / 4,,Fire Total"
    assert read(sheet(rows), PAID).frame["paid"].to_list() == [1, 2, 4]


def test_subtotals_in_a_table_of_one_label_and_figures(read, sheet):
    rows = "site,paid / a,1 / b,2 / Subtotal,3 / c,4 / Subtotal,4 / Total,7"
    assert read(sheet(rows), PAID).frame["paid"].to_list() == [1, 2, 4]


@pytest.mark.parametrize(
    "row",
    [
        "Motor,e,2021-02-05,30.5",
        "Motor,Total,2021-02-05,30.5",
        "Total,b,2021-02-05,30.5",
        "Motor,e,,30.5",
        "Motor,b,,30.5",
        "Total loss,e,,30.5",
        "Total loss,b,,20",
        "Motor,Total,2021-02-06,",
        ",,2021-02-05,30.5",
        ",,,20",
        ",,,31",
    ],
)
def test_a_row_that_only_resembles_a_subtotal_stays(read, sheet, row):
    table = read(sheet(f"{HEAD} / {MOTOR} / {row} / {FIRE}"), PAID)
    assert table.frame.height == 5
    assert TOTALS_ROW not in table.detected


@pytest.mark.parametrize(
    "rows",
    [
        "disability,paid / Partial,1 / Partial,2 / Total,3 / Partial,4 / Total,9 / Partial,1",
        "site,paid / a,1 / b,2 / Total Refinery,3 / c,4 / d,5",
        "id,kind,payee,paid / a,Fee,x,5 / a,Fee,x,5 / a,Lump sum,,10 / b,Fee,y,3",
        "id,cause,paid / a,Theft,5 / b,Theft,5 / c,Total Theft,10 / d,Fire,3",
        "disability,year,age,paid / Partial,2019,30,5 / Total,2019,,5 / Partial,2020,40,1",
        "id,year,cause,age,paid / 1,2019,Fire,30,5 / 2,2019,Fire,31,5 / 3,2019,Total,,10 / "
        "4,2019,Fire,9,1",
    ],
)
def test_a_category_named_total_stays(read, sheet, rows):
    assert read(sheet(rows), PAID).frame.height == rows.count(" / ")


def test_subtotals_are_found_where_every_row_has_the_word(read, sheet):
    rows = "cause,id,paid / Total loss,a,1 / Total loss,b,2 / Subtotal,,3 / Total loss,c,4"
    assert read(sheet(rows), PAID).frame["paid"].to_list() == [1, 2, 4]


def test_a_claim_named_total_stays_among_subtotals(read, sheet):
    motor = f"{MOTOR} / Motor,Total,2021-02-05,30.5 / Motor Total,,,61"
    rows = f"{HEAD} / {motor} / {FIRE} / Fire Total,,,15"
    table = read(sheet(rows), PAID)
    assert table.frame["paid"].to_list() == [10.5, 20, 30.5, 7, 8]
    assert DISAGREES not in table.detected[TOTALS_ROW]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (
            "Claim,Loss,Paid,Paid,Case,Sum / No,Date,Loss,Fees,Reserve,Insured",
            "Claim No,Loss Date,Paid Loss,Paid Fees,Case Reserve,Sum Insured",
        ),
        (
            "Motor book,,,,, / Claim,Date,Paid,,Incurred, / ,,Loss,Fees,Loss,Legal",
            "Claim,Date,Paid Loss,Paid Fees,Incurred Loss,Incurred Legal",
        ),
        (
            ",,Paid,,Incurred, / Claim,Date,Loss,Fees,Loss,Fees",
            "Claim,Date,Paid Loss,Paid Fees,Incurred Loss,Incurred Fees",
        ),
        (
            "Claim,Loss,Paid,Case,, / No,Date,Amount,Amount,Age,Floors",
            "Claim No,Loss Date,Paid Amount,Case Amount,Age,Floors",
        ),
        (
            "Claim,Date,Paid,,Incurred, / ,,12,24,12,24",
            "Claim,Date,Paid 12,Paid 24,Incurred 12,Incurred 24",
        ),
        (
            ",,Gross,,, / ,,Paid,,Case, / Claim,Date,Loss,Fees,Loss,Fees",
            "Claim,Date,Paid Loss,Paid Fees,Case Loss,Case Fees",
        ),
        (
            "Claim,Date,Paid,,Case, / ,,Loss,Fees,Loss,Fees / ,dd/mm/yyyy,EUR,EUR,EUR,EUR",
            "Claim,Date,Paid Loss (EUR),Paid Fees (EUR),Case Loss (EUR),Case Fees (EUR)",
        ),
        ("Motor book,,,,,Confidential / Claim,Date,a,b,c,d", "Claim,Date,a,b,c,d"),
    ],
)
def test_the_rows_of_a_header_are_joined(read, sheet, top, names):
    path, names = sheet(f"{top} / {DATA}"), names.split(",")
    raw = read_raw(path, ReadOptions())
    assert (raw.headers, raw.cells.height) == (names, 2)
    for name, first in zip(names[2:], [1.5, 2, 3, 4], strict=True):
        assert read(path, {name: "number"}).frame[name].first() == first
    assert read(path, {names[0]: "id"}).frame[names[0]].to_list() == ["C1", "C2"]


def test_a_column_still_answers_to_its_lower_name_unless_that_is_shared(read, sheet):
    path = sheet(f",,Paid,,Incurred, / Claim,Date,Loss,Fees,Loss,Legal / {DATA}")
    assert read(path, {"Legal": "number"}).frame["Legal"].to_list() == [4, 8]
    with pytest.raises(InputError, match='Did you mean "Paid Loss"'):
        read(path, {"Loss": "number"})
    with pytest.raises(InputError, match='Choose from "Paid Loss", "Paid Fees"'):
        read(path, {"Paid": "number"})


@pytest.mark.parametrize("row", ["abc,pending,unknown", "C0,tbc,tbc", "x,n/a,EUR", "x,,000"])
def test_a_first_row_of_bad_values_is_not_taken_for_a_header(read, sheet, row):
    path = sheet(f"id,date,paid / {row} / C1,2021-01-05,1 / C2,2021-01-06,2")
    assert read(path, {"id": "id"}).frame.height == 3


def test_amounts_in_thousands_need_a_scale(read, sheet):
    path = sheet("id,paid,age / ,EUR 000,years / a,1.5,30 / b,2,40")
    with pytest.raises(
        InputError, match=r'"paid": the amounts are in "EUR 000". Set scale = 1000 '
    ):
        read(path, PAID)
    assert read(path, PAID, scale=1000).frame["paid"].to_list() == [1500, 2000]
    assert read(path, PAID, scale=1).frame["paid"].to_list() == [1.5, 2]
    assert read_raw(path, ReadOptions()).headers == ["id", "paid (EUR 000)", "age"]
    table = read(path, {"age": "number"})
    assert table.frame["age"].to_list() == [30, 40]
    assert '"EUR 000" for column 2' in table.detected["units"]


@pytest.mark.parametrize("row", [",EUR 000,EUR", ",k€,", ",EUR,USD"])
def test_amounts_in_different_units_are_refused(read, sheet, row):
    with pytest.raises(InputError, match="in one unit"):
        read(sheet(f"id,paid,case / {row} / a,1,3 / b,2,4"), PAID | {"case": "amount"})


@pytest.mark.parametrize(
    "top",
    [
        "id,case,paid / ,, / ,EUR 000,EUR 000",
        "id,case,paid / --,--,-- / ,,k€",
        "id,Amount, / ,case,paid / ,EUR 000,",
    ],
)
def test_a_unit_below_a_gap_or_in_a_merged_cell_is_not_missed(read, sheet, top):
    with pytest.raises(InputError, match="scale = 1000"):
        read(sheet(f"{top} / a,1,3 / b,2,4"), PAID)


def test_a_unit_in_a_row_of_data_is_not_an_amount_of_zero(read, sheet):
    with pytest.raises(InputError, match=r'row 2.*"EUR 000" is a unit'):
        read(sheet("id,paid / a,EUR 000 / a,1 / b,2"), PAID)


def test_files_in_different_units_are_refused(read, sheet):
    sheet("id,paid / ,EUR / a,1 / b,2", "part1")
    path = sheet("id,paid / ,EUR m / c,1 / d,2", "part2")
    with pytest.raises(InputError, match="in one unit"):
        read(path.with_stem("part*"), PAID)


def test_a_unit_in_a_title_is_reported(read, sheet):
    table = read(sheet("Amounts in EUR '000, / , / id,paid / a,1 / b,2"), PAID)
    assert table.detected["units"] == 'row 1 says "Amounts in EUR \'000"'


@pytest.mark.parametrize(
    ("size", "spellings"),
    [
        (1, ["EUR", "(€)", "in USD"]),
        (1000, ["EUR 000", "£'000", "$000s", "'000", "k€", "TEUR", "in thousands", "EUR x 1,000"]),
        (1000, ["en milliers d'euros", "Tsd. €", "KUSD", "(000)"]),
        (10**6, ["£m", "Mio. EUR", "MEUR", "USD millions"]),
        (None, ["1000", "m", "Motor", "EUR 500", "%"]),
    ],
)
def test_the_multiple_that_a_unit_stands_for(size, spellings):
    assert {each: units.multiple(each) for each in spellings} == dict.fromkeys(spellings, size)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("火災 水害 盗難", "cp932"),
        ("ガラス", "cp932"),
        ("東京 大阪", "cp932"),
        ("火災 車禍 竊盜", "big5"),
    ],
)
def test_japanese_and_chinese_text_is_not_read_as_western(read, words, encoding):
    content = ("id,paid\n" + "".join(f"{word},1\n" for word in words.split())).encode(encoding)
    with pytest.raises(InputError, match=f'row 2: .* encoding = "{encoding}"'):
        read(content, PAID)
    assert read(content, {"id": "id"}, encoding=encoding).frame["id"].to_list() == words.split()


@pytest.mark.parametrize(
    "word", ["été", "Hämäläinen", "“Œuvre”", "l\u2019été", "Šešelj", "Größe", "«été»"]
)
def test_western_text_is_not_read_as_japanese(read, word):
    assert read(f"id,paid\n{word},1\n".encode("cp1252"), {"id": "id"}).frame["id"].item() == word
