"""Seeded property: however a ledger is exported, `init` and its TO DOs lead to one reserve."""

import random
from datetime import date

import numpy as np
import pytest

from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.quality.suites import check_book
from reserving_pipeline_tests.ingest import ledgers
from reserving_pipeline_tests.ingest.drafts import drafted, with_first_answers


def reserve_of(book, measure):
    size = book.grid.size
    triangle = np.zeros((size, size))
    np.add.at(triangle, book.origin_index, book.increments(measure).toarray().cumsum(axis=1))
    ultimate = triangle[:, ::-1].diagonal().copy()
    for age in range(1, size):
        ultimate[-age:] *= triangle[:-age, age].sum() / triangle[:-age, age - 1].sum()
    return ultimate.sum() - book.balance("paid").sum()


@pytest.mark.parametrize("export", ledgers.EXPORTS)
@pytest.mark.parametrize("seed", range(4))
def test_every_export_of_a_ledger_gives_its_reserve_to_the_cent(tmp_path, export, seed):
    entries = ledgers.random_ledger(random.Random(seed))
    amounts = "cumulative" if export is ledgers.snapshots else "incremental"
    project = with_first_answers(drafted(export(tmp_path, entries), amounts), tmp_path)
    intake = read_intake(project, ledgers.AS_OF)

    assert intake.findings.is_empty()
    for measure in ("paid", "incurred"):
        expected = ledgers.chain_ladder_reserve(entries, measure)
        assert reserve_of(intake.book, measure) == pytest.approx(expected, abs=0.005)
    if seed == 0:
        assert check_book(intake, project).quality.errors.is_empty()


@pytest.mark.parametrize("export", ledgers.EXPORTS)
def test_every_export_gives_the_ledgers_totals_at_an_earlier_date(tmp_path, export):
    entries = ledgers.random_ledger(random.Random(9))
    has_balances = export is ledgers.snapshots
    draft = drafted(export(tmp_path, entries), "cumulative" if has_balances else "incremental")
    day = date(2021, 12, 31) if has_balances else date(2022, 6, 30)
    book = read_intake(with_first_answers(draft, tmp_path), day).book
    for measure in ("paid", "incurred"):
        expected = sum(getattr(entry, measure) for entry in entries if entry.day <= day) / 100
        assert book.balance(measure).sum() == pytest.approx(expected, abs=0.005)
