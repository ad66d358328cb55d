from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline_tests.books import write_project


@pytest.mark.parametrize(("key", "most"), [("incumbent", 1_000), ("categorical", 100_000)])
def test_too_many_labels_are_refused_once_they_are_known(tmp_path, key, most):
    ids = range(most + 1)
    days = [date(2018, 5, 1)] * most + [date(2019, 5, 1)]
    claims = {"id": ids, "origin": days, "reported": days, "label": ids}
    movements = {"id": [0], "date": days[:1], "paid": [1.0]}
    project = write_project(tmp_path, claims, movements, claims_keys={key: "label"})
    assert len(load_book(project, date(2018, 12, 31))) == most
    with pytest.raises(InputError, match=f'column "label": {most + 1:,} different values'):
        load_book(project, date(2019, 12, 31))
