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
