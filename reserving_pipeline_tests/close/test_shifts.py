import tomllib
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.periods import Calendar
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.breaks import influential_ratios, triangle_breaks
from reserving_pipeline.close.indices import read_indices
from reserving_pipeline.close.shifts import find_shifts, inflation_indices
from reserving_pipeline.methods.estimate import Assumptions, Inputs
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.reports.breaks import triangle_breaks_chapter
from reserving_pipeline.reports.page import Code, Details, Text, render_page
from reserving_pipeline.reports.shifts import shifts_section
from reserving_pipeline.simulate.claims import AS_OF, simulate_book
from reserving_pipeline.simulate.memory import as_book
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled

CAUSE_OF = {
    "inflation": "inflation",
    "faster_settlement": "settlement",
    "stronger_reserves": "case_strength",
}
PAST = np.add.outer(np.arange(10), np.arange(10)) < 10


@cache
def simulated(scenario):
    return simulate_book(12_000, 3, scenario)


def shifts_of(book, codes=None, names=("all",)):
    codes = np.zeros(len(book), dtype=np.int64) if codes is None else codes
    return find_shifts(book_triangles(book, codes, names), 0.05, book, codes)


@cache
def found(scenario):
    return shifts_of(as_book(simulated(scenario)))


def causes(shifts):
    return shifts.filter("flagged", pl.col("kind") != "trend")


def triangle(payments):
    return unlabelled(np.where(PAST, payments.cumsum(axis=-1), np.nan)[None])


def noisy_payments(spread=0.02):
    return 1000 * 0.7 ** np.arange(10) * np.random.default_rng(0).lognormal(0, spread, (10, 10))


@pytest.mark.parametrize("scenario", CAUSE_OF)
def test_each_change_is_named_and_no_other(scenario):
    assert causes(found(scenario))["kind"].to_list() == [CAUSE_OF[scenario]]


@pytest.mark.parametrize(
    ("scenario", "size", "months"), [("inflation", 0.05, 36), ("stronger_reserves", 0.2, 24)]
)
def test_the_simulated_size_and_date_are_measured(scenario, size, months):
    row = causes(found(scenario)).row(0, named=True)
    assert row["change"] == pytest.approx(size, rel=0.3)
    assert row["since_months"] == pytest.approx(months, abs=6)


def test_a_drifting_mix_is_a_trend_and_no_change_of_handling():
    assert set(found("drift").filter("flagged")["kind"]) == {"trend"}


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("scenario", CAUSE_OF)
def test_changes_are_named_at_an_interim_close(scenario, grain):
    book = as_book(simulated(scenario), Calendar(grain)).at(date(2025, 6, 30))
    assert causes(shifts_of(book))["kind"].to_list() == [CAUSE_OF[scenario]]


def test_the_effect_on_the_total_is_that_on_its_segments_and_an_empty_one_is_not_tested():
    book = as_book(simulated("faster_settlement"))
    shifts = shifts_of(book, np.arange(len(book)) % 2, ("a", "b", "empty"))
    effects = dict(causes(shifts).select("segment", "reserve_impact").rows())
    assert effects["total"] == pytest.approx(effects["a"] + effects["b"])
    assert effects["total"] < 0
    assert shifts.filter(segment="empty")["note"].str.starts_with("Not tested").all()


def test_the_printed_selection_and_index_give_the_printed_effect(tmp_path, monkeypatch):
    shifts, triangles = found("inflation"), book_triangles(as_book(simulated("inflation")))
    index = inflation_indices(shifts, AS_OF, triangles.ages[-1])
    index.write_csv(tmp_path / "inflation_index.csv")
    breaks = triangle_breaks([triangles], UncertaintySettings())
    blocks = shifts_section(replace(breaks, shifts=shifts, inflation_index=index)).blocks
    code = next(each for each in blocks if isinstance(each, Details)).blocks[0]
    assert isinstance(code, Code)
    monkeypatch.chdir(tmp_path)
    selection = Selection.model_validate(tomllib.loads(code.text)["close"]["selections"][0])
    prices = read_indices(selection, AS_OF).prices_known_at(AS_OF)
    paid = select_pattern(triangles, "paid")
    assumed = Assumptions(inflation=prices, future_inflation=selection.future_inflation)
    (name,) = selection.weights
    booked = METHODS[name].estimate(Inputs(triangles, {"paid": paid}, assumed))
    effect = (booked.ultimate - paid.ultimate).sum()
    assert effect == pytest.approx(causes(shifts)["reserve_impact"].item(), rel=0.01)


