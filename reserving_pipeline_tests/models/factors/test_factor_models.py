from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.result import run_model
from reserving_pipeline.models.segments.rules import RuleTree
from reserving_pipeline_tests.books import triangle_project
from reserving_pipeline_tests.models.patterned_books import AS_OF, SLOW_KINDS, Patterned, patterned

MODELS = ("factor_leaves", "factor_trees", "factor_boosting", "pattern_tree")
each_model = pytest.mark.parametrize("name", MODELS)
SEPTEMBER = date(2020, 9, 30)


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    book = patterned()
    return book, book.training(tmp_path_factory.mktemp("drifting"))


def total(name, training, periods=None, measure="paid"):
    return fit_model(name, training).project(measure, periods).sum()


def by_origin(name, training, periods=None):
    return np.bincount(
        training.book.origin_index, fit_model(name, training).project("paid", periods)
    )


@each_model
def test_the_reserve_is_right_when_the_mix_drifts(drifting, name):
    book, training = drifting
    assert total("single", training) < 0.7 * book.truth()
    assert total(name, training) == pytest.approx(book.truth(), rel=0.04)


@each_model
def test_periods_limit_the_projection(drifting, name):
    book, training = drifting
    next_year = book.movements.filter(pl.col("date").dt.year() == 2021)["paid"].sum()
    assert total(name, training, 1) == pytest.approx(next_year, rel=0.04)
    assert total(name, training, 0) == 0
    assert total(name, training, 99) == pytest.approx(total(name, training))


@pytest.mark.parametrize("name", ["pattern_tree", "factor_leaves"])
def test_segments_part_slow_kinds_from_fast_and_can_be_stored(drifting, name):
    _, training = drifting
    result = run_model(name, training)
    slow = training.features["kind"].is_in(SLOW_KINDS).to_numpy()
    assert not set(result.segments.codes[slow]) & set(result.segments.codes[~slow])
    assert len(result.segments.names) <= 4
    stored = RuleTree.from_json(result.evidence.stored)
    assert (stored.codes(training.features) == result.segments.codes).all()


@pytest.mark.parametrize("name", ["factor_trees", "factor_boosting"])
def test_lift_holds_on_the_validation_claims(drifting, name):
    lift = run_model(name, drifting[1]).evidence.tables["lift"].row(0, named=True)
    true = (0.45 / 0.2) / (0.9 / 0.7)
    assert [lift["training_lift"], lift["validation_lift"]] == pytest.approx([true] * 2, rel=0.1)


@pytest.mark.parametrize("as_of", [AS_OF, SEPTEMBER])
@pytest.mark.parametrize("dated", [True, False])
def test_without_signal_every_model_is_one_chain_ladder(tmp_path, as_of, dated):
    book = patterned(1500, signal=False, late=0.2)
    if not dated:
        book.claims = book.claims.with_columns(pl.col("origin").dt.year())
    training = book.training(tmp_path, as_of)
    for name in MODELS:
        assert by_origin(name, training) == pytest.approx(by_origin("single", training))
        assert "beyond noise" in run_model(name, training).evidence.notes[0]


def test_falling_amounts_at_an_interim_close_match_one_chain_ladder(tmp_path):
    book = patterned(300, signal=False)
    book.claims = book.claims.with_columns(pl.col("origin").dt.year())
    first = pl.col("date") == pl.col("date").min().over("id")
    book.movements = book.movements.with_columns(paid=pl.when(first).then(100).otherwise(-20))
    training = book.training(tmp_path, SEPTEMBER)
    for name in MODELS:
        assert by_origin(name, training) == pytest.approx(by_origin("single", training))


def test_the_unfinished_year_does_not_deepen_a_falling_segments_release(tmp_path):
    """Fast kinds fall by a tenth in their second year, while the book as a whole doubles."""
    book = patterned(2000)
    slow = book.claims.filter(pl.col("kind").is_in(SLOW_KINDS))["id"].to_list()
    step = pl.int_range(pl.len()).over("id")
    second = pl.when(pl.col("id").is_in(slow)).then(900).otherwise(-10)
    book.movements = book.movements.with_columns(
        pl.col("date").dt.truncate("1y"),
        paid=pl.when(step == 0).then(100).when(step == 1).then(second).otherwise(0),
    )
    book.claims = book.claims.with_columns(pl.col("origin").dt.year()).drop("reported")
    training = book.training(tmp_path, SEPTEMBER)
    fast = ~training.features["kind"].is_in(SLOW_KINDS).to_numpy()
    for name in ("incumbent", "pattern_tree", "factor_trees"):
        reserves = fit_model(name, training).project("paid")[fast & (training.book.age_index == 0)]
        assert reserves == pytest.approx(-10, abs=0.5)


def test_an_interim_close_leaves_out_accidents_still_to_come(tmp_path):
    """The accident quarter is a feature, and last-quarter claims have no first cell."""
    book = patterned()
    training = book.training(tmp_path, SEPTEMBER, categorical=("kind", "quarter"))
    latest = Patterned(book.claims.filter(pl.col("origin").dt.year() == 2020), book.movements)
    for name in MODELS:
        assert by_origin(name, training)[-1] == pytest.approx(latest.truth(SEPTEMBER), rel=0.08)


def test_a_first_snapshot_is_not_taken_for_one_periods_movement(tmp_path):
    book = patterned()
    snapshots = pl.concat(
        book.movements.filter(pl.col("date") <= day)
        .group_by("id")
        .agg(pl.col("paid").sum(), date=day)
        for day in (date(year, 12, 31) for year in (2018, 2019, 2020))
    )
    keys = {"amounts": "cumulative"}
    training = Patterned(book.claims, snapshots).training(tmp_path, movements_keys=keys)
    assert not training.book.observed[0, 0]
    for name in MODELS:
        assert total(name, training) == pytest.approx(book.truth(), rel=0.05)


