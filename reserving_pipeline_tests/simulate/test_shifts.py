from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.simulate.claims import AS_OF, simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline.simulate.memory import as_book
from reserving_pipeline.simulate.shifts import SHIFTS
from reserving_pipeline.triangles.aggregate import book_triangles

STABLE = simulate_book(1500, 1, "stable")


@pytest.mark.parametrize("shift", SHIFTS)
def test_a_shift_leaves_earlier_years_alone_and_every_claim_ends_unreserved(shift):
    rows, early = simulate_book(1500, 1, shift).transactions, pl.col("date") < date(2023, 1, 1)
    assert rows.filter(early).equals(STABLE.transactions.filter(early))
    ends = rows.group_by("claim_id").agg(case=(pl.col("incurred") - pl.col("paid")).sum())
    assert ends["case"].abs().max() < 0.005


def test_after_a_spike_prices_stay_three_rises_higher():
    spike = simulate_book(1500, 1, "inflation_spike")
    assert spike.true_reserve() == pytest.approx(1.05**3 * STABLE.true_reserve())
    assert simulate_book(1500, 1, "inflation").true_reserve() > 1.05 * spike.true_reserve()


def test_faster_settlement_shortens_new_claims_and_costs_the_same():
    def days_open(book):
        new = book.claims.filter(pl.col("report_date") >= date(2023, 1, 1))
        return (new["close_date"] - new["report_date"]).dt.total_days().mean()

    faster = simulate_book(1500, 1, "faster_settlement")
    assert days_open(STABLE) / days_open(faster) == pytest.approx(1.2, abs=0.005)
    assert faster.transactions["paid"].equals(STABLE.transactions["paid"])


def test_stronger_reserves_open_a_fifth_higher_and_pay_the_same():
    def opening(book):
        first = book.transactions.filter(pl.col("claim_id").is_first_distinct())
        return first.filter(pl.col("date") >= date(2024, 1, 1))["incurred"].sum()

    stronger = simulate_book(1500, 1, "stronger_reserves")
    assert opening(stronger) == pytest.approx(1.2 * opening(STABLE))
    assert stronger.true_reserve() == pytest.approx(STABLE.true_reserve())


def test_a_book_in_memory_has_the_triangles_of_its_files(tmp_path):
    read = book_triangles(load_book(load_project(write_book(STABLE, tmp_path)), AS_OF))
    built = book_triangles(as_book(STABLE))
    for name in ("paid", "incurred", "reported_count", "closed_count"):
        assert getattr(built, name) == pytest.approx(getattr(read, name), nan_ok=True)
