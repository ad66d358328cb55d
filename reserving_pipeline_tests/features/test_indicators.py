from datetime import date

import pytest

from reserving_pipeline.features.indicators import duration_indicators
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline_tests.books import write_project


def test_indicators_match_a_worked_example(tmp_path):
    claims = {
        "id": ["a", "nil", "recovered"],
        "origin": ["2018-05-01"] * 3,
        "reported": ["2018-05-02"] * 3,
    }
    movements = [
        {"id": "a", "date": "2018-05-10", "paid": 40.0},
        {"id": "a", "date": "2018-06-30", "paid": 20.0},
        {"id": "a", "date": "2019-10-01", "paid": 40.0},
        {"id": "recovered", "date": "2018-06-01", "paid": 10.0},
        {"id": "recovered", "date": "2018-12-01", "paid": -10.0},
    ]
    table = duration_indicators(
        load_book(write_project(tmp_path, claims, movements), date(2019, 12, 31))
    )
    # Claim a moves 60 in quarter 2 and 40 in quarter 8, counted from the start of 2018.
    weighted = 60 * 0.5 + 40 * 2
    assert table["tf_paid"].to_list() == pytest.approx([weighted / 100, 0, 0])
    assert table["tf_max_paid"].to_list() == pytest.approx([weighted / 60, 0, -0.5])
    assert table["tf_incurred"].is_null().all()
