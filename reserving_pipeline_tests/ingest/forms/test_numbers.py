import pytest

from reserving_pipeline.book.errors import InputError


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1234.5", 1234.5),
        ("1234,5", 1234.5),
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234,567", 1234.567),
        ("1'234.50", 1234.5),
        ("1\u2019234\u2019567", 1234567),
        ("1.234.567", 1234567),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("0.125", 0.125),
        ("1234,567", 1234.567),
        (",5", 0.5),
        ("$1,234.50", 1234.5),
        ("-$5", -5),
        ("$-5", -5),
        ("($1,234.50)", -1234.5),
        ("$ (5.25)", -5.25),
        ("1.234,50-", -1234.5),
        ("1\u00a0234,50\u00a0€", 1234.5),
        ("12,50- EUR", -12.5),
        ("Fr. 1'200.\u2013", 1200),
        ("1.200,-", 1200),
        ("\u221212.5", -12.5),
        ("+12", 12),
        ("1,5E+03", 1500),
        ("2,5 %", 0.025),
    ],
)
def test_a_number_is_read_as_meant(read_column, cell, value):
    assert read_column([cell, 7], "number").frame["x"].to_list() == [value, 7]


@pytest.mark.parametrize(
    "cell",
    ["inf", "-Infinity", "1e999", "12€50", "1,23,4", "12 34", "--5", "(5", "(-5)", "5k", "#REF!"],
)
def test_anything_else_is_refused_with_its_place(read_column, cell):
    with pytest.raises(InputError) as error:
        read_column([1, cell, cell], "number")
    assert str(error.value).startswith(
        f'claims.csv, row 3, column "x": cannot read "{cell}" as a number (1 more row like it).'
    )


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_three_digits_throughout_need_the_decimal_setting(read_column, cell, point, comma):
    with pytest.raises(InputError, match=r'decimal = "\." or decimal = ","'):
        read_column([cell, 12], "number")
    assert read_column([cell], "number", decimal=".").frame["x"].item() == point
    assert read_column([cell], "number", decimal=",").frame["x"].item() == comma


def test_one_telling_cell_settles_the_column_however_late(read_column):
    assert read_column(["1.234"] * 2000 + ["0,5"], "number").frame["x"][0] == 1234
    assert read_column(["1.234"] * 2000 + ["0.5"], "number").frame["x"][0] == 1.234


def test_a_column_that_does_not_tell_takes_the_mark_of_the_others(read):
    table = read("paid;incurred\n1.234;1.234,50\n", {"paid": "number", "incurred": "number"})
    assert table.frame["paid"].item() == 1234


def test_a_comma_separated_file_has_decimal_points(read):
    assert read("id,x\n1,1.234\n2,NA\n", {"x": "number"}).frame["x"].to_list() == [1.234, None]
    with pytest.raises(InputError, match="decimal ="):
        read('id,x\n1,"1,234"\n', {"x": "number"})


def test_two_decimal_marks_in_one_column_are_refused(read_column):
    with pytest.raises(InputError, match=r'row 4.*"2\.5".*decimal mark is a comma'):
        read_column(["1,5", "3,5", "2.5"], "number")


def test_two_currencies_in_one_column_are_refused(read_column):
    with pytest.raises(InputError, match=r"row 4.*another currency"):
        read_column(["5 €", "6 EUR", "$7"], "number")


def test_the_usual_blanks_are_blank_and_counted(read_column):
    table = read_column(["NA", "NULL", "#N/A", "-", "NaN", "", 0], "number")
    assert table.frame["x"].to_list() == [None] * 6 + [0]
    assert "5 cells" in table.detected['column "x"']


def test_a_dash_is_an_amount_of_zero(read_column):
    assert read_column(["-", "- €", "NA", "1,5"], "amount").frame["x"].to_list() == [
        0,
        0,
        None,
        1.5,
    ]


@pytest.mark.parametrize(
    ("kind", "listed", "expected"),
    [
        ("number", [0, 9999], [None, None]),
        ("amount", [0, 9999], [0, 9999]),
        ("amount", {"X": [9999]}, [0, None]),
        ("number", {"id": [0]}, [0, 9999]),
        ("id", [0], ["0", "9999.0"]),
    ],
)
def test_a_general_placeholder_spares_ids_and_amounts(read_column, kind, listed, expected):
    assert (
        read_column(["0", "9999.0"], kind, missing_values=listed).frame["x"].to_list() == expected
    )


def test_listed_values_are_missing(read_column):
    table = read_column(["-999", "tbc", 3], "number", missing_values=[-999, "tbc"])
    assert table.frame["x"].to_list() == [None, None, 3]


def test_a_debit_is_positive_and_a_credit_negative(read_column):
    cells = ["1,180.57 DR", "59.03CR", "Cr. 2.00", "€3.00 cr", "4.00"]
    assert read_column(cells, "amount").frame["x"].to_list() == [1180.57, -59.03, -2, -3, 4]


@pytest.mark.parametrize("cells", [["-5.00 CR", "1.00 DR"], ["(5.00) DR"], ["12.5 Cr", "3 Cr"]])
def test_a_credit_with_a_sign_or_one_that_may_be_crores_is_refused(read_column, cells):
    with pytest.raises(InputError, match="row 2"):
        read_column(cells, "amount")
