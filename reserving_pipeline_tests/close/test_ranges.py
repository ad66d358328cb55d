from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.book.project import Project
from reserving_pipeline.close.breaks import pattern_breaks
from reserving_pipeline.close.ranges import reserve_ranges
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Segments
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.segmented import SegmentedChainLadder
from reserving_pipeline.reports.breaks import breaks_chapter
from reserving_pipeline.reports.page import render_page
from reserving_pipeline.reports.uncertainty import uncertainty_chapter
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import PatternChoices, select_pattern
from reserving_pipeline_tests.books import triangle_book, write_project
from reserving_pipeline_tests.triangles.examples import AWKWARD, GENINS, GENINS_MACK_SE

QUICK = Project.model_validate({"uncertainty": {"simulations": 500}})


def two_segments(folder, as_of, grain="year", large_payment=0.0):
    """Quarterly payments on claims from 2012. The second segment begins in 2018."""
    rng = np.random.default_rng(0)
    claims, movements = [], []
    for number in range(640):
        year, month = 2012 + number // 80, 1 + number % 4 * 3
        loss = date(year, month, 5)
        claims.append({"id": f"{number:03d}", "origin": loss, "reported": loss})
        for quarter in range(20):
            years, months = divmod(month - 1 + 3 * quarter, 12)
            day, paid = date(year + years, months + 1, 20), rng.gamma(2, 100 * 0.85**quarter)
            paid += large_payment * (number == 164 and quarter == 5)
            movements.append({"id": f"{number:03d}", "date": day, "paid": paid})
    project = write_project(folder, claims, movements, book={"origin_grain": grain})
    book = load_book(project, as_of)
    number = book.claims["claim_id"].cast(pl.Int32).to_numpy()
    return book, Segments(((number >= 480) & (number % 3 == 0)).astype(np.int32), ["old", "total"])


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("as_of", [date(2019, 12, 31), date(2019, 9, 30)])
def test_ranges_surround_the_reserve_of_the_segmented_chain_ladder(tmp_path, as_of, grain):
    book, segments = two_segments(tmp_path, as_of, grain)
    by_claim = SegmentedChainLadder(book, OneSegment(), segments).project("paid")
    expected = [*np.bincount(segments.codes, by_claim), by_claim.sum()]
    ranges = reserve_ranges(book, segments, QUICK)
    totals = ranges.uncertainty.filter(origin="total")
    assert totals["segment"].to_list() == ["old", "total (segment)", "total"]
    assert totals["reserve"].to_list() == pytest.approx(expected)
    assert "borrowed" in totals["note"][1]
    assert (totals["one_year_se"] < totals["mack_se"]).all()
    medians = ranges.quantiles.filter(segment="total", probability=0.5)
    assert medians["reserve"].to_list() == pytest.approx([by_claim.sum()] * 9, rel=0.07)


def test_the_total_of_twin_segments_is_twice_as_wide_by_every_method(tmp_path):
    claims, movements = [], []
    for twin in "ab":
        for k, row in enumerate(GENINS):
            claims.append({"id": f"{twin}{k}", "origin": 2010 + k})
            movements += [
                {"id": f"{twin}{k}", "date": date(2010 + k + age, 6, 1), "paid": float(paid)}
                for age, paid in enumerate(np.diff([0, *row]))
            ]
    book = load_book(write_project(tmp_path, claims, movements), date(2019, 12, 31))
    ranges = reserve_ranges(book, Segments(np.repeat([0, 1], 10), ["a", "b"]), Project())
    assert ranges.uncertainty["mack_se"][-1] == pytest.approx(2 * GENINS_MACK_SE)
    a, b, total = ranges.quantiles["reserve"].to_numpy().reshape(3, -1)
    assert total == pytest.approx(a + b, rel=1e-3)


def test_the_seed_alone_decides_the_draws(tmp_path):
    book = triangle_book(tmp_path, GENINS)
    reseeded = QUICK.model_copy(update={"book": QUICK.book.model_copy(update={"seed": 1})})
    first, again, other = (
        reserve_ranges(book, Segments.whole(book), project).quantiles
        for project in (QUICK, QUICK, reseeded)
    )
    assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rows", AWKWARD.values(), ids=AWKWARD)
