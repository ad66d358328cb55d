from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.segmented import SegmentedChainLadder
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.books import triangle_project, write_project

TRIANGLE = [[100, 200, 220, 231, 240], [100, 160, 190, 200], [50, 120, 130], [80, 150], [70]]


def backtest_of(project, as_of, models=()):
    return run_backtest(load_book(project, as_of), project, list(models))


def rows(backtest, test):
    table = backtest.table.filter(model="single", measure="paid", test=test)
    return {row["origin"]: (row["predicted"], row["actual"]) for row in table.to_dicts()}


def test_next_year_is_last_years_chain_ladder_against_this_years_diagonal(tmp_path):
    backtest = backtest_of(triangle_project(tmp_path, TRIANGLE), date(2020, 12, 31))
    assert rows(backtest, "next_year") == {
        "2016": (0, 0),  # Its 9 came at an age that the cut triangle had not seen.
        "2017": (pytest.approx(190 * 11 / 220), 10),
        "2018": (pytest.approx(120 * 50 / 360), 10),
        "2019": (pytest.approx(80 * 230 / 250), 70),
    }
    assert rows(backtest, "run_off_3") == {"2016": (0, 0), "2017": (100, 60)}
    assert backtest.cutoffs == [date(year, 12, 31) for year in (2019, 2018, 2017)]
    assert "run_off_5" in backtest.notes[0]


def small_book(folder, claims, payments, **options):
    return write_project(
        folder,
        pl.DataFrame(claims, ["id", "origin", "reported", "closed"], orient="row"),
        pl.DataFrame(payments, ["id", "date", "paid"], orient="row"),
        **options,
    )


def test_actuals_hold_late_reports_and_closed_tests_hold_closed_claims_only(tmp_path):
    claims = [
        ("old", "2016-03-01", "2016-03-01", "2017-06-01"),
        ("old open", "2016-03-01", "2016-03-01", None),
        ("quick", "2017-03-01", "2017-03-01", "2018-06-01"),
        ("open", "2017-03-01", "2017-03-01", None),
        ("late", "2017-03-01", "2018-02-01", "2018-06-01"),
    ]
    payments = [
        ("old", "2016-06-01", 100),
        ("old", "2017-06-01", 50),
        ("old open", "2016-06-01", 100),
        ("old open", "2017-06-01", 250),
        ("quick", "2017-06-01", 40),
        ("quick", "2018-06-01", 30),
        ("open", "2017-06-01", 60),
        ("open", "2018-06-01", 200),
        ("late", "2018-06-01", 7),
    ]
    backtest = backtest_of(small_book(tmp_path, claims, payments), date(2020, 12, 31))
    assert rows(backtest, "run_off_3")["2017"] == (150, 237)
    assert rows(backtest, "closed_3")["2017"] == (20, 37)


def steady_book(folder, dated, **options):
    """Every quarter has one accident, which pays 10 a quarter for six quarters."""
    quarters = [date(year, month, 15) for year in range(2012, 2024) for month in (2, 5, 8, 11)]
    claims = [
        (str(day), day if dated else day.year, day, None) for day in quarters if day.year < 2021
    ]
    payments = [
        (claim[0], day, 10.0) for n, claim in enumerate(claims) for day in quarters[n : n + 6]
    ]
    return small_book(folder, claims, payments, **options)


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("as_of", [date(2020, 3, 31), date(2020, 9, 30), date(2020, 12, 31)])
def test_a_steady_book_is_predicted_exactly_at_any_quarter_end(tmp_path, grain, as_of):
    table = backtest_of(steady_book(tmp_path, True, book={"origin_grain": grain}), as_of).table
    assert table["predicted"].to_numpy() == pytest.approx(table["actual"].to_numpy())
    # The accidents of the last five quarters have 1 to 5 payments left, at most 4 within a year.
    totals = dict(table.filter(model="single").group_by("test").agg(pl.sum("actual")).rows())
    assert totals == {"next_year": 140, "run_off_3": 150, "run_off_5": 150}


def test_without_dates_of_loss_the_unfinished_origin_is_left_out_and_said_to_be(tmp_path):
    backtest = backtest_of(steady_book(tmp_path, False), date(2020, 9, 30))
    assert max(rows(backtest, "next_year")) == "2018"
    assert rows(backtest, "next_year")["2018"] == (pytest.approx(30), 30)
    assert any("unfinished origin" in note for note in backtest.notes)


def snapshot_project(folder, snapshots):
    frame = pl.DataFrame(snapshots, ["id", "origin", "date", "paid"], orient="row")
    return write_project(
        folder, frame, frame, movements_keys={"amounts": "cumulative", "path": "claims.csv"}
    )


def snapshots(days):
    return [
        (f"c{origin}", origin, day, 100.0 * (day.year - origin + 1))
        for day in days
        for origin in range(2014, day.year + 1)
    ]