def test_counts_alone_show_faster_settlement():
    triangles = book_triangles(as_book(simulated("faster_settlement")))
    assert causes(find_shifts(triangles, 0.05))["evidence"].to_list() == ["claim counts"]


def test_a_steady_paid_triangle_shows_its_inflation():
    years = np.add.outer(np.arange(10), np.arange(10)) - 9.5
    shifts = find_shifts(triangle(noisy_payments() * 1.1 ** (years + 3).clip(0)), 0.05)
    row = causes(shifts).row(0, named=True)
    assert (row["kind"], row["since_months"]) == ("inflation", 36)
    assert row["change"] == pytest.approx(0.1, abs=0.015)


def test_falling_link_ratios_are_flagged_with_the_effect_of_recent_ones():
    payments = noisy_payments()
    payments[:, 0] *= np.linspace(0.4, 3, 10)
    triangles = triangle(payments)
    paid, ultimates = triangles.paid[0], []
    for window in (3, 10):
        ultimate = paid[:, ::-1].diagonal().copy()
        for step in range(9):
            rows = slice(max(9 - step - window, 0), 9 - step)
            ultimate[9 - step :] *= paid[rows, step + 1].sum() / paid[rows, step].sum()
        ultimates.append(ultimate.sum())
    trend = find_shifts(triangles, 0.05).filter("flagged", kind="trend")
    assert trend["reserve_impact"].item() == pytest.approx(ultimates[0] - ultimates[1])


def test_a_noisy_triangle_is_not_called_stable_and_lists_its_weightiest_ratio():
    payments = noisy_payments(0.8)
    payments[0, 9] = 900
    breaks = triangle_breaks([triangle(payments)], UncertaintySettings())
    chapter = triangle_breaks_chapter(breaks, "the triangle", pooled=False)
    assert influential_ratios(breaks, 1)["where"].item() == "0 at 120"
    texts = [b for each in chapter.sections for b in each.blocks if isinstance(b, Text)]
    assert "good" not in {each.tone for each in texts}
    page = render_page("", "", chapter.sections)
    assert "too weak to rule out a change: inflation" in page
    assert "Could not be tested: settlement speed, case reserve strength" in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 2, 4, 10])
@pytest.mark.parametrize("first", [0.0, -5.0, 100.0])
def test_exact_empty_and_tiny_triangles_have_no_flag(size, first):
    past = np.add.outer(np.arange(size), np.arange(size)) < size
    paid = np.where(past, first * (2 - 0.5 ** np.arange(size)), np.nan)[None]
    counts = {"reported_count": 3 * np.abs(paid), "closed_count": np.abs(paid)}
    triangles = replace(unlabelled(paid), incurred=1.5 * paid, **counts)
    assert not find_shifts(triangles, 0.05)["flagged"].any()


def test_payments_that_stop_are_not_called_deflation():
    payments = noisy_payments()
    payments[np.add.outer(np.arange(10), np.arange(10)) == 9] *= 0.2
    row = find_shifts(triangle(payments), 0.05).filter(kind="inflation").row(0, named=True)
    assert row["p_value"] < 0.05
    assert not row["flagged"]
    assert "too much" in row["note"]


def test_without_counts_stronger_reserves_point_to_the_paid_chain_ladder():
    triangles = triangle(noisy_payments())
    paid = triangles.paid
    is_latest = np.add.outer(np.arange(10), np.arange(10)) == 9
    incurred = paid + 2400 * 0.7 ** np.arange(10) * np.where(is_latest, 1.3, 1.0)
    shifts = find_shifts(replace(triangles, incurred=incurred), 0.05)
    row = causes(shifts).row(0, named=True)
    assert (row["kind"], row["estimate"]) == ("case_strength", "paid_chain_ladder")
    assert row["change"] == pytest.approx(0.3, abs=0.02)
    assert row["reserve_impact"] < 0
