from datetime import date

import polars as pl
import pytest

from reserving_pipeline.backtest.cohorts import find_cohorts
from reserving_pipeline.backtest.drift import mix_drift
from reserving_pipeline.backtest.ranking import rank_models
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.result import run_model
from reserving_pipeline.reports.backtest import backtest_chapter
from reserving_pipeline.reports.chapter import write_chapters
from reserving_pipeline.reports.drift import drift_chapter
from reserving_pipeline_tests.books import triangle_project, write_project


def drift_of(book, project):
    training = Training.of(book, project)
    return mix_drift(training, [run_model(name, training) for name in ("single", "incumbent")])


def two_speed_book(folder, slow_counts, feature="kind", slow="slow", delay=0):
    """1,000 claims a year pay 1 at once; the slow ones pay 1 more in the next year."""
    claims, payments = [], []
    for year, count in enumerate(slow_counts, 2020 - len(slow_counts)):
        for number in range(1000):
            name, is_slow = f"{year}-{number}", number < count
            first = year + delay * (is_slow and number % 2)
            claims.append((name, year, first, slow if is_slow else "quick"))
            payments += [(name, first + step, 1.0) for step in range(1 + is_slow)]
    project = write_project(
        folder,
        pl.DataFrame(claims, ["id", "year", "reported", feature], orient="row"),
        pl.DataFrame(payments, ["id", "date", "paid"], orient="row"),
        claims_keys={"origin": "year", "categorical": [feature]},
    )
    return load_book(project, date(2019, 12, 31)), project


def test_the_effect_of_a_shift_is_the_reserve_that_the_old_mix_misses(tmp_path):
    drift = drift_of(*two_speed_book(tmp_path, [200, 200, 700]))
    row = drift.features.row(0, named=True)
    assert drift.reserve == pytest.approx(200)
    assert (row["cohort"], row["older_share"], row["recent_share"]) == ("slow", 0.2, 0.7)
    assert row["reserve_effect"] == pytest.approx(500)
    assert "raise the plain paid chain ladder by about 500 (250%)" in drift_chapter(drift).alerts[0]
    reserves = drift.reserves.filter(model="single").select("cohort", "claims", "reserve").rows()
    assert reserves == [("quick", 1900, pytest.approx(60)), ("slow", 1100, pytest.approx(140))]


def test_claims_that_are_yet_to_be_reported_do_not_pass_for_drift(tmp_path):
    drift = drift_of(*two_speed_book(tmp_path, [500, 500, 500], delay=1))
    assert drift.features["shift"].item() == pytest.approx(0)


@pytest.mark.parametrize(
    ("scenario", "shifted", "matters"),
    [("drift", ["contract"], ["contract"]), ("no_signal", ["contract"], []), ("stable", [], [])],
)
def test_only_a_shift_that_moves_the_reserve_matters(simulated_close, scenario, shifted, matters):
    _, book, project = simulated_close(10_000, 3, scenario)
    features = drift_of(book, project).features
    assert features.filter("shifted")["feature"].to_list() == shifted
    assert features.filter("matters")["feature"].to_list() == matters


def test_numbers_fall_into_bands_and_rare_values_are_pooled():
    columns = {
        "age": pl.Series([*range(1, 101), None], dtype=pl.Float64),
        "town": pl.Series(["a"] * 90 + list("bcdefghijk") + [None]),
        "constant": pl.Series([1.0] * 101),
    }
    age, town = find_cohorts(columns)
    assert [age.names[code] for code in age.codes(columns["age"])[[19, 20, 99, 100]]] == [
        "up to 20",
        "over 20 to 40",
        "over 80",
        "(missing)",
    ]
    assert [town.names[code] for code in town.codes(columns["town"])[[0, 95, 100]]] == [
        "a",
        "(other)",
        "(missing)",
    ]


def report(book, project, folder):
    backtest = run_backtest(book, project, [])
    chapters = [
        backtest_chapter(backtest, rank_models(backtest, project)),
        drift_chapter(drift_of(book, project)),
    ]
    write_chapters("Close", "", chapters, folder)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("feature", ["origin", "count"])
def test_users_text_stays_text_in_the_report(tmp_path, feature):
    book, project = two_speed_book(tmp_path, [200, 200, 400, 700], "x", "=<script>$x$")
    renamed = pl.read_csv(tmp_path / "claims.csv").rename({"x": feature})
    renamed.write_csv(tmp_path / "claims.csv")
    claims = project.claims.model_copy(update={"categorical": [feature]})
    project = project.model_copy(update={"claims": claims})
    page = report(load_book(project, book.as_of), project, tmp_path / "out")
    assert "=&lt;script&gt;$x$" in page
    assert "=<script>" not in page
    assert "'=<script>" in (tmp_path / "out/tables/cohort_reserves.csv").read_text()


@pytest.mark.parametrize(
    ("triangle", "reason"),
    [
        ([[5]], "no back-test could be run"),
        ([[5, 5, 5], [4, 4], [3]], "no paid movement followed"),
        ([[0, 9, -2, 4], [4, 0, 1], [3, 8], [1]], "no challenger was back-tested"),
    ],
)
def test_tiny_books_are_reported_with_a_reason(tmp_path, triangle, reason):
    project = triangle_project(tmp_path, triangle)
    page = report(load_book(project, date(2015 + len(triangle), 12, 31)), project, tmp_path / "out")
    assert reason in page
    assert "no mix to follow" in page
    header = (tmp_path / "out/tables/backtest.csv").read_text().splitlines()[0]
    assert header == "model,measure,test,cutoff,origin,predicted,actual"


def test_four_claims_with_empty_features_and_incurred_only_are_reported(tmp_path):
    days = [date(year, 2, 1) for year in (2016, 2017, 2017, 2019)]
    claims = {"id": list("abcd"), "origin": days, "reported": days, "late": [None, None, None, "x"]}
    project = write_project(
        tmp_path,
        {**claims, "empty": [None] * 4, "blank": [None] * 4, "age": [1, 2, None, 2]},
        {"id": list("abcdab"), "date": [*days, days[1], days[3]], "incurred": [5, 3, 2, 8, -1, 4]},
        claims_keys={"categorical": ["late", "empty"], "numeric": ["blank", "age"]},
    )
    page = report(load_book(project, date(2019, 9, 30)), project, tmp_path / "out")
    assert "of the incurred movement that followed" in page
    assert "mix has shifted beyond noise" in page
