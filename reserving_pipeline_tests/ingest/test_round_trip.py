"""Seeded properties: a book is the same however it was saved."""

import random

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.ingest.extract import read_claims, read_movements
from reserving_pipeline.ingest.intake import load_book, take_in
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline_tests.ingest.saved_books import (
    AS_OF,
    FIRST_YEAR,
    LAST_YEAR,
    LAYOUTS,
    random_claims,
    save_project,
)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(8))
def test_any_form_and_layout_reads_back_the_same_and_sums_to_its_triangle(tmp_path, layout, seed):
    rng = random.Random(f"{layout} {seed}")
    claims = random_claims(rng)
    project = save_project(tmp_path, claims, layout, rng)
    intake = take_in(project, read_claims(project), read_movements(project), AS_OF)

    book = intake.book
    known = sorted((claim for claim in claims if claim.reported <= AS_OF), key=lambda c: c.id)
    assert intake.findings.is_empty()
    assert book.claims.select("claim_id", "origin_date", "reported").rows() == [
        (claim.id, claim.origin, claim.reported) for claim in known
    ]
    assert book.attributes["label"].to_list() == [claim.label for claim in known]
    ages = range(LAST_YEAR - FIRST_YEAR + 1)
    balances = [[c.paid_by(min(c.origin.year + k, LAST_YEAR)) / 100 for k in ages] for c in known]
    actual = book.increments("paid").toarray().cumsum(axis=1)
    np.testing.assert_allclose(actual, balances, rtol=0, atol=1e-6)

    (triangle,) = cumulative_triangles(book, "paid")
    for i, year in enumerate(range(FIRST_YEAR, LAST_YEAR + 1)):
        own = [claim for claim in claims if claim.origin.year == year]
        sums = [sum(c.paid_by(end) for c in own) / 100 for end in range(year, LAST_YEAR + 1)]
        np.testing.assert_allclose(triangle[i, : len(sums)], sums, rtol=0, atol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(2))
def test_row_order_and_form_change_no_bit_of_the_book(tmp_path_factory, layout, seed):
    claims = random_claims(random.Random(seed))
    one, other = (
        load_book(
            save_project(tmp_path_factory.mktemp("b"), claims, layout, random.Random(k)), AS_OF
        )
        for k in (f"one {layout} {seed}", f"other {layout} {seed}")
    )
    assert_frame_equal(one.versions, other.versions, check_exact=True)
    assert_frame_equal(one.movements, other.movements, check_exact=True)
