"""Kind "b" pays next to nothing in its first year, but for one chance payment in the latest."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.arrays import quotient
from reserving_pipeline.close.ranges import reserve_ranges
from reserving_pipeline.models.base import Evidence
from reserving_pipeline.models.development import developments
from reserving_pipeline.models.factors.claim_factors import ClaimFactors
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.result import reserves_table, run_model
from reserving_pipeline_tests.models.patterned_books import Patterned, patterned

FIRST_YEAR_SCALE = {2016: 1e-4, 2017: 0.0, 2018: 3e-3, 2019: 2e-4}


def thin_book(latest_scale):
    book = patterned(1500, signal=False)
    year = pl.col("origin").dt.year()
    is_first = (pl.col("kind") == "b") & (pl.col("date").dt.year() == year)
    scale = year.replace_strict(FIRST_YEAR_SCALE, default=latest_scale)
    # The kind keeps its share of the book, so that its usual share is the right one.
    kinds = np.resize(list("abc"), book.claims.height)
    claims = book.claims.with_columns(kind=kinds)
    movements = book.movements.join(claims, on="id").select(
        "id", "date", paid=pl.col("paid") * pl.when(is_first).then(scale).otherwise(1.0)
    )
    return Patterned(claims, movements)


class FactorsByKind:
    def __init__(self, development, kind):
        self.kind = kind
        self.factors = [
            quotient(*(np.bincount(kind[step.claims], end) for end in (step.after, step.before)))
            for step in development.steps()
        ]

    def __call__(self, step, claims):
        return self.factors[step][self.kind[claims]]

    def highest(self, step):
        return self.factors[step].max()


def by_claim(training):
    kind = fit_model("incumbent", training).segments.codes
    return ClaimFactors(
        training.book,
        kind[:, None],
        developments(training),
        lambda development: FactorsByKind(development, kind),
        Evidence,
    )


@pytest.mark.parametrize("latest_scale", [0.0, 0.05])
@pytest.mark.parametrize("model", ["segments", "credible segments", "claims"])
def test_a_chance_amount_does_not_decide_a_reserve(tmp_path, model, latest_scale):
    book = thin_book(latest_scale)
    extra = "[factors]\ncredibility = true" if model == "credible segments" else ""
    training = book.training(tmp_path, extra=extra)
    fitted = by_claim(training) if model == "claims" else fit_model("incumbent", training)
    assert fitted.project("paid").sum() == pytest.approx(book.truth(), rel=0.1)
    assert any("rest on almost nothing" in note for note in fitted.evidence().notes)


def test_a_thin_cell_without_claims_keeps_its_reserve(tmp_path):
    book = thin_book(0.0)
    is_late = (pl.col("kind") == "b") & (pl.col("origin").dt.year() == 2020)
    reported = pl.when(is_late).then(pl.date(2021, 1, 1)).otherwise("reported")
    late = replace(
        book,
        claims=book.claims.with_columns(reported=reported),
        movements=book.movements.filter(pl.col("paid") != 0),
    )
    training = late.training(tmp_path)
    result = run_model("incumbent", training)
    table = reserves_table(training.book, [result])
    truth = book.movements.join(book.claims.filter(is_late), on="id")["paid"].sum()
    cell = table.filter(segment="b", origin="2020")
    assert cell["reserve"].item() == pytest.approx(truth, rel=0.2)
    assert result.reserves["paid"].sum() == pytest.approx(table["reserve"].sum())


@pytest.mark.parametrize("latest_scale", [0.0, 0.05])
def test_ranges_surround_a_thin_cells_reserve_and_ignore_an_empty_segment(tmp_path, latest_scale):
    training = thin_book(latest_scale).training(tmp_path, extra="[uncertainty]\nsimulations = 2000")
    fitted = fit_model("incumbent", training)
    reserves = np.bincount(fitted.segments.codes, fitted.project("paid"))
    plain, with_empty = (
        reserve_ranges(training.book, replace(fitted.segments, names=names), training.project)
        for names in (list("abc"), [*"abc", "premium only"])
    )
    totals = with_empty.uncertainty.filter(origin="total")
    assert totals["reserve"].to_list() == pytest.approx([*reserves, 0, reserves.sum()])
    assert "almost nothing" in totals["note"][1]
    assert totals["mack_se"][-1] == pytest.approx(plain.uncertainty["mack_se"][-1])
    assert with_empty.quantiles["reserve"].null_count() == 0
    simulated = with_empty.distributions.filter(segment="b")
    for method in ("odp", "mack_gamma_conditional"):
        assert simulated.filter(method=method)["mean"].item() == pytest.approx(reserves[1], rel=0.1)
    assert simulated.filter(method="odp")["standard_deviation"].item() < reserves[1] / 2
