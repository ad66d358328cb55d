from datetime import date

import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book, read_intake
from reserving_pipeline_tests.books import write_project

AS_OF = date(2019, 12, 31)


def one_file(folder, text, claims, movements):
    (folder / "a.csv").write_text(text)
    (folder / "reserving.toml").write_text(
        f'[claims]\npath = "a.csv"\n{claims}\n[movements]\npath = "a.csv"\n{movements}'
    )
    return load_project(folder)


def test_a_claim_is_known_once_reported_or_moved(tmp_path):
    claims = {
        "id": ["reported", "moved", "later"],
        "origin": ["2019-01-15"] * 3,
        "reported": ["2019-02-01", "2020-02-01", "2020-02-01"],
        "closed": ["2020-06-01", None, None],
    }
    movements = {
        "id": ["moved", "later", "later"],
        "date": ["2019-03-01", "2019-03-01", "2020-03-01"],
        "paid": [5, 0, 9],
    }
    book = load_book(write_project(tmp_path, claims, movements), AS_OF)
    assert book.claims.select("claim_id", "reported", "closed", "is_closed").rows() == [
        ("moved", None, None, False),
        ("reported", date(2019, 2, 1), None, False),
    ]


def test_composite_ids_are_joined_and_never_collide(tmp_path):
    ids = {"company": ["a", "b", "a|1", "a"], "id": ["1", "1", "2", "1|2"]}
    movements = {**ids, "date": [2019] * 4, "paid": [1, 2, 3, 4]}
    project = write_project(
        tmp_path, {**ids, "origin": [2019] * 4}, movements, claims_keys={"id": ["company", "id"]}
    )
    book = load_book(project, AS_OF)
    paid = dict(zip(book.claims["claim_id"], book.balance("paid"), strict=True))
    assert (len(paid), paid["a|1"], paid["b|1"]) == (4, 1, 2)


SNAPSHOTS = """id,year,at,kind,status,paid
1,2017,2017-12-31,minor,O,10
2,2017,2017-12-31,minor,O,7
1,2017,2018-12-31,minor,O,15
1,2017,2019-12-31,major,C,40
"""
SNAPSHOT_CLAIMS = (
    'id = "id"\norigin = "year"\ncategorical = ["kind"]\nstatus = "status"\nclosed_statuses = ["C"]'
)
SNAPSHOT_AMOUNTS = 'amounts = "cumulative"\ndate = "at"\npaid = "paid"'


@pytest.mark.parametrize(("absent", "balance"), [("carry", 7), ("zero", 0)])
def test_a_vanished_claim_is_carried_or_written_off(tmp_path, absent, balance):
    project = one_file(
        tmp_path, SNAPSHOTS, SNAPSHOT_CLAIMS, f'{SNAPSHOT_AMOUNTS}\nabsent = "{absent}"'
    )
    intake = read_intake(project, AS_OF)
    assert intake.book.balance("paid").tolist() == [40, balance]
    assert intake.findings.select("finding", "claim_id", "paid").rows() == [("vanished", "2", 7)]


def test_an_earlier_book_has_the_attributes_of_its_time(tmp_path):
    project = one_file(tmp_path, SNAPSHOTS, SNAPSHOT_CLAIMS, SNAPSHOT_AMOUNTS)
    book, cutoff = load_book(project, AS_OF), date(2018, 12, 31)
    assert (book.features["kind"][0], book.claims["is_closed"][0]) == ("major", True)
    earlier = book.at(cutoff)
    assert (earlier.features["kind"][0], earlier.claims["is_closed"][0]) == ("minor", False)
    assert earlier.features["kind"].dtype.categories.to_list() == ["minor"]
    for table in ("claims", "features", "movements"):
        assert_frame_equal(getattr(earlier, table), getattr(load_book(project, cutoff), table))


def test_an_undated_status_is_unknown_at_earlier_dates(tmp_path):
    claims = {"id": ["a"], "origin": [2018], "status": ["C"]}
    keys = {"status": "status", "closed_statuses": ["C"]}
    project = write_project(
        tmp_path, claims, {"id": ["a"], "date": [2018], "paid": [1]}, claims_keys=keys
    )
    book = load_book(project, AS_OF)
    assert book.claims["is_closed"].to_list() == [True]
    assert book.at(date(2018, 12, 31)).claims["is_closed"].to_list() == [None]


