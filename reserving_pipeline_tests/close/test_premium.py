"""Premium reconciles like claims."""

from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline_tests.close.closes import (
    booked_at,
    close,
    exposure,
    selection,
    triangles_project,
)

END, YEARS = date(2018, 12, 31), [2016, 2017, 2018]
# 40% is paid in the first year and 80% by the second.
ROWS = [[100, 200, 250], [50, 100], [80]]
BF = selection(method="bornhuetter_ferguson", loss_ratio=0.6)


def premium(folder, *rows):
    records = [dict(zip(("origin", "line", "premium"), row, strict=True)) for row in rows]
    return exposure(folder, records, segment="line")


def yearly(line, years=YEARS, amount=400):
    return [(year, line, amount) for year in years]


def book(folder, extra, triangles=None):
    return booked_at(triangles_project(folder, triangles or {"Motor": ROWS}, extra=extra), END)


def test_a_line_with_premium_and_no_claim_is_reserved_on_the_books_pattern(tmp_path):
    file = premium(tmp_path, *yearly("Motor"), (2018, "Cyber", 1000))
    booked = book(tmp_path, file + BF)
    assert booked.table.filter(segment="Cyber")["reserve"].to_list() == pytest.approx([0, 0, 360])
    assert any("Cyber has 1,000 of exposure and no claim" in each for each in booked.alerts)
    cape_cod = book(tmp_path, file + selection(method="cape_cod")).table
    assert cape_cod["reserve"][-1] == pytest.approx(430 / (400 * 2.2) * 1000 * 0.6)
    assert any("Nothing is reserved for it" in each for each in book(tmp_path, file).alerts)


def test_a_new_line_is_new_business_in_the_movement_and_no_lapse_of_judgement(tmp_path):
    extra = premium(tmp_path, *yearly("Motor"), (2018, "Cyber", 1000)) + BF
    project = triangles_project(tmp_path, {"Motor": ROWS}, extra=extra)
    close(project, date(2017, 12, 31), tmp_path / "out")
    movement = close(project, END, tmp_path / "out").movement
    assert movement.table.filter(segment="Cyber")["new_origins"].sum() == pytest.approx(360)
    assert movement.table["judgement"].abs().sum() == 0


def test_a_cell_with_a_claim_and_no_premium_row_stops_an_exposure_method(tmp_path):
    triangles = {"Motor": ROWS, "Home": [[10, 20, 20], [10, 20], [0]]}
    file = premium(tmp_path, *yearly("Motor"), *yearly("Home", YEARS[:2]), (2018, "Hone", 400))
    with pytest.raises(InputError, match=r'"Home", origin 2018, has no row'):
        book(tmp_path, file + BF, triangles)
    assert any("no row for Home 2018" in each for each in book(tmp_path, file, triangles).alerts)


@pytest.mark.parametrize("spelling", ["Moter", "MOTOR"])
def test_a_misspelt_line_is_named(tmp_path, spelling):
    file = premium(tmp_path, *yearly("Motor", YEARS[:2]), (2018, spelling, 400))
    with pytest.raises(InputError, match=f'400 to "{spelling}".*Did you mean "Motor"'):
        book(tmp_path, file + BF)


def test_a_segment_that_never_pays_in_its_first_year_holds_its_whole_expected_loss(tmp_path):
    triangles = {"Motor": ROWS, "Slow": [[0, 120, 240], [0, 120], [0]]}
    file = premium(tmp_path, *yearly("Motor"), *yearly("Slow"))
    project = triangles_project(tmp_path, triangles, extra=file + BF)
    result = close(project, END, tmp_path / "out")
    assert result.booked.table["reserve"][-1] == pytest.approx(240)
    assert result.booked.projection.payments[1, -1, :2] == pytest.approx([120, 120])


@pytest.mark.parametrize("growth", [0, 10])
def test_premium_given_at_each_valuation_is_pointed_out(tmp_path, growth):
    rows = [(year, "Motor", 400 + growth * k) for year in YEARS for k in range(2019 - year)]
    assert "5 rows are for the same 2" in book(tmp_path, premium(tmp_path, *rows) + BF).alerts[0]


def test_premium_by_policy_is_not_taken_for_repeats(tmp_path):
    rows = [(year, "Motor", amount) for year in YEARS for amount in (100, 100, 200)]
    assert book(tmp_path, premium(tmp_path, *rows) + BF).alerts == []