def test_a_cutoff_without_a_snapshot_is_skipped_with_its_reason(tmp_path):
    days = [date(2016, 12, 31), date(2017, 12, 29), date(2018, 12, 31), date(2019, 6, 30)]
    project = snapshot_project(tmp_path, snapshots([*days, date(2020, 12, 31)]))
    backtest = backtest_of(project, date(2020, 12, 31))
    assert backtest.cutoffs == [date(2018, 12, 31), date(2017, 12, 31)]
    assert rows(backtest, "run_off_3")["2017"] == (pytest.approx(300), 300)
    notes = " ".join(backtest.notes)
    assert "2019-12-31: no snapshot" in notes
    assert "2016-12-31: no development" in notes


def test_a_claim_moved_to_another_origin_is_tested_where_it_stood(tmp_path):
    history = snapshots([date(year, 12, 31) for year in range(2014, 2021)])
    moved = [
        (claim, 2015 if claim == "c2018" and day.year == 2020 else origin, day, paid)
        for claim, origin, day, paid in history
    ]
    before, after = (
        backtest_of(snapshot_project(tmp_path / name, data), date(2020, 12, 31)).table
        for name, data in (("before", history), ("after", moved))
    )
    assert_frame_equal(before.drop("actual"), after.drop("actual"))
    assert_frame_equal(before.filter(test="next_year"), after.filter(test="next_year"))


def test_rows_after_a_cutoff_change_no_prediction_made_at_it(tmp_path):
    simulated, cutoff = simulate_book(2500, 7), date(2022, 12, 31)
    project = load_project(write_book(simulated, tmp_path))
    few = {"categorical": ["contract", "region"], "numeric": ["deductible"]}
    project = project.model_copy(
        update={
            "claims": project.claims.model_copy(update=few),
            "backtest": project.backtest.model_copy(update={"years": 3}),
        }
    )
    models = ["tree_paid", "pattern_tree"]
    before = backtest_of(project, simulated.as_of, models).table.filter(test="run_off_3")

    unknown, later = pl.col("report_date") > cutoff, pl.col("date") > cutoff
    simulated.claims.with_columns(
        region=pl.when(unknown).then(pl.lit("Moon")).otherwise(pl.col("region").cast(pl.String)),
        deductible=pl.when(unknown).then(1.0).otherwise("deductible"),
        close_date=pl.when(pl.col("close_date") <= cutoff).then("close_date"),
    ).reverse().write_csv(tmp_path / "claims.csv")
    simulated.transactions.filter(~later | (pl.int_range(pl.len()) % 3 > 0)).with_columns(
        pl.col("paid", "incurred") * pl.when(later).then(5).otherwise(1)
    ).write_csv(tmp_path / "transactions.csv")
    after = backtest_of(project, simulated.as_of, models).table.filter(test="run_off_3")

    assert_frame_equal(before.drop("actual"), after.drop("actual"), check_exact=True)
    assert after["actual"].sum() > 2 * before["actual"].sum()


def test_each_features_cohorts_add_up_to_the_run_off(simulated_close):
    _, book, project = simulated_close(2000, 0, "drift")
    backtest = run_backtest(book, project, [])
    totals = backtest.run_offs.group_by("model", "cutoff").agg(pl.sum("predicted", "actual"))
    cohorts = backtest.cohorts.group_by("model", "cutoff", "feature").agg(
        pl.sum("predicted", "actual")
    )
    both = cohorts.join(totals, on=["model", "cutoff"])
    assert both.height == 2 * 5 * 5
    for column in ("predicted", "actual"):
        assert both[column].to_numpy() == pytest.approx(both[f"{column}_right"].to_numpy())


@pytest.mark.parametrize("triangle", [[[5]], [[5, 9], [4]]])
def test_too_little_history_gives_an_empty_table_and_a_reason(tmp_path, triangle):
    backtest = backtest_of(triangle_project(tmp_path, triangle), date(2015 + len(triangle), 12, 31))
    assert backtest.table.shape == (0, 7)
    assert "too short" in backtest.notes[0]


def test_a_measure_that_the_book_lacks_is_refused(tmp_path):
    project = triangle_project(tmp_path, TRIANGLE, extra='[backtest]\nmeasure = "incurred"')
    with pytest.raises(InputError, match="no incurred amounts"):
        backtest_of(project, date(2020, 12, 31))


def test_a_prediction_that_is_not_a_number_stops_the_backtest(tmp_path, monkeypatch):
    monkeypatch.setattr(
        SegmentedChainLadder, "project", lambda self, *_: np.full(len(self.book), np.nan)
    )
    with pytest.raises(ReservingError, match=r"single failed at 2019-12-31: .* not a number"):
        backtest_of(triangle_project(tmp_path, TRIANGLE), date(2020, 12, 31))
