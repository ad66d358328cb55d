from datetime import date

import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline_tests.ingest.extracts import (
    AS_OF,
    SNAPSHOTS,
    TRANSACTIONS,
    balances,
    failed_checks,
    found,
    intake_of,
    project_of,
)

ROWS = """id,loss,day,ccy,paid
    a,2020,2020-12-31,EUR,100
    b,2020,2020-12-31,usd,100
    b,2020,2021-12-31,USD,300
    a,2020,2021-12-31,€,150
    c,2022,2022-12-31,CHF,9"""
RATES = """currency,rate,date
    USD,0.8,2020-12-31
    USD,0.5,2021-12-31
    USD,0.9,2022-03-31"""
KEYS = 'paid = "paid"\ncurrency = "ccy"\n'
EURO = '[book]\ncurrency = "EUR"\n'
CONVERTED = EURO + '[exchange_rates]\npath = "rates.csv"\n'


def converted(folder, rows=ROWS, keys=TRANSACTIONS + KEYS, rates=RATES, **keywords):
    return intake_of(folder, rows, keys, rest=CONVERTED, rates=rates, **keywords)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [(TRANSACTIONS, [[100, 150], [50, 150]]), (SNAPSHOTS, [[100, 50], [50, 100]])],
)
def test_all_history_takes_the_rate_of_the_valuation_date(tmp_path, layout, expected):
    book = converted(tmp_path, keys=layout + KEYS).book
    assert book.increments("paid").toarray().tolist() == expected
    assert book.exchange_rates == {"USD": 0.5}


@pytest.mark.parametrize("layout", [TRANSACTIONS, SNAPSHOTS])
def test_a_book_at_an_earlier_date_and_its_rates_is_the_earlier_close(tmp_path, layout):
    then = date(2020, 12, 31)
    earlier, later = (
        converted(tmp_path, keys=layout + KEYS, as_of=day).book for day in (then, AS_OF)
    )
    assert balances(earlier) == {"a": (100,), "b": (80,)}
    assert balances(later.at(then).at_rates(earlier.exchange_rates)) == balances(earlier)
    only_b = later.subset(later.claims["claim_id"].to_numpy() == "b")
    assert balances(only_b.at(then).at_rates({"USD": 2})) == {"b": (200,)}


def test_a_balance_may_be_in_two_currencies_or_change_its_currency(tmp_path):
    rows = """id,loss,day,ccy,paid
        both,2020,2020-12-31,EUR,10
        both,2020,2020-12-31,USD,100
        both,2020,2021-12-31,EUR,30
        both,2020,2021-12-31,USD,
        changed,2020,2020-12-31,USD,100
        changed,2020,2021-12-31,EUR,60
        dropped,2020,2020-12-31,EUR,10
        dropped,2020,2020-12-31,USD,100
        dropped,2020,2021-12-31,EUR,30
        nil,2020,2020-12-31,USD,100
        nil,2020,2021-12-31,,0"""
    intake = converted(tmp_path, rows, SNAPSHOTS + KEYS)
    assert balances(intake.book) == {"both": (80,), "changed": (60,), "dropped": (80,), "nil": (0,)}
    assert found(intake, "vanished") == [("dropped", 50)]
    assert not found(intake, "duplicate_id")


def test_a_claim_may_return_in_a_new_currency(tmp_path):
    rows = """id,loss,day,ccy,paid
        a,2019,2019-12-31,USD,10
        b,2019,2020-12-31,EUR,2
        a,2019,2021-12-31,EUR,6"""
    assert balances(converted(tmp_path, rows, SNAPSHOTS + KEYS).book)["a"] == (6,)


def test_no_finding_totals_an_amount_that_has_no_rate(tmp_path):
    intake = converted(tmp_path, ROWS + "\na,2020,,JPY,1000\nb,2020,,USD,10")
    assert found(intake, "undated") == [("a", None), ("b", 5)]


def test_a_later_rate_is_not_used_whatever_its_date_column_is_called(tmp_path):
    book = converted(tmp_path, rates=RATES.replace("date", "As_Of")).book
    assert book.exchange_rates == {"USD": 0.5}


