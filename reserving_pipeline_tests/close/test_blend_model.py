"""The claim-level model's part in the blend, on a book whose reserve is known exactly."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.backtest import track_record
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.backtest.track_record import TrackRecord
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.basis_backtest import backtest_basis
from reserving_pipeline.close.blend_weights import blend_weights_table
from reserving_pipeline.close.estimates import segmented_book
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Segments
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.segmented import SegmentedChainLadder
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import booked_at, close, selection

AS_OF, BLEND = date(2019, 12, 31), '[close]\nestimate = "blend"\n'
DRIFT = (2, 2, 4, 6, 8)


def drifting(folder, extra=BLEND, slow=DRIFT, lags=(None, 1)):
    """Ten claims a year pay 100 at once. So many of them are slow, and pay 100 more a year on.

    `lags` changes after how many years the quick and the slow ones pay again.
    """
    claims, payments = [], []
    for year, count in enumerate(slow, 2020 - len(slow)):
        for number in range(10):
            name, is_slow = f"{year}-{number}", number < count
            claims.append((name, year, year, "slow" if is_slow else "quick"))
            payments += [(name, year + lag, 100.0) for lag in (0, lags[is_slow]) if lag is not None]
    return write_project(
        folder,
        pl.DataFrame(claims, ["id", "origin", "reported", "kind"], orient="row"),
        pl.DataFrame(payments, ["id", "date", "paid"], orient="row"),
        claims_keys={"categorical": ["kind"]},
        extra=extra,
    )


@pytest.fixture(autouse=True)
def fitted_at(monkeypatch):
    """A model that finds the slow claims. The dates of its fits."""
    days = []

    def fit(name, training):
        days.append(training.book.as_of)
        is_slow = (training.book.features["kind"] == "slow").to_numpy().astype(int)
        segments = Segments(is_slow, ["quick", "slow"])
        return SegmentedChainLadder(training.book, OneSegment(), segments)

    monkeypatch.setattr(track_record, "fit_model", fit)
    return days


def reserve(project):
    return booked_at(project, AS_OF).table["reserve"].sum()


def test_a_model_without_error_takes_all_the_weight_and_shows_in_the_table(tmp_path):
    booked = booked_at(drifting(tmp_path), AS_OF)
    # The chain ladder expected 200, 200 and 800 / 3, where 200, 400 and 600 were paid.
    assert "by 0.0%, and the chain ladder on the booked segments by 44.4%" in booked.notes[-1]
    assert booked.table["reserve"].to_list() == pytest.approx([0, 0, 0, 0, 800])
    assert booked.projection.payments.sum() == pytest.approx(800)
    rows = blend_weights_table(booked.projection).filter(origin="2019")
    own = rows.filter(method="pattern_tree_segments").select("weight", "contribution")
    assert own.row(0) == pytest.approx((1, 800))
    assert rows["contribution"].sum() == pytest.approx(800)


@pytest.mark.parametrize(
    ("model", "ladder", "weight"), [(0.05, 0.12, 0.75), (0.05, 0.06, 0), (0, 1e-16, 0)]
)
def test_the_weight_is_the_share_of_squared_error_removed_beyond_a_margin(model, ladder, weight):
    assert TrackRecord(3, model, ladder).weight == pytest.approx(weight)


def test_a_drift_that_no_cutoff_saw_earns_no_weight(tmp_path):
    booked = booked_at(drifting(tmp_path, slow=(2, 2, 2, 2, 8)), AS_OF)
    assert booked.table["reserve"].sum() == pytest.approx(200)
    assert "have no weight" in booked.notes[-1]


@pytest.mark.parametrize("extra", ["", '[run]\nmodels = ["single"]\n[backtest]\nyears = 0\n'])
def test_it_is_the_same_blend_when_only_listed_and_whatever_else_runs(tmp_path, extra):
    projection = booked_at(drifting(tmp_path, extra), AS_OF).projection
    assert (projection.ultimate_of("blend") - projection.balance("paid")).sum() == pytest.approx(
        800
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"factors": {"12": 1.7}}, 800),
        ({"factors": {"12": 1.0}}, 0),
        ({"window": 1}, 800),
        # 6,400 has been paid, and 800 is to come.
        ({"tail": 1.1}, 800 + 0.1 * (6400 + 800)),
        ({"excluded_claims": ["2019-0"]}, 700),
    ],
)
def test_selections_hold_and_the_drift_is_not_counted_twice(tmp_path, keys, expected):
    assert reserve(drifting(tmp_path, BLEND + selection(**keys))) == pytest.approx(expected)


def test_a_factor_for_a_later_age_also_develops_what_the_model_adds(tmp_path, monkeypatch):
    project = drifting(tmp_path, BLEND + selection(factors={"36": 1.1}))
    with_model = booked_at(project, AS_OF).projection.payments[0, -1, :3]
    monkeypatch.setattr(TrackRecord, "weight", 0.0)
    added = with_model - booked_at(project, AS_OF).projection.payments[0, -1, :3]
    assert added[0] > 0
    assert added[1:] == pytest.approx([0, 0.1 * added[0]])


def test_a_factor_that_allows_for_more_than_the_drift_gets_nothing_added(tmp_path, monkeypatch):
    project = drifting(tmp_path, BLEND + selection(factors={"12": 2.5}))
    with_model = reserve(project)
    monkeypatch.setattr(TrackRecord, "weight", 0.0)
    assert with_model == pytest.approx(reserve(project))
    assert with_model > 800


def test_another_selection_fits_nothing_again(tmp_path, fitted_at):
    project = drifting(tmp_path, BLEND + selection(window=2))
    book = load_book(project, AS_OF)
    source = segmented_book(book, booked_segmentation(book, project), project)
    exposure = read_exposure(None, [], book).table
    for basis in (Basis("blend"), Basis.of(project.close, AS_OF)):
        Projector(source, basis, exposure).project()
    assert [day.year for day in fitted_at] == [2019, 2018, 2017, 2016]


@pytest.mark.parametrize("year", [2019, 2017])
def test_a_model_that_fails_is_left_out_with_an_alert(tmp_path, monkeypatch, year):
    working = track_record.fit_model
    monkeypatch.setattr(
        track_record,
        "fit_model",
        lambda name, training: (
            1 / 0 if training.book.as_of.year == year else working(name, training)
        ),
    )
    booked = booked_at(drifting(tmp_path), AS_OF)
    assert f"mix drift. Model pattern_tree failed at {year}-12-31" in booked.alerts[-1]
    assert "pattern_tree_segments" not in blend_weights_table(booked.projection)["method"]


def test_the_previous_close_is_reproduced(tmp_path):
    project, out = drifting(tmp_path), tmp_path / "out"
    assert close(project, date(2018, 12, 31), out).movement.table.is_empty()
    table = close(project, AS_OF, out).movement.table
    assert table["opening_reserve"].sum() == pytest.approx(600)
    assert table["restated"].abs().sum() == 0


def test_the_blends_backtest_uses_only_what_each_cutoff_knew(tmp_path):
    project = drifting(tmp_path)
    book = load_book(project, AS_OF)
    tested = backtest_basis(book, project, Basis("blend"), run_backtest(book, project, []))
    # At the end of 2017 the mix had shifted, but no payment had yet proved the chain ladder wrong.
    totals = tested.blend.run_offs.group_by("cutoff").agg(pl.sum("predicted")).sort("cutoff")
    assert totals["predicted"].to_list() == pytest.approx([200, 200, 600])
    assert_frame_equal(tested.blend.run_offs.drop("model"), tested.scored.run_offs.drop("model"))


def test_the_models_part_is_paid_as_its_own_segments_pay(tmp_path):
    """Quick claims pay again a year on and slow ones two years on, so only the timing drifts."""
    project = drifting(tmp_path, slow=(2, 2, 2, 4, 6, 8), lags=(1, 2))
    payments = booked_at(project, AS_OF).projection.payments
    assert payments[0, -1, :2] == pytest.approx([200, 800])
