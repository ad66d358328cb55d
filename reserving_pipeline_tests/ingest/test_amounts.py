from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.ingest.extracts import (
    SNAPSHOTS,
    TRANSACTIONS,
    balances,
    failed_checks,
    found,
    intake_of,
    project_of,
)

NET = 'paid = { add = ["loss paid", "fees"], subtract = "salvage" }\ncase_reserve = "os"\n'
TYPED = 'amount = "amount"\ntype = "type"\n'
TYPES = TYPED + 'types = { Pay = "paid", Sal = "recovery", Res = "case_reserve", Fee = "ignore" }\n'
TYPED_ROWS = """id,loss,day,type,amount
    a,2020,2020-03-01,Res,100
    a,2020,2020-04-01,PAY ,30
    a,2020,2020-04-01,Res,-30
    a,2020,2021-04-01,Sal,5
    a,2020,2021-05-01,Fee,7
    a,2020,2022-05-01,Fee,9
    a,2020,2022-05-01,New,1"""


def test_columns_are_added_and_subtracted_and_a_blank_term_is_nothing(tmp_path):
    rows = """id,loss,day,loss paid,fees,salvage,os
        a,2020,2020-03-01,100,10,,50
        a,2020,2021-03-01,,5,20,-50
        b,2021,2021-03-01,,,,40"""
    intake = intake_of(tmp_path, rows, TRANSACTIONS + NET)
    assert balances(intake.book) == {"a": (95, 95), "b": (0, 40)}
    assert intake.findings.is_empty()


def test_each_column_of_a_balance_is_carried_over_its_own_blank(tmp_path):
    rows = """id,loss,day,loss paid,fees,salvage,os
        a,2020,2020-12-31,100,10,,50
        a,2020,2021-12-31,130,,,"""
    intake = intake_of(tmp_path, rows, SNAPSHOTS + NET)
    assert balances(intake.book) == {"a": (140, 190)}
    assert intake.findings["finding"].to_list() == ["blank_amount", "carried_reserve"]


def test_a_sum_that_has_lost_a_whole_column_is_noticed(tmp_path):
    rows, keys = "id,loss,day,x,y\na,2020,2020-12-31,,2", 'paid = { add = ["x", "y"] }'
    assert "empty_amount_columns" in failed_checks(tmp_path, rows, TRANSACTIONS + keys)


def test_money_moved_between_columns_is_no_movement(tmp_path):
    rows = "id,loss,day,x,y\na,2020,2020-12-31,0.1,0.2\na,2020,2021-12-31,0.3,0"
    book = intake_of(tmp_path, rows, SNAPSHOTS + 'paid = { add = ["x", "y"] }').book
    assert book.movements["date"].to_list() == [date(2020, 12, 31)]


@pytest.mark.parametrize(
    ("amounts", "expected"), [("cumulative", (23, 28)), ("incremental", (34, 89))]
)
def test_wide_columns_take_sums_and_case_reserves(tmp_path, amounts, expected):
    rows = "id,loss,p0,e0,c0,p1,e1,c1\na,2020,10,1,50,20,3,5"
    keys = f"""amounts = "{amounts}"
        paid = [{{ add = ["p0", "e0"] }}, {{ add = ["p1", "e1"] }}]
        case_reserve = ["c0", "c1"]"""
    assert balances(intake_of(tmp_path, rows, keys).book) == {"a": expected}


def test_types_give_paid_and_incurred_and_what_is_ignored_is_totalled(tmp_path):
    intake = intake_of(tmp_path, TYPED_ROWS, TRANSACTIONS + TYPES)
    assert balances(intake.book) == {"a": (25, 95)}
    assert found(intake, "ignored_type") == [("a", 7)]
    assert intake.sources["total"].sum() == 100 + 30 - 30 + 5 + 7


def test_an_unlisted_type_stops_only_the_closes_that_it_falls_in(tmp_path):
    with pytest.raises(InputError, match=r'row 8, column "type".*does not list "New" \(1 row\)'):
        intake_of(tmp_path, TYPED_ROWS, TRANSACTIONS + TYPES, as_of=date(2022, 6, 30))


def test_an_amount_without_a_type_stops_the_run_and_an_empty_row_does_not(tmp_path):
    rows = TYPED_ROWS + "\nb,2021,2021-01-01,,"
    assert balances(intake_of(tmp_path, rows, TRANSACTIONS + TYPES).book)["b"] == (0, 0)
    with pytest.raises(InputError, match='does not list ""'):
        intake_of(tmp_path, rows + "3", TRANSACTIONS + TYPES)