@pytest.mark.parametrize(
    ("written", "listed"), [("Abschließend", "ABSCHLIESSEND"), ("ΚΛΕΙΣΤΌΣ", "Κλειστός")]
)
def test_a_closed_status_matches_whatever_its_capitals(tmp_path, written, listed):
    claims = {"id": ["a", "b"], "origin": [2018, 2018], "status": [written, "open"]}
    keys = {"status": "status", "closed_statuses": [listed]}
    project = write_project(
        tmp_path, claims, {"id": ["a", "b"], "date": [2018] * 2, "paid": [1, 2]}, claims_keys=keys
    )
    assert load_book(project, AS_OF).claims["is_closed"].to_list() == [True, False]


def test_generated_ids_ignore_row_order_and_later_claims(tmp_path):
    rows = ["2018-01-15,2018-02-01,2018-05-01,5", "2018-01-15,2018-02-01,2019-05-01,8"]
    settings = (
        'origin = "loss"\nreported = "told"',
        'amounts = "incremental"\ndate = "day"\npaid = "paid"',
    )
    books = [
        load_book(one_file(tmp_path, "\n".join(["loss,told,day,paid", *lines]), *settings), AS_OF)
        for lines in (rows, ["2018-01-15,2020-02-01,2020-05-01,1", *rows[::-1]])
    ]
    for book in books:
        assert book.claims["claim_id"].to_list() == [
            "2018-01-15/2018-02-01/1",
            "2018-01-15/2018-02-01/2",
        ]
        assert book.balance("paid").tolist() == [5, 8]


def test_a_wide_file_is_cut_at_the_valuation_date(tmp_path):
    text = "year,p0,p1,p2\n2018,10,15,99\n2019,20,99,99\n2020,99,99,99\n"
    project = one_file(
        tmp_path, text, 'origin = "year"', 'amounts = "cumulative"\npaid = ["p0", "p1", "p2"]'
    )
    assert load_book(project, AS_OF).increments("paid").toarray().tolist() == [[10, 5], [20, 0]]


def test_a_date_before_every_claim_is_explained(tmp_path):
    project = one_file(tmp_path, SNAPSHOTS, SNAPSHOT_CLAIMS, SNAPSHOT_AMOUNTS)
    with pytest.raises(InputError, match="no claim is known at 2010-12-31"):
        load_book(project, date(2010, 12, 31))


def snapshots(folder, rows, absent="carry"):
    text = "\n".join(["id,year,at,kind,status,paid", *rows])
    return one_file(folder, text, SNAPSHOT_CLAIMS, f'{SNAPSHOT_AMOUNTS}\nabsent = "{absent}"')


def test_a_written_off_claim_is_closed_only_while_it_is_missing(tmp_path):
    rows = [f"1,2017,{year}-12-31,minor,O,10" for year in (2017, 2018, 2019)]
    rows += ["2,2017,2017-12-31,minor,O,7", "2,2017,2019-12-31,minor,O,9"]
    book = load_book(snapshots(tmp_path, rows, "zero"), AS_OF)
    states = [book.closed_at(date(year, 12, 31))[1] for year in (2017, 2018, 2019)]
    assert states == [False, True, False]
    assert book.increments("paid").toarray()[1].tolist() == [7, -7, 9]


def test_a_later_closing_date_does_not_reopen_a_written_off_claim(tmp_path):
    claims = {"id": ["a", "b"], "origin": [2018, 2018], "closed": [None, "2021-03-01"]}
    movements = {"id": list("aba"), "date": [2018, 2018, 2019], "paid": [1, 2, 3]}
    keys = {"amounts": "cumulative", "absent": "zero"}
    book = load_book(write_project(tmp_path, claims, movements, movements_keys=keys), AS_OF)
    assert book.claims["closed"].to_list() == [None, AS_OF]


