"""What a close says of a booked blend must be true of the blend."""

import pytest

from reserving_pipeline.close.booked_range import booked_range
from reserving_pipeline_tests.close.closes import exposure, selection
from reserving_pipeline_tests.close.test_triangle_books import END, KEYS, booked, cells, project_of

PAID = {2020: [100, 210, 250, 260], 2021: [90, 170, 215], 2022: [120, 235], 2023: [110]}
INCURRED = {2020: [230, 262, 266, 265], 2021: [200, 215, 230], 2022: [270, 290], 2023: [240]}
BLENDED = f'{KEYS}incurred = "incurred"\nsegment = "line"\n[close]\nestimate = "blend"\n'


def both(paid=PAID, incurred=INCURRED, line="a"):
    pairs = zip(cells(paid, line=line), cells(incurred), strict=True)
    return [row | {"incurred": other["paid"]} for row, other in pairs]


def blended(folder, rows, extra=""):
    return booked(project_of(folder, rows, BLENDED + extra))[1]


def alerts(folder, rows, extra=""):
    return " ".join(blended(folder, rows, extra).alerts)


def premium(folder, latest=400.0):
    return exposure(folder, {"origin": list(PAID), "premium": [400.0, 350.0, 420.0, latest]})


def test_an_incurred_tail_is_not_said_to_add_nothing(tmp_path):
    result = blended(tmp_path, both(), selection(measure="incurred", tail=1.1))
    assert result.table["ultimate"][0] == pytest.approx(265 * 1.1)
    assert not result.alerts


def test_an_emptied_step_is_not_priced_as_under_a_chain_ladder(tmp_path):
    said = alerts(tmp_path, both(), selection(excluded_diagonals=[END]))
    assert "exclude every paid link ratio" in said and "Keeping them" not in said


def test_no_reserve_is_said_to_rest_on_a_measure_that_has_no_weight(tmp_path):
    nothing = {origin: [0] * len(row) for origin, row in PAID.items()}
    assert "incurred factors of b" not in alerts(tmp_path, both() + both(PAID, nothing, "b"))


@pytest.mark.parametrize(("latest", "is_named"), [(400.0, False), (4e3, True), (0.4, True)])
def test_a_premium_in_another_unit_is_named(tmp_path, latest, is_named):
    said = alerts(tmp_path, both(), premium(tmp_path, latest))
    assert ("The exposure of a 2023 differs" in said) == is_named


def test_growth_that_the_claims_share_is_no_slip(tmp_path):
    grown = both(PAID | {2023: [1100]}, INCURRED | {2023: [2400]})
    assert "The exposure of" not in alerts(tmp_path, grown, premium(tmp_path, 4e3))


def test_an_origin_with_premium_that_the_blend_holds_at_little_is_named(tmp_path):
    empty = both(PAID | {2023: [0]}, INCURRED | {2023: [0]})
    assert "exposure and no amount yet in a 2023" in alerts(tmp_path, empty, premium(tmp_path))


def test_a_segment_in_run_off_is_not_thin(tmp_path):
    stopped = [row for row in both(line="b") if row["origin"] < 2022]
    ranges = booked_range(blended(tmp_path, both() + stopped).projection).table
    row = ranges.filter(segment="b").row(0, named=True)
    assert row["note"] is None
    # Its case reserves are 20.
    assert row["low"] < 20 < row["extreme"] < 100