def test_awkward_triangles_have_errors_and_a_reason_for_every_gap(tmp_path, rows):
    book = triangle_book(tmp_path, rows)
    ranges = reserve_ranges(book, Segments.whole(book), QUICK)
    breaks = pattern_breaks(book, Segments.whole(book), QUICK)
    assert np.isfinite(ranges.uncertainty["reserve", "mack_se", "one_year_se"].to_numpy()).all()
    assert np.isfinite(breaks.table["reserve_impact"].to_numpy()).all()
    assert ranges.quantiles.filter(pl.col("method") != "odp")["reserve"].null_count() == 0
    for table, column in ((ranges.quantiles, "reserve"), (breaks.table, "p_value")):
        assert table[column].is_finite().all()
        assert table.filter(pl.col(column).is_null())["note"].null_count() == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("rows", "reserve"), [([[5]], 0), ([[5, 7], [10]], 4)])
def test_a_tiny_triangle_has_a_reserve_and_says_why_it_has_no_range(tmp_path, rows, reserve):
    book = triangle_book(tmp_path, rows)
    whole = Segments.whole(book)
    ranges, breaks = reserve_ranges(book, whole, QUICK), pattern_breaks(book, whole, QUICK)
    assert ranges.uncertainty["reserve"][-1] == pytest.approx(reserve)
    assert ranges.uncertainty["mack_se"].count() == ranges.quantiles["reserve"].count() == 0
    assert ranges.uncertainty["note"].str.contains("two link ratios").all(ignore_nulls=False)
    sections = [
        *uncertainty_chapter(book, ranges).sections,
        *breaks_chapter(book, whole, breaks).sections,
    ]
    page = render_page("", "", sections)
    assert "No range" in page and "Nothing can be tested" in page


def test_calibrated_says_when_it_is_out_of_scope(tmp_path):
    notes = []
    for size in (10, 6):
        book = triangle_book(tmp_path / str(size), GENINS[-size:])
        ranges = reserve_ranges(book, Segments.whole(book), QUICK)
        notes.append(ranges.quantiles.filter(method="calibrated")["note"][0])
    assert notes == [None, "Outside the calibration's scope: 6 origins by 6 ages."]


def test_a_flagged_cell_names_the_claim_behind_it(tmp_path):
    book, segments = two_segments(tmp_path, date(2019, 12, 31), large_payment=90_000)
    segments = Segments(segments.codes, ["<script>$x$", "new"])
    breaks = pattern_breaks(book, segments, QUICK)
    cell = breaks.table.filter("flagged", kind="cell").row(0, named=True)
    assert cell["where"] == "2014 at 24" and cell["reserve_impact"] < 0
    assert breaks.drivers["claim_id"][0] == "164"
    assert breaks.drivers["share"][0] == pytest.approx(1, abs=0.1)

    chapter = breaks_chapter(book, segments, breaks)
    ranges = uncertainty_chapter(book, reserve_ranges(book, segments, QUICK))
    page = render_page("", "", [*chapter.sections, *ranges.sections])
    assert "2014 at 24" in chapter.alerts[0]
    assert 'class="marked"' in page and "<script>$x$" not in page


def test_the_alert_does_not_advise_an_exclusion_that_is_already_selected(tmp_path):
    book, _ = two_segments(tmp_path, date(2019, 12, 31), large_payment=90_000)
    whole, triangles = Segments.whole(book), book_triangles(book)
    breaks, choices = pattern_breaks(book, whole, QUICK), PatternChoices.none(triangles)

    def alert():
        selected = {"paid": select_pattern(triangles, "paid", choices)}
        return breaks_chapter(book, whole, breaks, selected).alerts[0]

    assert "2014 at 24 (all, paid). Leaving it out would lower" in alert()
    choices.excluded[0, 2, 0] = True
    assert "2014 at 24 (all, paid). Leaving it out" not in alert()
    choices.excluded[:] = True
    assert "already leave it out" in alert()
