from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.change import STEPS
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import (
    close,
    exposure,
    selection,
    steady_project,
    triangles_project,
)

THEN, NOW = date(2018, 12, 31), date(2019, 12, 31)
# At 2018 the factors are 2 and 1.25. Origin 2018 then pays 100 where 80 was expected.
ROWS = [[100, 200, 250, 250], [50, 100, 125], [80, 180], [60]]
NEW_FACTOR = 480 / 230
NEW_ORIGIN = 60 * NEW_FACTOR * 1.25
PREMIUM = {"origin": [2016, 2017, 2018, 2019], "premium": [500] * 4}
BF = {"method": "bornhuetter_ferguson", "loss_ratio": 0.6}


def steps(movement):
    sums = {step: movement.table[step].sum() for step in STEPS}
    return {step: amount for step, amount in sums.items() if abs(amount) > 1e-7}


def two_closes(folder, before="", after="", then=None, now=None):
    close(triangles_project(folder, then or {"A": ROWS}, extra=before), THEN, folder / "out")
    later = triangles_project(folder, now or then or {"A": ROWS}, extra=after)
    return close(later, NOW, folder / "out").movement


def assert_reconciles(before, after):
    """Against the two booked tables, which the analysis does not make."""
    table, moved = after.movement.table, pl.sum_horizontal(STEPS)
    opening, closing = (each.booked.table for each in (before, after))
    assert opening["ultimate"].sum() + table.select(moved.sum()).item() == pytest.approx(
        closing["ultimate"].sum(), abs=0.001
    )
    gap = pl.col("opening_reserve") - pl.col("paid") + moved - pl.col("closing_reserve")
    assert table.select(gap.abs().max()).item() < 0.001
    assert table["closing_reserve"].sum() == pytest.approx(closing["reserve"].sum(), abs=0.001)
    assert after.movement.previous_reserve == pytest.approx(opening["reserve"].sum(), abs=0.001)


def test_a_first_close_says_that_it_has_no_predecessor(tmp_path):
    project = triangles_project(tmp_path, {"A": ROWS})
    close(project, NOW, tmp_path / "out")
    movement = close(project, THEN, tmp_path / "out").movement
    assert movement.previous_as_of is None
    assert "no predecessor" in movement.summary


def test_a_surprise_is_carried_to_ultimate_on_the_previous_factors(tmp_path):
    movement = two_closes(tmp_path)
    assert steps(movement) == pytest.approx({"experience": 20 * 1.25, "new_origins": NEW_ORIGIN})
    assert movement.actual_expected.select("expected", "actual").rows() == [
        (0, 0),
        (25, 25),
        (80, 100),
    ]
    assert movement.segments["flagged"].to_list() == [True]


def test_new_factors_are_kept_apart_from_experience(tmp_path):
    # Origin 2017 pays 30 more than expected, which lifts the second factor to 405/300.
    rows = [ROWS[0], [50, 100, 155], [80, 160], [0]]
    movement = two_closes(tmp_path, then={"A": rows})
    assert steps(movement) == pytest.approx({"experience": 30, "factors": 160 * 0.1})


def test_bornhuetter_ferguson_takes_a_surprise_one_for_one(tmp_path):
    extra = exposure(tmp_path, PREMIUM) + selection(origins=2018, **BF)
    # It expected 300 x (1/1.25 - 1/2.5) = 120.
    assert steps(two_closes(tmp_path, extra, extra)) == pytest.approx(
        {"experience": 100 - 120, "new_origins": NEW_ORIGIN}
    )


def test_an_origin_that_passes_to_another_method_counts_as_judgement(tmp_path):
    extra = exposure(tmp_path, PREMIUM) + selection(latest_origins=1, **BF)
    assert steps(two_closes(tmp_path, extra, extra))["judgement"] == pytest.approx(225 - 240)


def test_a_new_selection_is_judgement_and_nothing_else(tmp_path):
    untouched = 250 + 125 + 225 + NEW_ORIGIN
    assert steps(two_closes(tmp_path, after=selection(tail=1.1))) == pytest.approx(
        {"experience": 25, "new_origins": NEW_ORIGIN, "judgement": 0.1 * untouched}
    )


def test_a_selection_whose_exposure_is_gone_lapses_as_judgement(tmp_path):
    movement = two_closes(tmp_path, exposure(tmp_path, PREMIUM) + selection(origins=2018, **BF))
    assert steps(movement) == pytest.approx(
        {"experience": 25, "new_origins": NEW_ORIGIN, "judgement": 200 - 260}
    )
    assert "cannot be applied" in movement.notes[0]


def test_corrected_history_is_shown_as_restated(tmp_path):
    movement = two_closes(tmp_path, now={"A": [*ROWS[:2], [90, 180], ROWS[3]]})
    assert steps(movement) == pytest.approx({"restated": 10 * 2.5, "new_origins": 60 * 2.5})
    assert any("do not reproduce" in alert for alert in movement.alerts)