@pytest.mark.parametrize("lacking", [["2018-11", "2018-12"], ["2017-05"]])
def test_months_without_premium_are_named(tmp_path, lacking):
    months = [f"{year}-{month:02d}" for year in YEARS for month in range(1, 13)]
    rows = [(month, "Motor", 30) for month in months if month not in lacking]
    (alert,) = book(tmp_path, premium(tmp_path, *rows) + BF).alerts
    assert all(f"Motor {month}" in alert for month in lacking)
    assert f"that is {30 * len(lacking)}," in alert


def test_premium_of_origins_before_the_book_is_counted(tmp_path):
    file = premium(tmp_path, *yearly("Motor", range(2014, 2019)))
    assert any("2 rows" in note and "800 in all" in note for note in book(tmp_path, file).notes)


def test_an_unreadable_premium_file_stops_only_a_booking_that_needs_it(tmp_path):
    file = premium(tmp_path, (2018, "Motor", "lots"))
    assert "exposure could not be read" in book(tmp_path, file).alerts[0]
    with pytest.raises(InputError, match="lots"):
        book(tmp_path, file + selection(weights={"paid_cape_cod": 1}))


def test_a_factor_for_part_of_a_step_leaves_it_undeveloped(tmp_path):
    extra = premium(tmp_path, *yearly("Slow")) + BF + selection(factors={"21": 2})
    booked = book(tmp_path, extra, {"Slow": [[0, 120, 240], [0, 120], [0]]})
    assert booked.table["reserve"][-1] == pytest.approx(240)


def test_an_undeveloped_origin_is_expected_to_emerge(tmp_path):
    rows = {"Slow": [[0, 120, 240, 240], [0, 120, 240], [0, 120], [0]]}
    extra = premium(tmp_path, *yearly("Slow", range(2016, 2020))) + BF
    project = triangles_project(tmp_path, rows, extra=extra)
    project.file.write_text(project.file.read_text().replace('paid = "paid"', 'incurred = "paid"'))
    close(load_project(tmp_path), END, tmp_path / "out")
    later = close(load_project(tmp_path), date(2019, 12, 31), tmp_path / "out")
    assert later.movement.actual_expected["expected"].to_list() == pytest.approx([0, 120, 120])
    assert not any("holds nothing" in alert for alert in later.booked.alerts)


def test_a_total_in_the_premium_file_is_no_segment(tmp_path):
    booked = book(tmp_path, premium(tmp_path, *yearly("Motor"), *yearly("Total")) + BF)
    assert booked.segments == ["Motor"]


def test_premium_without_segments_is_used_once_however_many_selections_share_it(tmp_path):
    extra = exposure(tmp_path, {"origin": YEARS, "premium": [800] * 3})
    for name in "AB":
        extra += selection(segments=name, method="expected_loss", loss_ratio=0.6)
    assert book(tmp_path, extra, {"A": ROWS, "B": ROWS}).table["exposure"].to_list() == [400] * 6


def test_one_adjustment_does_not_turn_yearly_premium_into_premium_by_day(tmp_path):
    rows = [(date(year, 1, 1), "Motor", 400) for year in YEARS] + [(date(2016, 7, 1), "Motor", 5)]
    project = triangles_project(tmp_path, {"Motor": ROWS}, extra=premium(tmp_path, *rows) + BF)
    assert booked_at(project, date(2018, 6, 30)).table["exposure"][-1] == 200


def test_half_years_of_premium_are_not_cut_in_march(tmp_path):
    rows = [(date(year, month, 1), "Motor", 200) for year in YEARS for month in (1, 7)]
    project = triangles_project(tmp_path, {"Motor": ROWS}, extra=premium(tmp_path, *rows) + BF)
    assert booked_at(project, END).alerts == []
    with pytest.raises(InputError, match="half years cannot be cut"):
        booked_at(project, date(2018, 3, 31))


def test_premium_that_begins_after_the_first_claims_is_pointed_out(tmp_path):
    months = [f"{year}-{month:02d}" for year in YEARS for month in range(1, 13)][6:]
    file = premium(tmp_path, *((month, "Motor", 30) for month in months))
    assert "begins with 2016-07" in book(tmp_path, file + BF).alerts[0]