def test_incurred_that_falls_for_one_kind_and_rises_for_another(tmp_path):
    book = patterned()
    rows = book.movements.join(book.claims.select("id", "origin", "kind"), on="id")
    sign = pl.when(pl.col("kind").is_in(SLOW_KINDS)).then(0.5).otherwise(-1.0)
    incurred = (
        pl.when(pl.col("date") == pl.col("origin")).then(1500.0).otherwise(sign * pl.col("paid"))
    )
    book.movements = rows.select("id", "date", incurred=incurred)
    training = book.training(tmp_path)
    truth = book.movements.filter(pl.col("date") > AS_OF)["incurred"].sum()
    missed = abs(total("single", training, measure="incurred") - truth)
    for name in MODELS:
        assert abs(total(name, training, measure="incurred") - truth) < 0.15 * missed


@pytest.mark.parametrize("name", ["factor_trees", "factor_boosting"])
def test_claims_with_nothing_paid_get_their_share(tmp_path, name):
    book = patterned(late=0.3)
    training = book.training(tmp_path)
    waiting = training.book.balance("paid") == 0
    theirs = Patterned(book.claims.filter(waiting), book.movements).truth()
    reserves = fit_model(name, training).project("paid")
    assert (reserves[waiting] > 0).all()
    assert reserves[waiting].sum() == pytest.approx(theirs, rel=0.15)
    slow = training.features["kind"].is_in(SLOW_KINDS).to_numpy()
    assert reserves[waiting & slow].mean() > reserves[waiting & ~slow].mean()
    slow_truth = Patterned(book.claims.filter(slow), book.movements).truth()
    assert reserves[slow].sum() == pytest.approx(slow_truth, rel=0.06)


@each_model
def test_a_subset_keeps_the_structure_and_measures_its_own_factors(drifting, name):
    book, training = drifting
    keep = np.arange(len(training.book)) % 3 == 0
    truth = Patterned(book.claims.filter(keep), book.movements).truth()
    assert total(name, training.subset(keep)) == pytest.approx(truth, rel=0.06)
    assert total(name, training.subset(keep & False)) == 0


def test_row_order_the_order_of_fitting_and_later_rows_change_nothing(drifting, tmp_path):
    book, training = drifting
    known = book.movements.filter(pl.col("date") <= AS_OF)
    other = Patterned(book.claims.reverse(), known.reverse()).training(tmp_path)
    for name in reversed(MODELS):
        expected = fit_model(name, training).project("paid")
        assert (fit_model(name, other).project("paid") == expected).all()


@pytest.mark.parametrize(
    "extra",
    ["criterion = 'difference'", "credibility = true", "row_share = 0.6\nfeature_share = 1"],
)
def test_other_settings_close_the_gap_too(tmp_path, extra):
    book = patterned()
    training = book.training(tmp_path, extra=f"[factors]\n{extra}")
    for name in MODELS:
        assert total(name, training) == pytest.approx(book.truth(), rel=0.05)


@pytest.mark.parametrize(
    ("rows", "reserve"),
    [
        ([[70]], 0),
        ([[40, 100], [50]], 75),
        ([[0, 100], [50]], 0),
        ([[0, 0], [0]], 0),
        ([[100, 80], [50]], -10),
        ([[100, -50], [10]], -15),
    ],
)
def test_a_bare_triangle_gets_its_chain_ladder(tmp_path, rows, reserve):
    project = triangle_project(tmp_path, rows)
    training = Training.of(load_book(project, date(2015 + len(rows), 12, 31)), project)
    for name in MODELS:
        result = run_model(name, training)
        assert result.reserves["paid"].sum() == pytest.approx(reserve)
        assert "no usable feature" in result.evidence.notes[0]


@pytest.mark.parametrize("claims", [4, 300])
@pytest.mark.parametrize("as_of", [date(2016, 12, 31), date(2017, 3, 31), AS_OF])
@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_odd_books_give_finite_reserves(tmp_path, claims, as_of, grain):
    book = patterned(claims, seed=2)
    flips = np.random.default_rng(0).choice([1, 0, -1], book.movements.height, p=[0.5, 0.3, 0.2])
    book.movements = book.movements.with_columns(incurred=pl.col("paid") * flips)
    options = {"extra": "[factors]\ncredibility = true", "book": {"origin_grain": grain}}
    training = book.training(tmp_path, as_of, **options)
    for name in ("incumbent", *MODELS):
        assert np.isfinite(run_model(name, training).reserves.to_numpy()).all()


def test_drifting_book_is_within_the_targets(reference_data):
    folder = reference_data / "books" / "drifting-book"
    project = load_project(folder)
    training = Training.of(load_book(project, date(2005, 12, 31)), project)
    later = pl.sum_horizontal(pl.col(f"Pay{j:02}") * (pl.col("AY") + j > 2005) for j in range(12))
    truth = pl.read_parquet(folder / "claims.parquet").with_columns(error=-later.cast(pl.Float64))
    pattern = fit_model("pattern_tree", training)
    assert len(pattern.segments.names) <= 20
    assert pattern.project("paid").sum() == pytest.approx(87_982_836, rel=0.04)
    boosted = training.book.attributes.with_columns(
        error=fit_model("factor_boosting", training).project("paid")
    )
    for cohort, most in (("LoB", 0.07), ("inj_part", 0.13)):
        sides = [side.select(pl.col(cohort).cast(pl.String), "error") for side in (truth, boosted)]
        assert pl.concat(sides).group_by(cohort).sum()["error"].abs().sum() <= most * 87_982_836
