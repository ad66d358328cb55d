from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.claim_state import history as claim_state_history
from reserving_pipeline.models.claim_state.levels import relativities, traits
from reserving_pipeline.models.claim_state.model import fit_claim_state
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.result import run_model
from reserving_pipeline.reports.claim_state import reported_chapter
from reserving_pipeline.reports.page import render_page
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.books import triangle_book, write_project

END = date(2019, 12, 31)


def training_of(book):
    return Training(book, Project(), PreparedFeatures(book.features), pl.DataFrame())


def regular_book(folder, kinds, as_of=END, **options):
    """Each kind is (month of loss, years to report, yearly payments, claims by origin from 2016).

    A claim is reserved exactly when it is reported, and closes with its last payment.
    """
    claims, movements = [], []
    for kind, (month, delay, payments, counts) in kinds.items():
        for year, count in enumerate(counts, 2016):
            days = [date(year + delay + step, month, 15) for step in range(len(payments))]
            for number in range(count):
                name = f"{kind}-{year}-{number}"
                claims.append((name, date(year, month, 10), days[0], days[-1], kind))
                movements += [
                    (name, day, float(paid), float(sum(payments) * (day == days[0])))
                    for day, paid in zip(days, payments, strict=True)
                ]
    project = write_project(
        folder,
        pl.DataFrame(claims, ["id", "origin", "reported", "closed", "kind"], orient="row"),
        pl.DataFrame(movements, ["id", "date", "paid", "incurred"], orient="row"),
        claims_keys={"categorical": ["kind"]},
        **options,
    )
    return load_book(project, as_of)


QUICK, SLOW = (3, 0, [100], [60] * 4), (3, 0, [100, 200, 50, 25], [40] * 4)
LATE = (3, 1, [70, 30], [10] * 4)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    truth = simulate_book(6_000, seed=101)
    project = load_project(write_book(truth, tmp_path_factory.mktemp("book"), "parquet"))
    book = load_book(project, truth.as_of)
    filled = pl.DataFrame(column.fill_null(strategy="forward") for column in book.features)
    filled = filled.fill_null(strategy="backward")
    return truth, Training(book, project, PreparedFeatures(filled), pl.DataFrame())