def test_a_changed_segmentation_is_its_own_step(tmp_path):
    slow = [[10, 40, 80, 80], [10, 40, 80], [30, 120], [0]]
    project = triangles_project(tmp_path, {"A": ROWS, "B": slow})
    text = project.file.read_text()
    project.file.write_text(text.replace('incumbent = "line"', ""))
    before = close(load_project(tmp_path), THEN, tmp_path / "out")
    after = close(project, NOW, tmp_path / "out")
    together = 330 + 140 * 330 / 240 + 110 * (380 / 170) * (330 / 240)
    apart = (250 + 125 + 200) + (80 + 80 + 240)
    assert steps(after.movement) == pytest.approx(
        {"segmentation": apart - together, "experience": 25, "new_origins": NEW_ORIGIN}
    )
    assert_reconciles(before, after)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"book": {"origin_grain": "quarter"}},
        {"book": {"year_end_month": 6, "first_origin": 2016}},
    ],
)
@pytest.mark.parametrize("gap", [3, 9, 15])
def test_a_book_that_pays_as_expected_moves_by_its_new_accidents_alone(tmp_path, options, gap):
    project = steady_project(tmp_path, **options)
    for months in range(0, 16, gap):
        as_of = months_after(date(2019, 3, 31), months)
        movement = close(project, as_of, tmp_path / "out").movement
        if months:
            assert steps(movement) == pytest.approx({"new_origins": 100 * gap / 3})
            assert movement.actual_expected["difference"].abs().max() < 1e-9


def test_origin_years_alone_still_show_no_surprise_in_a_steady_book(tmp_path):
    project = steady_project(tmp_path, dated=False)
    close(project, date(2019, 6, 30), tmp_path / "out")
    movement = close(project, date(2019, 9, 30), tmp_path / "out").movement
    assert steps(movement) == pytest.approx({"new_origins": 100})
    assert movement.actual_expected["difference"].abs().max() < 1e-9


def test_the_largest_claims_and_the_rest_make_up_the_change(tmp_path):
    movement = two_closes(tmp_path)
    assert movement.claims.select("kind", "claim_id", "change").rows() == [
        ("moved", "A2018", 100),
        ("new", "A2019", 60),
        ("moved", "A2017", 25),
        ("other_claims", None, 0),
        ("projection", None, pytest.approx(25 + NEW_ORIGIN - 185)),
    ]


def test_a_late_claim_of_an_older_origin_is_experience(tmp_path):
    claims = {"id": ["a", "late"], "origin": [2018, 2015]}
    days = [date(2018, 6, 1), date(2019, 6, 1)]
    project = write_project(
        tmp_path, claims, {"id": claims["id"], "date": days, "paid": [9.0, 7.0]}
    )
    close(project, THEN, tmp_path / "out")
    assert steps(close(project, NOW, tmp_path / "out").movement) == {"experience": 7}


def test_closes_on_different_calendars_are_not_compared(tmp_path):
    close(steady_project(tmp_path), THEN, tmp_path / "out")
    quarterly = steady_project(tmp_path, book={"origin_grain": "quarter"})
    movement = close(quarterly, NOW, tmp_path / "out").movement
    assert movement.ultimate_change is None
    assert "origin_grain changed" in movement.alerts[0]


def test_an_altered_previous_close_gives_no_opening_figures(tmp_path):
    project = steady_project(tmp_path)
    close(project, THEN, tmp_path / "out")
    (tmp_path / "out/2018-12-31/tables/carried/booked.parquet").write_bytes(b"")
    with pytest.raises(ReservingError, match="altered after its close"):
        close(project, NOW, tmp_path / "out")


def test_four_quarters_of_the_demo_reconcile(tmp_path):
    project = load_project(write_demo(tmp_path, claims=1500))
    before = close(project, date(2024, 12, 31), tmp_path / "out")
    for months in (3, 6, 9, 12):
        after = close(project, months_after(date(2024, 12, 31), months), tmp_path / "out")
        assert_reconciles(before, after)
        assert not {"restated", "segmentation"} & steps(after.movement).keys()
        before = after


def test_the_loss_runs_reconcile_with_bornhuetter_ferguson(tmp_path, reference_data):
    source = reference_data / "books/loss-runs"
    for name in ("loss_runs.csv.gz", "exposures.csv"):
        (tmp_path / name).write_bytes((source / name).read_bytes())
    extra = (
        '[close.exposure]\npath = "exposures.csv"\norigin = "program_year"\namount = "payroll"\n'
    )
    extra += selection(latest_origins=2, method="bornhuetter_ferguson", loss_ratio=0.035)
    (tmp_path / "reserving.toml").write_text((source / "reserving.toml").read_text() + extra)
    before, after = (close(load_project(tmp_path), day, tmp_path / "out") for day in (THEN, NOW))
    assert_reconciles(before, after)
    assert after.booked.table["paid"].sum() == pytest.approx(52_897_073.03, abs=0.005)


def test_a_claim_that_becomes_large_is_not_multiplied_up(tmp_path):
    claims = {"id": ["a", "b", "c"], "origin": [2017, 2018, 2018]}
    years = [2017, 2018, 2018, 2019, 2018, 2019]
    amounts = [100.0, 100.0, 50.0, 50.0, 10.0, 5000.0]
    movements = {"id": list("aabbcc"), "date": [date(year, 6, 1) for year in years]}
    movements |= {"paid": amounts, "incurred": amounts}
    project = write_project(tmp_path, claims, movements, extra=selection(large_claims=1000))
    close(project, THEN, tmp_path / "out")
    # It was projected at 20, and is now held at 5,010.
    assert steps(close(project, NOW, tmp_path / "out").movement) == pytest.approx(
        {"experience": 4990}
    )


def test_history_restated_beyond_the_earlier_selections_still_adds_up(tmp_path):
    before = close(
        triangles_project(tmp_path, {"A": ROWS}, extra=selection(tail="exponential")),
        THEN,
        tmp_path / "out",
    )
    # With the second factor now 1, no curve fits the earlier triangle.
    after = close(
        triangles_project(tmp_path, {"A": [[100, 200, 200, 200], [50, 100, 100], [80, 160], [0]]}),
        NOW,
        tmp_path / "out",
    )
    tail = before.booked.selections[0].effect
    assert steps(after.movement) == pytest.approx({"restated": 460 - 575, "judgement": -tail})