def test_amounts_headed_with_the_books_currency_are_not_converted_again_unnoticed(tmp_path):
    rows, keys = ROWS.replace("paid", "paid_eur"), KEYS.replace('"paid"', '"paid_eur"')
    failed = failed_checks(tmp_path, rows, TRANSACTIONS + keys, rest=CONVERTED, rates=RATES)
    assert failed["converted_twice"]["severity"] == "error"


def test_the_currency_may_be_the_claims(tmp_path):
    register = "id,loss,money\na,2020,EUR\nb,2020,USD"
    keys = TRANSACTIONS + 'paid = "paid"'
    intake = converted(tmp_path, keys=keys, claims='currency = "money"', register=register)
    assert balances(intake.book) == {"a": (250,), "b": (200,)}


def test_wide_rows_are_converted(tmp_path):
    rows = "id,loss,ccy,p0,p1\na,2020,USD,10,30\nb,2022,CHF,1,1"
    keys = 'amounts = "cumulative"\npaid = ["p0", "p1"]\ncurrency = "ccy"'
    assert balances(converted(tmp_path, rows, keys).book) == {"a": (15,)}


@pytest.mark.parametrize("book", ["", EURO])
def test_two_currencies_are_never_added_without_rates(tmp_path, book):
    with pytest.raises(InputError, match=r'"USD" cannot be added up.*\[exchange_rates\]'):
        intake_of(tmp_path, ROWS, TRANSACTIONS + KEYS, rest=book)


def test_one_currency_needs_no_rates_and_the_others_are_counted_but_not_totalled(tmp_path):
    intake = intake_of(tmp_path, ROWS, TRANSACTIONS + KEYS + 'where = { ccy = "USD" }')
    assert balances(intake.book) == {"b": (400,)}
    assert found(intake, "excluded") == [("a", None), ("a", None)]


def test_a_currency_column_that_no_setting_names_is_noticed(tmp_path):
    assert "unused_currencies" in failed_checks(tmp_path, ROWS, TRANSACTIONS + 'paid = "paid"')


@pytest.mark.parametrize(
    ("rows", "rates", "message"),
    [
        (
            ROWS,
            "currency,rate,date\nUSD,0.9,2022-01-01",
            'a.csv, row 3: rates.csv has no rate for "USD"',
        ),
        (ROWS.replace("usd", ""), RATES, "row 3: this amount has no currency"),
        (ROWS, "currency,rate\nUSD,0.9\nUSD,0.8", "row 3: USD has a second rate"),
        (ROWS, "currency,rate\nUSD,0", "above zero"),
        (ROWS, "currency,rate\nUSD,1\nEUR,1.1", "its rate must be 1"),
        (ROWS.replace("300", "300 €"), RATES, "converted already"),
    ],
)
def test_an_amount_without_one_clear_rate_stops_the_run(tmp_path, rows, rates, message):
    with pytest.raises(InputError, match=message):
        converted(tmp_path, rows, rates=rates)


def test_stale_and_inverted_rates_are_noticed(tmp_path):
    rows, rates = ROWS.replace("usd", "JPY"), RATES + "\nJPY,160,2021-09-30"
    failed = failed_checks(tmp_path, rows, TRANSACTIONS + KEYS, rest=CONVERTED, rates=rates)
    assert [failed[name]["failing_rows"] for name in ("rate_direction", "rates_up_to_date")] == [
        1,
        1,
    ]


def test_columns_in_different_currencies_are_not_added(tmp_path):
    rows = "id,loss,day,x,y\na,2020,2020-12-31,5 €,£6"
    with pytest.raises(InputError, match="another currency"):
        intake_of(tmp_path, rows, TRANSACTIONS + 'paid = { add = ["x", "y"] }')