def test_two_spellings_of_a_type_cannot_have_two_meanings(tmp_path):
    keys = TRANSACTIONS + TYPED + 'types = { 1 = "paid", "1.0" = "ignore" }'
    with pytest.raises(InputError, match="are one type"):
        intake_of(tmp_path, TYPED_ROWS, keys)


def test_a_claim_that_returns_without_its_reserve_releases_it_then(tmp_path):
    rows = """id,loss,day,type,amount
        a,2019,2019-12-31,Res,10
        a,2019,2019-12-31,Pay,1
        b,2019,2020-12-31,Pay,2
        a,2019,2021-12-31,Pay,3"""
    book = intake_of(tmp_path, rows, SNAPSHOTS + TYPES).book
    assert book.increments("incurred").toarray()[0].tolist() == [11, 0, -8]


def test_payments_add_nothing_to_a_type_that_is_the_whole_estimate(tmp_path):
    rows = "id,loss,day,type,amount\na,2020,2020-03-01,1,100\na,2020,2020-04-01,2,30"
    keys = TRANSACTIONS + TYPED + 'types = { 1 = "incurred", 2 = "paid" }'
    assert balances(intake_of(tmp_path, rows, keys).book) == {"a": (30, 100)}


@pytest.mark.parametrize(("absent", "b"), [("carry", (8, 28)), ("zero", (0, 0))])
def test_a_snapshot_that_lists_a_claim_without_its_reserve_releases_it(tmp_path, absent, b):
    rows = """id,loss,day,type,amount
        a,2020,2020-12-31,Pay,10
        a,2020,2020-12-31,Res,50
        b,2020,2020-12-31,Pay,8
        b,2020,2020-12-31,Res,20
        a,2020,2021-12-31,Pay,55"""
    intake = intake_of(tmp_path, rows, f'{SNAPSHOTS}{TYPES}absent = "{absent}"')
    assert balances(intake.book) == {"a": (55, 55), "b": b}
    assert set(intake.findings.select("finding", "claim_id").rows()) == {("vanished", "b")}