def test_a_regular_book_is_projected_exactly_at_every_horizon(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": SLOW})
    fitted = fit_claim_state(training_of(book))
    for periods, per_slow_claim in ((0, 0), (1, 200 + 50 + 25), (2, 250 + 75 + 25), (9, 375)):
        assert fitted.project("paid", periods).sum() == pytest.approx(40 * per_slow_claim)
    assert fitted.project("incurred") == pytest.approx(0, abs=1e-6)
    assert fitted.project("paid")[book.claims["is_closed"].to_numpy()] == pytest.approx(0)


def test_a_shift_towards_slow_claims_is_followed(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": (*SLOW[:3], [40, 40, 40, 120])})
    reserve = fit_claim_state(training_of(book)).project("paid")
    assert reserve[book.age_index == 0].sum() == pytest.approx(120 * 275)


def test_unreported_claims_are_projected_apart_and_spread_over_the_known(tmp_path):
    book = regular_book(tmp_path, {"slow": SLOW, "late": LATE})
    fitted = fit_claim_state(training_of(book))
    table = fitted.evidence().tables["reported_and_unreported"].filter(measure="paid")
    assert table["unreported"].to_list() == pytest.approx([0, 0, 0, 10 * 100], rel=0.05)
    parts = table["open"] + table["closed"] + table["unreported"]
    by_origin = np.bincount(book.origin_index, fitted.project("paid"))
    assert by_origin == pytest.approx(parts.to_numpy())


def test_accidents_after_an_interim_close_are_not_reserved(tmp_path):
    autumn = (11, 0, [1000], [30] * 4)
    book = regular_book(tmp_path, {"slow": SLOW, "autumn": autumn}, date(2019, 9, 30))
    assert fit_claim_state(training_of(book)).project("paid").sum() == pytest.approx(40 * 375)


def test_recoveries_give_a_negative_reserve(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "salvage": (3, 0, [500, -80], [40] * 4)})
    assert fit_claim_state(training_of(book)).project("paid").sum() == pytest.approx(-80 * 40)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_one_measure_and_no_dated_status_are_enough(tmp_path, measure):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": SLOW})
    movements = book.movements.select("claim", "date", pl.col("paid").alias(measure))
    book = replace(book, measures=(measure,), movements=movements, status_is_dated=False)
    fitted = fit_claim_state(training_of(book))
    assert fitted.project(measure).sum() == pytest.approx(40 * 375)
    assert "every claim counts as open" in fitted.evidence().notes[0]


def test_a_first_snapshot_is_not_taken_for_one_period(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": SLOW})
    first = date(2018, 12, 31)
    book = replace(
        book,
        snapshots=(first, END),
        movements=book.movements.with_columns(pl.col("date").clip(lower_bound=first)),
        versions=book.versions.with_columns(pl.col("since").clip(lower_bound=first)),
    )
    # Not exact: the last year's part of a first balance is unknown, and taken pro rata.
    reserve = fit_claim_state(training_of(book)).project("paid").sum()
    assert reserve == pytest.approx(40 * 375, rel=0.02)


def seen_at(book, years):
    """The book as year-end snapshots of those years would give it."""
    days = pl.Series([date(year, 12, 31) for year in years])

    def next_snapshot(column):
        return days.gather(days.search_sorted(column)).alias(column.name)

    return replace(
        book,
        snapshots=tuple(days),
        movements=book.movements.with_columns(next_snapshot(book.movements["date"])),
        versions=book.versions.with_columns(next_snapshot(book.versions["since"])),
    )


def test_a_missing_snapshot_is_not_taken_for_a_year_without_payments(tmp_path):
    book = regular_book(tmp_path, {"even": (3, 0, [100, 60, 60, 60], [40] * 4)})
    fitted = fit_claim_state(training_of(seen_at(book, [2016, 2018, 2019])))
    assert fitted.project("paid", 1).sum() == pytest.approx(3 * 40 * 60, rel=0.02)
    assert not fitted.unreported["paid"].any()


def test_two_snapshots_are_enough_for_the_right_reserve(tmp_path):
    simulated = simulate_book(6000, 2, "stable")
    book = load_book(load_project(write_book(simulated, tmp_path, "parquet")), simulated.as_of)
    book = replace(seen_at(book, [2024, 2025]), categorical=(), numeric=())
    reserve = fit_claim_state(training_of(book)).project("paid").sum()
    assert reserve == pytest.approx(simulated.true_reserve(), rel=0.1)


def test_claims_with_no_amount_yet_follow_their_origins_prices(tmp_path):
    kinds = {
        f"{name}{year}": (
            3,
            0,
            [paid * 1.1**year for paid in payments],
            300 * (np.arange(4) == year),
        )
        for name, payments in (("quick", [100]), ("slow", [0, 500]))
        for year in range(4)
    }
    book = regular_book(tmp_path, kinds)
    book = replace(book, measures=("paid",), categorical=())
    reserve = fit_claim_state(training_of(book)).project("paid").sum()
    assert reserve == pytest.approx(300 * 500 * 1.1**3, rel=0.04)


def test_quarterly_origins_give_the_same_reserve(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": SLOW}, book={"origin_grain": "quarter"})
    fitted = fit_claim_state(training_of(book))
    assert fitted.project("paid").sum() == pytest.approx(40 * 375)
    assert fitted.project("paid", 4).sum() == pytest.approx(40 * 275)


@pytest.mark.parametrize("rows", [[[70]], [[0, 100, 120, 125], [50, 90, 110], [60, 130], [70]]])
def test_a_tiny_book_gets_the_chain_ladder_and_the_reason(tmp_path, rows):
    training = training_of(triangle_book(tmp_path, rows))
    fitted = fit_claim_state(training)
    assert fitted.project("paid") == pytest.approx(fit_model("single", training).project("paid"))
    assert "chain ladder" in fitted.evidence().notes[0]


def test_a_recoded_feature_is_read_as_it_stood(tmp_path):
    book = regular_book(tmp_path, {"quick": QUICK, "slow": SLOW})
    last = book.versions.tail(1)
    as_notified = last.with_columns(attributes=book.versions["attributes"].head(1))
    versions = [book.versions.head(-1), as_notified, last.with_columns(since=END)]
    (kind,) = traits(training_of(replace(book, versions=pl.concat(versions))))
    assert kind.codes[-2] == kind.codes[0] != kind.codes[-1]


def test_differences_within_noise_earn_no_relativity():
    expected, variance = np.full(4, 100.0), np.full(4, 100.0)
    assert (relativities(np.array([108.0, 93, 101, 98]), expected, variance) == 1).all()
    clear = relativities(np.array([50.0, 50, 150, 150]), expected, variance)
    assert clear == pytest.approx([0.5, 0.5, 1.5, 1.5], abs=0.05)


def test_a_drifting_simulated_book_is_reserved_near_its_true_run_off(simulated):
    truth, training = simulated
    error = {
        name: fit_model(name, training).project("paid").sum() / truth.true_reserve() - 1
        for name in ("single", "claim_state")
    }
    assert abs(error["claim_state"]) < min(0.08, abs(error["single"]))


def test_sampling_past_states_hardly_moves_the_reserve(simulated, monkeypatch):
    whole = fit_claim_state(simulated[1])
    monkeypatch.setattr(claim_state_history, "MOST_CANDIDATES", 15_000)
    monkeypatch.setattr(claim_state_history, "MOST_STATES", 7_000)
    sampled = fit_claim_state(simulated[1])
    assert sampled.project("paid").sum() == pytest.approx(whole.project("paid").sum(), rel=0.03)
    assert "weighted sample" in sampled.evidence().notes[0]


def test_the_report_shows_whichever_model_has_the_table(tmp_path):
    training = training_of(regular_book(tmp_path, {"slow": SLOW, "late": LATE}))
    single = run_model("single", training)
    assert not reported_chapter([single]).sections
    chapter = reported_chapter([single, replace(run_model("claim_state", training), name="other")])
    assert "On paid, other puts" in render_page("", "", chapter.sections)
    assert chapter.tables["reported_and_unreported.csv"]["model"].unique().to_list() == ["other"]
