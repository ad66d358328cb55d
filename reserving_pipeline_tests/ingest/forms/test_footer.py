import pytest

BODY = "id;date;paid\na;2021-01-05;1 000,50\nb;2021-02-05;200\n"
KINDS = {"id": "text", "date": "period", "paid": "number"}


@pytest.mark.parametrize(
    "row",
    [
        "Total;;1 200,50",
        "Total général :;;1200,5",
        ";TOTAL;1 200,50",
        "Total of 2 claims;;1 200,50",
        ";;1 200,50",
        "\nSumme;;1.200,50\n\nSource: claims system",
    ],
)
def test_a_totals_row_is_left_out_and_reported(read, row):
    table = read(BODY + row, KINDS)
    assert table.frame["id"].to_list() == ["a", "b"]
    assert "equals the sum" in table.detected["totals row"]


def test_a_total_that_does_not_add_up_says_so(read):
    assert "does not" in read(BODY + "Total;;999", KINDS).detected["totals row"]


def test_a_total_above_the_rows_is_left_out(read):
    table = read("id,paid\nTotal,3\na,1\nb,2\n", {"paid": "number"})
    assert table.frame["paid"].to_list() == [1, 2]


@pytest.mark.parametrize(
    "row",
    ["Total;2021-03-05;1 200,50", "c;;1 200,50", ";;77", "Total loss;;77", ";2021-03-05;1200,5"],
)
def test_a_row_that_only_resembles_a_total_stays(read, row):
    table = read(BODY + row, KINDS)
    assert table.frame.height == 3
    assert "totals row" not in table.detected


def test_a_label_that_is_a_category_stays(read):
    text = "disability,year,paid\nTotal,2019,1\nTotal,2019,2\nPartial,2020,3\nTotal,2020,6\n"
    assert read(text, {"paid": "number"}).frame.height == 4


@pytest.mark.parametrize("header", KINDS)
def test_the_same_rows_are_kept_whichever_columns_are_read(read, header):
    assert read(BODY + "\n;;5\nTotal;;1205,5\n", {header: KINDS[header]}).frame.height == 3
