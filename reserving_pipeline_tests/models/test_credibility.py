from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.models.credibility import shrunk
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline_tests.models.patterned_books import Patterned, patterned

CREDIBLE = "[factors]\ncredibility = true"


def with_wild_segment(claims_per_year):
    """A kind whose few claims paid 1 and then 500 each, and whose latest have paid 10,000."""
    book = patterned(2000, signal=False)
    years = [year for year in (2018, 2019, 2020) for _ in range(claims_per_year)]
    wild = book.claims.head(len(years)).with_columns(
        id=pl.format("wild{}", pl.int_range(pl.len())),
        origin=pl.Series([date(year, 1, 5) for year in years]),
        kind=pl.lit("wild"),
    )
    first = wild.select(
        "id", date="origin", paid=pl.Series([1e4 if year == 2020 else 1.0 for year in years])
    )
    second = wild.select("id", date=pl.col("origin").dt.offset_by("1y"), paid=500.0)
    return Patterned(
        pl.concat([book.claims, wild.with_columns(reported="origin")]),
        pl.concat([book.movements, first, second]),
    )


@pytest.mark.parametrize("claims_per_year", [1, 3])
def test_credibility_contains_a_tiny_segments_wild_factor(tmp_path, claims_per_year):
    book = with_wild_segment(claims_per_year)
    plain = fit_model("incumbent", book.training(tmp_path))
    credible = fit_model("incumbent", book.training(tmp_path, extra=CREDIBLE))
    row = credible.evidence().tables["factors"].filter(segment="wild", development=12)
    assert row["own_factor"].item() == 501
    assert row["factor"].item() < 1.5
    assert row["credibility"].item() < 0.01
    assert plain.project("paid").sum() > 10 * book.truth()
    assert credible.project("paid").sum() == pytest.approx(book.truth(), rel=0.08)


def test_a_factor_on_a_denominator_of_two_claims_is_not_believed():
    rng = np.random.default_rng(0)
    # The small segment's 200 claims all grow, but only two had anything to grow from.
    actual = np.concatenate([rng.gamma(2, 0.5, 5000), np.ones(200)])
    expected = np.concatenate([np.ones(5002), np.zeros(198)])
    multiple, _ = shrunk(actual, expected, np.repeat([0, 1], [5000, 200]), 2)
    assert multiple[1] < 1.5


def test_large_segments_keep_their_own_factors(tmp_path):
    book = patterned()
    fitted = fit_model("incumbent", book.training(tmp_path, extra=CREDIBLE))
    first = fitted.evidence().tables["factors"].filter(development=12)
    slow, fast = 0.45 / 0.2, 0.9 / 0.7
    assert first["factor"].to_list() == pytest.approx(
        [fast, slow, fast, fast, slow, fast], rel=0.03
    )
    assert fitted.project("paid").sum() == pytest.approx(book.truth(), rel=0.04)


def test_credible_factors_reproduce_the_books_past_movement(tmp_path):
    fitted = fit_model("incumbent", with_wild_segment(2).training(tmp_path, extra=CREDIBLE))
    triangles = fitted.triangles.amounts("paid")
    for step, factors in enumerate(fitted.credible["paid"].values.T):
        before, after = triangles[:, : -step - 1, step], triangles[:, : -step - 1, step + 1]
        assert factors @ before.sum(axis=1) == pytest.approx(after.sum())


def test_credibility_is_off_by_default_and_never_moves_one_segment(tmp_path):
    book = patterned(500)
    plain, credible = book.training(tmp_path), book.training(tmp_path, extra=CREDIBLE)
    assert "credibility" not in fit_model("incumbent", plain).evidence().tables
    single = [fit_model("single", training).project("paid") for training in (plain, credible)]
    assert (single[0] == single[1]).all()