def test_recoding_a_closed_claim_keeps_its_closing_date_and_reopening_does_not(tmp_path):
    rows = ["1,2017,2017-12-31,minor,C,5", "1,2017,2018-12-31,major,C,5"]
    rows += ["1,2017,2019-12-31,minor,C,5"]
    rows += [f"2,2017,{2017 + k}-12-31,minor,{status},5" for k, status in enumerate("COC")]
    book = load_book(snapshots(tmp_path, rows), AS_OF)
    assert book.claims["closed"].to_list() == [date(2017, 12, 31), AS_OF]


def test_a_diagonal_that_falls_between_snapshots_is_unknown(tmp_path):
    days = ["2017-12-31", "2018-09-30", "2019-09-30", "2019-12-31"]
    project = snapshots(tmp_path, [f"1,2017,{day},minor,O,5" for day in days])
    assert load_book(project, AS_OF).observed[0].tolist() == [True, False, True]


def test_snapshots_may_lag_every_diagonal_alike(tmp_path):
    project = snapshots(tmp_path, [f"1,2017,{year}-11-30,minor,O,5" for year in (2017, 2018, 2019)])
    assert load_book(project, AS_OF).observed[0].all()


def test_snapshots_without_ids_are_not_added_up(tmp_path):
    with pytest.raises(InputError, match=r"claims\.id: .*balances"):
        load_book(one_file(tmp_path, SNAPSHOTS, 'origin = "year"', SNAPSHOT_AMOUNTS), AS_OF)


def payments(folder, rows):
    text = "\n".join(["id,year,at,status,paid", *rows])
    claims = 'id = "id"\norigin = "year"\nstatus = "status"\nclosed_statuses = ["C"]'
    return one_file(folder, text, claims, 'amounts = "incremental"\ndate = "at"\npaid = "paid"')


@pytest.mark.parametrize(("first", "then"), [("O", False), ("C", None)])
def test_todays_status_on_every_payment_does_not_close_a_claim_early(tmp_path, first, then):
    project = payments(tmp_path, [f"1,2017,2017-05-01,{first},5", "1,2017,2019-05-01,C,5"])
    book = load_book(project, AS_OF)
    assert book.claims["is_closed"].to_list() == [True]
    assert book.at(date(2018, 12, 31)).claims["is_closed"].to_list() == [then]


def test_a_later_payment_does_not_change_when_a_claim_became_known(tmp_path):
    project = payments(tmp_path, ["1,2017,2017-05-01,O,0", "1,2017,2019-05-01,O,5"])
    for as_of in (date(2018, 12, 31), AS_OF):
        assert load_book(project, as_of).claims["known_from"].to_list() == [date(2017, 5, 1)]


def test_a_closing_date_on_one_of_a_days_payments_closes_the_claim(tmp_path):
    text = "id,year,at,shut,paid\n1,2019,2019-05-01,2019-05-01,5\n1,2019,2019-05-01,,6"
    claims = 'id = "id"\norigin = "year"\nclosed = "shut"'
    amounts = 'amounts = "incremental"\ndate = "at"\npaid = "paid"'
    assert load_book(one_file(tmp_path, text, claims, amounts), AS_OF).claims["is_closed"][0]


def test_an_id_used_again_for_a_later_loss_is_no_duplicate_yet(tmp_path):
    claims = {"id": ["a", "a"], "origin": [2019, 2021]}
    movements = {"id": ["a", "a"], "date": [2019, 2021], "paid": [1, 2]}
    assert read_intake(write_project(tmp_path, claims, movements), AS_OF).findings.is_empty()


def test_a_wide_row_with_a_stray_origin_is_counted(tmp_path):
    text = "id,year,p0,p1\na,2018,10,5\nb,9999,20,3\n"
    amounts = 'amounts = "incremental"\npaid = ["p0", "p1"]'
    intake = read_intake(one_file(tmp_path, text, 'id = "id"\norigin = "year"', amounts), AS_OF)
    assert intake.findings.select("finding", "paid").rows() == [("unusable_origin", 23)]


def test_yearly_amounts_cannot_fill_quarterly_triangles(tmp_path):
    claims = {"id": ["a"], "origin": ["2019-02-15"]}
    movements = {"id": ["a"], "date": [2019], "paid": [1]}
    project = write_project(tmp_path, claims, movements, book={"origin_grain": "quarter"})
    with pytest.raises(InputError, match=r'movements\.csv, column "date": years cannot be split'):
        load_book(project, AS_OF)
