from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.features.prepare import prepare_features
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.severity.censoring import censoring_weights
from reserving_pipeline.severity.claims import LATEST_ORIGIN, OPEN, RANDOM, TRAINING, cost_data
from reserving_pipeline.severity.losses import Losses
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.severity.conftest import AS_OF, cost_project


def data_of(project):
    book = load_book(project, AS_OF)
    return cost_data(book, prepare_features(book, project), project)


def test_nothing_after_the_valuation_date_reaches_a_feature_or_a_weight(tmp_path, claims):
    later = pl.col("closed") > AS_OF
    other_future = claims.filter(pl.col("reported") <= AS_OF).with_columns(
        closed=pl.when(later).then(date(2031, 1, 1)).otherwise("closed"),
        cost=pl.when(later).then(7.0).otherwise("cost"),
    )
    first = data_of(cost_project(tmp_path / "a", claims))
    second = data_of(cost_project(tmp_path / "b", other_future))
    assert first.features.columns == ["role", "noise", "reporting_delay"]
    assert_frame_equal(first.features, second.features)
    assert_frame_equal(first.table, second.table)


def test_hold_outs_change_nothing_that_is_learnt_from_costs(tmp_path, claims):
    first = data_of(cost_project(tmp_path / "a", claims))
    is_latest = pl.col("origin").dt.year() == 2019
    dearer = claims.with_columns(cost=pl.col("cost") * pl.when(is_latest).then(50).otherwise(1))
    second = data_of(cost_project(tmp_path / "b", dearer))
    assert_frame_equal(first.table.drop("cost"), second.table.drop("cost"))


def test_every_claim_has_one_part_and_the_latest_origin_never_trains(tmp_path, claims):
    data = data_of(cost_project(tmp_path, claims))
    known = claims.filter(pl.col("reported") <= AS_OF)
    assert len(data.rows(OPEN)) == (known["closed"] > AS_OF).sum()
    assert set(data.table["origin"][data.rows(LATEST_ORIGIN)]) == {"2019"}
    assert "2019" not in data.table["origin"][data.rows(TRAINING)]
    assert len(data.rows(RANDOM)) == pytest.approx(len(data.rows(TRAINING)) / 3, abs=1)


def test_too_few_closed_claims_gives_a_clear_message(tmp_path, claims):
    with pytest.raises(InputError, match=r"too few closed claims at 2019-12-31.*needs 100"):
        data_of(cost_project(tmp_path, claims.head(80)))


def test_a_book_without_a_status_is_told_what_to_add(tmp_path, claims):
    movements = claims.select("id", date="closed", paid="cost")
    with pytest.raises(InputError, match="Name a closed column"):
        data_of(write_project(tmp_path, claims.drop("closed"), movements))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('explain = "nobody"', 'no claim "nobody"'),
        ('scenarios.mine.only.rol = "$x$"', 'Did you mean "role"'),
        ('scenarios.mine.only.role = "$y$"', "no claim has"),
        ("scenarios.mine.cap = -5", "give a positive amount"),
        ("scenarios.baseline.log = true", "is built in"),
    ],
)
def test_a_wrong_setting_is_named_before_any_search(tmp_path, claims, settings, message):
    with pytest.raises(InputError, match=message):
        data_of(cost_project(tmp_path, claims, f"[severity]\n{settings}"))


def test_censoring_weights_pass_an_open_claim_on_to_the_slower_ones():
    # Efron's redistribution: the claim open after 2 days is shared by the two that took longer.
    weights = censoring_weights(np.array([1.0, 2, 3, 4]), np.array([True, False, True, True]))
    assert weights[[0, 2, 3]] == pytest.approx([1, 1.5, 1.5])


def test_losses_match_their_definitions():
    scores = Losses(2.0, 3.0, 1.0)(np.array([1.0, 6.0]), np.array([0.0, 10.0]))
    assert scores["rmse"] == pytest.approx((17 / 2) ** 0.5)
    assert scores["huber"] == pytest.approx((0.5 + 2 * (4 - 1)) / 2)
    assert scores["lin_lin"] == pytest.approx((1 + 3 * 4) / 2)