def formatted_sheet(folder, formats, rest):
    """The table starts at C3 of the second sheet, and has a payment of 100 in each format."""
    project_of(folder, "", TRANSACTIONS + 'paid = "paid"', rest=rest, rates=RATES)
    with xlsxwriter.Workbook(folder / "a.csv") as book:
        book.add_worksheet("Notes").write(0, 0, 1, book.add_format({"num_format": "[$JPY] 0"}))
        sheet = book.add_worksheet("Claims")
        sheet.write_blank(0, 0, None, book.add_format({"bold": True}))
        sheet.write_row(2, 2, ["id", "loss", "day", "paid"])
        for k, number_format in enumerate(formats, 3):
            sheet.write_row(k, 2, [f"c{k}", 2020, "2020-12-31"])
            sheet.write(k, 5, 100, book.add_format({"num_format": number_format}))
    return load_book(load_project(folder), AS_OF)


@pytest.mark.parametrize(
    "euro", ["[$EUR] 0.00", "#,##0.00 [$€-40C]", '0.00\\ "€";[Red]-0.00\\ "€"']
)
def test_currencies_in_cell_formats_are_converted_or_refused(tmp_path, euro):
    formats = [euro, euro, "[$USD] #,##0"]
    assert formatted_sheet(tmp_path, formats, CONVERTED).balance("paid").tolist() == [100, 100, 50]
    with pytest.raises(InputError, match=r'row 6, column "paid".*another currency'):
        formatted_sheet(tmp_path, formats, EURO)


def test_a_format_that_only_pads_or_names_a_locale_shows_no_currency(tmp_path):
    formats = ["[$USD] 0", "[$-409]0.00", "#,##0.00\\ _€", "General"]
    assert formatted_sheet(tmp_path, formats, "").balance("paid").sum() == 400


def test_a_blank_keeps_its_balance_over_a_change_of_currency(tmp_path):
    rows = """id,loss,day,ccy,paid,case
        blank,2019,2019-12-31,USD,100,40
        blank,2019,2020-12-31,EUR,,
        blank,2019,2021-12-31,CHF,,
        later,2019,2019-12-31,USD,100,40
        later,2019,2020-12-31,EUR,,
        later,2019,2021-12-31,EUR,70,
        part,2019,2019-12-31,USD,100,40
        part,2019,2020-12-31,EUR,,5
        part,2019,2021-12-31,EUR,,0
        second,2019,2019-12-31,USD,100,40
        second,2019,2020-12-31,USD,100,40
        second,2019,2021-12-31,USD,100,40
        second,2019,2021-12-31,EUR,,"""
    book = converted(tmp_path, rows, SNAPSHOTS + KEYS + 'case_reserve = "case"').book
    assert balances(book) == {
        "blank": (50, 70),
        "later": (70, 90),
        "part": (50, 50),
        "second": (50, 70),
    }
    assert book.increments("paid").toarray()[:, 1].tolist() == [0, 0, 0, 0]
    assert balances(book.at_rates({"USD": 2}))["blank"] == (200, 280)


def test_each_type_keeps_its_balance_over_a_change_of_currency(tmp_path):
    rows = """id,loss,day,ccy,kind,amount
        a,2020,2020-12-31,USD,loss,100
        a,2020,2020-12-31,USD,fee,20
        a,2020,2021-12-31,EUR,loss,60
        a,2020,2021-12-31,EUR,fee,"""
    keys = 'amount = "amount"\ncurrency = "ccy"\ntype = "kind"\n'
    keys += 'types = { loss = "paid", fee = "paid" }'
    assert balances(converted(tmp_path, rows, SNAPSHOTS + keys).book) == {"a": (70,)}


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("2021-12-31,EUR,case,5", (50, 55)),
        ("2020-12-31,EUR,case,5\na,2019,2021-12-31,EUR,loss,60", (60, 60)),
        ("2021-12-31,USD,fee,3\nb,2019,2021-12-31,EUR,loss,1", (50, 50)),
    ],
)
def test_a_missing_row_of_payments_is_carried_and_a_reserves_released(tmp_path, later, expected):
    rows = f"""id,loss,day,ccy,kind,amount
        a,2019,2019-12-31,USD,loss,100
        a,2019,2019-12-31,USD,case,40
        a,2019,{later}"""
    keys = 'amount = "amount"\ncurrency = "ccy"\ntype = "kind"\n'
    keys += 'types = { loss = "paid", case = "case_reserve", fee = "ignore" }'
    assert balances(converted(tmp_path, rows, SNAPSHOTS + keys).book)["a"] == expected
