"""The range of the booked reserve, and the table that adds up to the blend."""

from datetime import date

import polars as pl
import pytest

from reserving_pipeline.close.blend_weights import blend_weights_table
from reserving_pipeline.close.booked_range import booked_range
from reserving_pipeline.close.estimates import estimates_table
from reserving_pipeline.reports.blend import blend_chapter
from reserving_pipeline.reports.booked_range import booked_range_chapter
from reserving_pipeline_tests.close.closes import booked_at, exposure, selection, triangles_project

AS_OF, BLEND = date(2019, 12, 31), '[close]\nestimate = "blend"\n'
BOOK = {
    "A": [[100, 210, 250, 260], [90, 170, 215], [120, 235], [110]],
    "total": [[50, 70, 90, 91], [40, 85, 95], [65, 90], [30]],
}


def projected(folder, extra=BLEND, book=BOOK, as_of=AS_OF):
    return booked_at(triangles_project(folder, book, extra=extra), as_of).projection


def total(projection):
    return booked_range(projection).table.row(-1, named=True)


def test_the_blend_lies_at_its_own_median(tmp_path):
    table = booked_range(projected(tmp_path)).table
    assert table["segment"].to_list() == ["A", "total (segment)", "total"]
    assert table["percentile"].to_list() == pytest.approx([0.5] * 3)
    for row in table.iter_rows(named=True):
        order = ("low", "one_year_low", "reserve", "one_year_high", "high", "extreme")
        assert [row[name] for name in order] == sorted(row[name] for name in order)
    width = table["high"] - table["low"]
    assert max(width[:2]) < width[2] < sum(width[:2])


def test_the_range_follows_the_booking_and_widens_away_from_the_blend(tmp_path):
    plain = total(projected(tmp_path / "plain"))
    judged = projected(
        tmp_path / "judged", BLEND + selection(segments="A", origins=2019, ultimate=900)
    )
    row, ranges = total(judged), booked_range(judged)
    assert row["reserve"] == pytest.approx(judged.ultimate.sum() - 820 - 306)
    assert row["high"] - row["low"] > plain["high"] - plain["low"]
    assert row["percentile"] > 0.95
    assert "well above the blend" in booked_range_chapter(ranges).alerts[0]
    medians = ranges.quantiles.filter(segment="total", probability=0.5)
    assert dict(medians.select("method", "reserve").rows()) == pytest.approx(
        {"blend": plain["reserve"], "booked": row["reserve"]}
    )


def test_the_blends_quantiles_leave_out_its_tail_and_its_parts_add_up(tmp_path):
    extra = selection(tail=1.1) + selection(large_claims=255, large_claims_load=0.1)
    projection = projected(tmp_path, BLEND + extra)
    blend = estimates_table(projection).filter(estimate="blend")
    medians = booked_range(projection).quantiles.filter(segment="total", probability=0.5)
    whole, tail = blend["reserve"].sum(), blend["tail"].sum()
    assert tail > 0
    assert medians["reserve"].to_list() == pytest.approx([whole - tail, whole])

    weights = blend_weights_table(projection)
    cells = weights.group_by("segment", "origin", maintain_order=True).agg(
        pl.sum("weight", "contribution")
    )
    assert cells["weight"].to_list() == pytest.approx([1] * 8)
    assert cells["contribution"].to_list() == pytest.approx(blend["reserve"].to_list())
    shown = blend_chapter(weights, "paid").sections[0].blocks[1].frame
    assert shown["Contribution"][-1] == pytest.approx(whole)
    assert shown["Weight"].sum() == pytest.approx(1)


def test_a_window_of_one_diagonal_does_not_hide_the_noise(tmp_path):
    plain = total(projected(tmp_path / "plain"))
    latest = total(projected(tmp_path / "latest", BLEND + selection(window=1)))
    assert latest["high"] - latest["low"] > 0.8 * (plain["high"] - plain["low"])


def test_one_origin_has_no_range_and_says_why(tmp_path):
    row = total(projected(tmp_path, "", {"A": [[100]]}, date(2016, 12, 31)))
    assert row["low"] is row["percentile"] is None
    assert row["note"].startswith("No range")


@pytest.mark.parametrize(("last", "lowest"), [(900, 0), (810, -0.1 * (150 + 900 + 100))])
def test_no_more_is_recovered_than_the_worst_link_ratios_allow(tmp_path, last, lowest):
    noisy = {"A": [[100, 110, 900, last], [10, 140, 150], [100, 900], [100]]}
    row = total(projected(tmp_path, book=noisy))
    assert row["low"] == pytest.approx(lowest)
    assert "held at the lowest plausible outcome" in row["note"]


def test_a_tail_of_recoveries_is_not_cut_off_at_zero(tmp_path):
    row = total(projected(tmp_path, BLEND + selection(tail=0.7)))
    assert row["low"] < row["reserve"] < 0


def test_a_segment_with_premium_and_no_claim_has_no_range_of_its_own(tmp_path):
    rows = {"origin": [2016, 2017, 2018, 2019, 2019], "premium": 400.0, "line": [*"AAAA", "new"]}
    extra = BLEND + exposure(tmp_path, rows, segment="line")
    ranges = booked_range(projected(tmp_path, extra, {"A": BOOK["A"]}))
    old, new, whole = ranges.table.iter_rows(named=True)
    assert new["reserve"] > 0 and new["extreme"] is new["percentile"] is None
    assert new["note"].startswith("No range")
    assert ranges.quantiles.filter(segment="new")["reserve"].is_null().all()
    assert whole["high"] - whole["low"] > old["high"] - old["low"]