@pytest.mark.parametrize(("second", "c"), [(45, 115), ("", 100)])
def test_a_blank_balance_is_carried_whether_or_not_claims_have_two_rows(tmp_path, second, c):
    rows = f"""id,loss,day,paid
        a,2020,2020-12-31,200
        a,2020,2021-12-31,
        c,2020,2020-12-31,60
        c,2020,2020-12-31,40
        c,2020,2021-12-31,70
        c,2020,2021-12-31,{second}"""
    book = intake_of(tmp_path, rows, SNAPSHOTS + 'paid = "paid"').book
    assert balances(book) == {"a": (200,), "c": (c,)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('paid = ["x", "y"]', "To add columns up, write { add"),
        ('paid = { add = ["x"], minus = ["y"] }', r"movements.paid: give a column, or several"),
        ('paid = { add = ["x", "X"] }', "each of them once"),
        ('case_reserve = "x"', "case_reserve needs paid"),
        ('paid = "x"\nincurred = "y"\ncase_reserve = "z"', "not both"),
        ('amount = "x"\ntype = "t"', "give types"),
        (TYPES + 'paid = "x"', "remove paid"),
        ('incurred = "x"\nto_do = ["paid"]', "paid is still to be set"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        project_of(tmp_path, "", TRANSACTIONS + keys)


LINES = """id,loss,day,line,size,paid
    a,2020,2020-12-31,Motor,3,1.5
    b,2020,2020-12-31,Home,4,2
    a,2020,2021-12-31,Motor,3,2.5
    b,2020,2021-12-31,Home,4,7
    b,2020,2022-12-31,Home,4,9"""


@pytest.mark.parametrize("table", ["claims", "movements"])
@pytest.mark.parametrize(
    ("layout", "kept", "left"), [(TRANSACTIONS, 4000, 9000), (SNAPSHOTS, 2500, 7000)]
)
def test_where_and_scale_hold_for_a_whole_file_and_scale_leaves_features_alone(
    tmp_path, table, layout, kept, left
):
    keys = {"claims": 'numeric = ["size"]\n', "movements": layout + 'paid = "paid"\n'}
    keys[table] += 'where = { line = "motor" }\nscale = 1000'
    intake = intake_of(tmp_path, LINES, **keys)
    assert balances(intake.book) == {"a": (kept,)}
    assert intake.book.features["size"].to_list() == [3]
    assert (intake.findings.height, intake.findings["paid"].sum()) == (2, left)


def test_the_movements_of_a_claim_that_where_leaves_out_go_with_it(tmp_path):
    intake = intake_of(
        tmp_path,
        LINES + "\nc,2020,2020-12-31,Home,4,11",
        TRANSACTIONS + 'paid = "paid"',
        'where = { line = ["Motor"] }',
        register="id,loss,line\na,2020,Motor\nb,2020,Home",
    )
    assert found(intake, "excluded") == [("b", 2), ("b", 7)]
    assert found(intake, "no_claim") == [("c", 11)]


def test_where_cannot_split_a_claim_whose_movements_do_not_tell_unnoticed(tmp_path):
    keys, register = TRANSACTIONS + 'paid = "paid"', "id,loss,line\na,2020,M\na,2020,H\nb,2020,M"
    failed = failed_checks(tmp_path, LINES, keys, 'where = { line = "M" }', register=register)
    assert failed["partly_excluded_claims"]["paid"] == 4


def test_where_counts_the_rows_of_a_wide_file_up_to_the_valuation_date(tmp_path):
    rows = "id,loss,line,p0,p1\na,2020,M,1,2\nb,2021,H,10,20\nc,2022,H,100,200"
    keys = 'amounts = "incremental"\npaid = ["p0", "p1"]\nwhere = { line = "M" }'
    assert found(intake_of(tmp_path, rows, keys), "excluded") == [("b", 10)]


def test_scale_beside_a_list_of_claims_is_refused(tmp_path):
    keys = TRANSACTIONS + 'paid = "paid"'
    with pytest.raises(InputError, match="move it to the table that names the amounts"):
        intake_of(tmp_path, LINES, keys, "scale = 1000", register="id,loss\na,2020")


@pytest.mark.parametrize(("scale", "warns"), [("", True), ("scale = 1", False)])
def test_thousands_in_a_title_are_noticed_until_scale_is_set(tmp_path, scale, warns):
    rows = "Amounts in EUR '000\n\n" + LINES
    failed = failed_checks(tmp_path, rows, f'{TRANSACTIONS}paid = "paid"\n{scale}')
    assert ("stated_units" in failed) == warns


def test_recoveries_that_carry_their_own_sign_are_not_subtracted_unnoticed(tmp_path):
    rows = TYPED_ROWS.replace("Sal,5", "Sal,-5")
    assert (
        failed_checks(tmp_path, rows, TRANSACTIONS + TYPES)["recovery_signs"]["severity"] == "error"
    )


def test_case_reserve_balances_are_not_added_up_as_changes_unnoticed(tmp_path):
    rows = "id,loss,day,paid,os\n" + "\n".join(
        f"a,2020,2020-03-{k},1,{50 - k}" for k in range(11, 23)
    )
    keys = TRANSACTIONS + 'paid = "paid"\ncase_reserve = "os"'
    assert "case_reserve_changes" in failed_checks(tmp_path, rows, keys)


def test_sas_day_numbers_are_not_taken_for_a_spreadsheets(tmp_path):
    rows, keys = "id,loss,day,paid\na,21915,21946,5", TRANSACTIONS + 'paid = "paid"\n'
    with pytest.raises(InputError, match='date_format = "sas"'):
        intake_of(tmp_path, rows, keys + 'date_format = "excel"')
    book = intake_of(tmp_path, rows, keys + 'date_format = "sas"').book
    assert book.movements["date"].to_list() == [date(2020, 2, 1)]


def test_negative_recoveries_are_noticed_in_a_book_of_incurred_amounts_alone(tmp_path):
    rows = "id,loss,day,cost,salvage\na,2020,2020-12-31,100,-20"
    keys = TRANSACTIONS + 'incurred = { add = "cost", subtract = "salvage" }'
    assert "recovery_signs" in failed_checks(tmp_path, rows, keys)


def test_payments_that_a_ledger_writes_as_negative_are_no_recoveries(tmp_path):
    rows = "id,loss,day,indemnity,fees\na,2020,2020-12-31,-100,-10"
    keys = TRANSACTIONS + 'paid = { subtract = ["indemnity", "fees"] }'
    assert balances(intake_of(tmp_path, rows, keys).book) == {"a": (110,)}
    assert "recovery_signs" not in failed_checks(tmp_path, rows, keys)
