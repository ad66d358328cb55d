from datetime import date

import numpy as np
from numpy.testing import assert_array_equal

from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline_tests.books import triangle_book, write_project

NAN = np.nan


def four_claims(folder):
    """b closes at no cost and is paid a year later; c is paid and refunded; d closes in 2022."""
    losses = ["2019-02-01", "2019-03-01", "2019-09-01", "2020-02-01"]
    closed = ["2019-05-01", "2019-06-01", "2020-10-01", "2022-02-01"]
    claims = {"id": list("abcd"), "origin": losses, "reported": losses, "closed": closed}
    movements = {
        "id": list("abccd"),
        "date": ["2019-04-01", "2020-08-01", "2019-10-01", "2020-09-01", "2020-03-01"],
        "paid": [10.0, 5.0, 7.0, -7.0, 3.0],
    }
    return write_project(folder, claims, movements)


def test_claims_count_as_closed_and_nil_on_what_was_known_at_each_age(tmp_path):
    triangles = book_triangles(load_book(four_claims(tmp_path), date(2020, 12, 31)))
    assert_array_equal(triangles.closed_count[0], [[2, 3], [0, NAN]])
    assert_array_equal(triangles.nil_count[0], [[1, 1], [0, NAN]])


def test_an_interim_close_also_counts_the_early_accidents(tmp_path):
    triangles = book_triangles(load_book(four_claims(tmp_path), date(2021, 6, 30)))
    assert_array_equal(triangles.closed_count[0, 0], [2, 2, 3])
    assert_array_equal(triangles.early.closed_count[0, 0], [2, 2, 2])
    assert_array_equal(triangles.early.nil_count[0, 0], [1, 1, 0])


def test_a_reopened_claim_leaves_the_closed_count(tmp_path):
    days = ["2018-12-31", "2019-12-31", "2020-12-31"]
    rows = {"id": ["a"] * 3, "origin": ["2018-02-01"] * 3, "date": days, "paid": [0.0, 0.0, 9.0]}
    rows["status"] = ["C", "O", "C"]
    project = write_project(
        tmp_path,
        rows,
        rows,
        claims_keys={"path": "movements.csv", "status": "status", "closed_statuses": ["C"]},
        movements_keys={"amounts": "cumulative"},
    )
    triangles = book_triangles(load_book(project, date(2020, 12, 31)))
    assert_array_equal(triangles.closed_count[0, 0], [1, 0, 1])
    assert_array_equal(triangles.nil_count[0, 0], [1, 0, 0])


def test_an_extract_without_closings_has_no_closed_count(tmp_path):
    triangles = book_triangles(triangle_book(tmp_path, [[1, 2], [1]]))
    assert triangles.closed_count is None
    assert triangles.nil_count is None
