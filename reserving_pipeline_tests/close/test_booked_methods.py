from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import booked_at, selection

AS_OF = date(2020, 12, 31)


def project_with(folder, year, extra):
    """A steady line, and a small one with a claim of this year. Each claim pays 60, 30 and 10."""
    cells = [*(("steady", each) for each in range(2015, 2021)), ("small", year)]
    claims = [{"id": f"{line}{y}", "origin": y, "line": line} for line, y in cells]
    movements = [
        {"id": f"{line}{y}", "date": date(y + age, 6, 1), "paid": paid, "incurred": incurred}
        for line, y in cells
        for age, (paid, incurred) in enumerate([(60, 80), (30, 15), (10, 5)])
    ]
    return write_project(folder, claims, movements, claims_keys={"incumbent": "line"}, extra=extra)


@pytest.mark.parametrize("method", ["paid_glm", "paid_munich", "incurred_munich"])
def test_the_empty_origins_of_a_line_in_run_off_stop_no_method(tmp_path, method):
    booked = booked_at(project_with(tmp_path, 2015, selection(weights={method: 1})), AS_OF)
    assert booked.table["ultimate"].sum() == pytest.approx(700)


@pytest.mark.parametrize("method", ["paid_clark", "paid_munich"])
def test_a_refusal_names_an_origin_that_the_line_has(tmp_path, method):
    with pytest.raises(InputError, match='"small", origin 2020'):
        booked_at(project_with(tmp_path, 2020, selection(weights={method: 1})), AS_OF)


@pytest.mark.parametrize(
    ("method", "measure", "ultimate"),
    [
        ("case_development", "paid", 700),
        ("case_development", "incurred", 770),
        ("paid_munich", "incurred", 700),
        ("paid_munich", "paid", 770),
    ],
)
def test_a_tail_that_a_joint_method_does_not_take_is_flagged(tmp_path, method, measure, ultimate):
    extra = selection(weights={method: 1}, tail=1.1, measure=measure)
    booked = booked_at(project_with(tmp_path, 2015, extra), AS_OF)
    assert booked.table["ultimate"].sum() == pytest.approx(ultimate)
    assert any("the tail adds nothing" in each for each in booked.alerts) == (ultimate == 700)
