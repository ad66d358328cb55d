from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.close.closes import close, exposure, selection, steady_project
from reserving_pipeline_tests.provisions.books import (
    END,
    LINES,
    claims_project,
    closed,
    flat_curve,
    treaty,
    two_segments,
)

CLAIMS = [
    ("A", 2017, [(100, 300), (300, 400)]),
    ("A", 2017, [(150, 150)]),
    ("B", 2017, [(50, 200), (250, 250)]),
    ("A", 2018, [(50, 200)]),
]
THREE_TREATIES = (
    treaty("quota_share", share=0.2, segments=["A"])
    + treaty("excess_of_loss", attachment=100, limit=100, aggregate_deductible=30)
    + treaty("stop_loss", attachment=400, limit=100, share=0.5, origins=[2017])
)
LAYER = treaty("excess_of_loss", attachment=100)


def by_origin(table, column):
    return table.group_by("origin").agg(pl.col(column).sum()).sort("origin")[column].to_list()


def test_three_treaties_cede_to_date_as_worked_by_hand(tmp_path):
    # 2017 paid: the quota share takes 90 and leaves 240, 120 and 250. The layer takes
    # 100 + 20 + 100 - 30 and leaves 420, of which the stop loss takes half of 20.
    result = closed(tmp_path, CLAIMS, THREE_TREATIES)
    sums = (
        result.ceded.filter(origin="2017")
        .group_by("treaty", maintain_order=True)
        .agg(pl.col("paid", "incurred").sum())
    )
    assert sums["paid"].to_list() == pytest.approx([90, 190, 10])
    assert sums["incurred"].to_list() == pytest.approx([110, 190, 50])
    assert by_origin(result.net, "ceded_paid") == pytest.approx([290, 10])
    assert by_origin(result.net, "ceded_incurred") == pytest.approx([350, 70])


def test_the_order_of_the_treaties_is_their_inuring_order(tmp_path):
    share, claims = treaty("quota_share", share=0.5), [("A", 2018, [(300, 300)])]
    layer = treaty("excess_of_loss", attachment=100, limit=80)
    assert closed(tmp_path, claims, share + layer).ceded["paid"].to_list() == [150, 50]
    assert closed(tmp_path, claims, layer + share).ceded["paid"].to_list() == [80, 110]


@pytest.mark.parametrize(("stacked", "second"), [(True, 150), (False, 50)])
def test_a_stacked_layer_applies_to_the_same_loss(tmp_path, stacked, second):
    layers = treaty("excess_of_loss", "first", attachment=100, limit=100)
    layers += treaty("excess_of_loss", "second", attachment=200, stacked=stacked)
    result = closed(tmp_path, [("A", 2018, [(350, 350)])], layers)
    assert result.ceded["paid"].to_list() == [100, second]
    assert any("stacked = true" in alert for alert in result.alerts) != stacked


def test_reinstatements_cap_a_year_and_not_a_quarter(tmp_path):
    layer = treaty("excess_of_loss", attachment=50, limit=30, reinstatements=1, origins=[2016])
    project = steady_project(tmp_path, layer, book={"origin_grain": "quarter"})
    result = close(project, END, tmp_path / "out").provisions
    assert result.ceded["origin"].to_list() == ["2016Q1", "2016Q2", "2016Q3", "2016Q4"]
    assert result.ceded["paid"].sum() == pytest.approx(60)


def test_a_quota_share_takes_its_share_of_recoveries_too(tmp_path):
    claims = [("A", 2017, [(100, 100), (80, 80)]), ("A", 2018, [(50, 50)]), ("B", 2018, [(-9, -9)])]
    net = closed(tmp_path, claims, treaty("quota_share", share=0.25)).net
    assert net["ceded_paid"].to_list() == pytest.approx([20, 12.5, 0, -2.25])
    assert net["ceded_reserve"][1] == pytest.approx(-2.5)


def test_a_negative_reserve_comes_back_out_of_the_layer(tmp_path):
    claims = [("A", 2017, [(200, 200), (180, 180)]), ("A", 2018, [(300, 300)])]
    assert closed(tmp_path, claims, LAYER).net["ceded_reserve"].to_list() == pytest.approx([0, -30])


def test_a_stop_loss_pays_last_and_goes_to_the_segments_still_paying(tmp_path):
    # 2018 has paid 180, and reaches 310 and then 350. 2017 has paid 400, and only A adds 25.
    result = two_segments(tmp_path, treaty("stop_loss", attachment=320, origins=[2017, 2018]))
    assert result.cash_flows["ceded_claims"].to_list() == pytest.approx([25, 30])
    assert result.net.filter(origin="2017")["ceded_reserve"].to_list() == pytest.approx([25, 0])


def test_claims_that_have_yet_to_reach_the_layer_are_ceded_as_earlier_ones_were(tmp_path):
    # Each claim pays 80 and then 70, so nothing of 2018 is in the layer, and 50 of each will be.
    claims = [("A", year, [(80, 80), (150, 150)]) for year in (2017, 2018) for _ in range(40)]
    young = closed(tmp_path, claims, LAYER, measures=("paid",)).net.row(1, named=True)
    assert (young["ceded_paid"], young["gross_reserve"]) == (0, pytest.approx(40 * 70))
    assert young["ceded_reserve"] == pytest.approx(40 * 50)


def test_case_reserves_below_the_layer_may_grow_into_it(tmp_path):
    # Claims reserved at 90 have cost 30 or 150, as often the one as the other.
    claims = [("A", 2017, [(0, 90), (cost, cost)]) for cost in (30, 150) * 20]
    claims += [("A", 2018, [(0, 90)])] * 10
    extra = selection(weights={"incurred_chain_ladder": 1}) + LAYER
    young = closed(tmp_path, claims, extra).net.row(1, named=True)
    assert (young["ceded_incurred"], young["gross_reserve"]) == (0, pytest.approx(900))
    assert young["ceded_reserve"] == pytest.approx(10 * 50 / 2)


@pytest.mark.parametrize(("ultimate", "ceded"), [(1040, 900), (540, 400), (40, 0)])
def test_an_override_is_followed_even_below_a_claim_set_apart(tmp_path, ultimate, ceded):
    claims = [("A", 2017, [(40, 40)]), ("A", 2018, [(40, 40)]), ("A", 2018, [(0, 1000)])]
    extra = selection(large_claims=500) + selection(origins=[2018], ultimate=ultimate) + LAYER
    assert closed(tmp_path, claims, extra).net["ceded_reserve"][1] == pytest.approx(ceded)


def test_the_allowance_for_large_claims_is_ceded_like_those_set_apart(tmp_path):
    claims = [("A", year, [(20, 20), (40, 40)]) for year in (2017, 2018)]
    claims.append(("A", 2017, [(1000, 1000)]))
    net = closed(tmp_path, claims, selection(large_claims=500, large_claims_load=0.5) + LAYER).net
    assert net.select("gross_reserve", "ceded_reserve").row(1) == pytest.approx((30, 0.9 * 10))


def test_a_segment_without_claims_borrows_the_books_and_says_so(tmp_path):
    claims = [("A", year, [(80, 80), (150, 150)]) for year in (2017, 2018) for _ in range(40)]
    rows = {
        "origin": [2017, 2018] * 2,
        "line": ["A", "A", "New", "New"],
        "premium": [9, 9, 0, 1400],
    }
    extra = exposure(tmp_path, rows, segment="line") + LAYER
    extra += selection(segments=["New"], method="expected_loss", loss_ratio=0.5)
    result = closed(tmp_path, claims, extra)
    new = result.net.filter(segment="New", origin="2018")
    # Nothing of it is paid, so it is ceded as whole claims are: 50 of each 150.
    assert new.select("gross_reserve", "ceded_reserve").row(0) == pytest.approx((700, 700 / 3))
    assert any("700 of the reserve of New" in alert for alert in result.alerts)


def test_a_layer_that_no_claim_comes_near_is_named(tmp_path):
    result = two_segments(tmp_path, treaty("excess_of_loss", attachment=10_000))
    assert result.net["ceded_reserve"].sum() == 0
    assert "No claim has come near" in result.alerts[0]


def test_a_book_of_incurred_amounts_has_a_net_ultimate_and_no_reserve(tmp_path):
    claims = [("A", 2017, [(0, 100), (0, 150)]), ("A", 2018, [(0, 200)])]
    extra = LINES + flat_curve(tmp_path) + treaty("quota_share", share=0.1)
    project = claims_project(tmp_path, claims, extra, ("incurred",))
    net = close(project, END, tmp_path / "out", report=True).provisions.net
    assert net["net_ultimate"].to_list() == pytest.approx([135, 270])
    assert net["ceded_reserve"].count() == 0


def test_the_default_adjustment_is_that_of_article_61(tmp_path):
    share = treaty("quota_share", share=0.2, segments=["A"], default_probability=0.02)
    result = two_segments(tmp_path, flat_curve(tmp_path) + share)
    first, second = 21 / 1.02**0.5, 8 / 1.02**1.5
    modified_duration = (0.5 * first + 1.5 * second) / (first + second) / 1.02
    adjustment = -0.5 * 0.02 / 0.98 * modified_duration * (first + second)
    assert result.sum_of("default_adjustment") == pytest.approx(adjustment)
    assert result.sum_of("recoverable") == pytest.approx(first + second + adjustment)


def test_a_book_without_treaties_cedes_nothing_and_keeps_its_columns(tmp_path):
    result = two_segments(tmp_path, flat_curve(tmp_path))
    assert result.net["net_reserve"].to_list() == result.net["gross_reserve"].to_list()
    assert (result.table.columns[-1], result.cash_flows.columns[-1]) == (
        "best_estimate",
        "present_value",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (treaty("quota_share", share=0.2, segments=["Aa"]), 'no booked segment "Aa".*mean "A"'),
        (treaty("quota_share", share=0.2, origins=["2018Q1"]), 'quota_share": "2018Q1" is not'),
        (treaty("quota_share", share=20), "0.25 for 25%"),
        (treaty("surplus", retention=1, lines=2), "no insured value"),
        (treaty("excess_of_loss", attachment=1, per="event"), "applies a layer to each claim"),
        (LAYER + LAYER, "two treaties have this name"),
        ("[close.lines]\nA = 4\nBb = 7\n", '"B" has no line of business.*"Bb"'),
        ("[close.lines]\nA = 29\n", "1 to 28"),
        ("[close.provisions]\nexpense_rates = { C = 0.1 }\n", 'no booked segment "C"'),
    ],
)
def test_settings_that_cannot_be_applied_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        two_segments(tmp_path, text)


def test_a_treaty_that_was_not_renewed_is_named_and_next_years_is_not(tmp_path):
    treaties = treaty("quota_share", "old", share=0.2, origins=[2016, 2017])
    treaties += treaty("stop_loss", "next", attachment=1, origins=[2019], segments=["New"])
    (alert,) = two_segments(tmp_path, treaties).alerts
    assert alert.startswith('Treaty "old" ends with origin 2017')


def test_a_stop_loss_given_as_a_loss_ratio_is_named(tmp_path):
    (alert,) = two_segments(tmp_path, treaty("stop_loss", attachment=0.8)).alerts
    assert "attaches at 0.8, and a year that it covers costs 425" in alert


def test_a_lapsed_treaty_is_named_in_every_quarter_of_the_next_year(tmp_path):
    share = treaty("quota_share", share=0.2, origins=[2017])
    project = steady_project(tmp_path, share, book={"origin_grain": "quarter"})
    assert "ends with origin 2017Q4" in close(project, END, tmp_path / "out").provisions.alerts[0]


@pytest.mark.parametrize("book", [{}, {"year_end_month": 3}, {"origin_grain": "quarter"}])
def test_a_steady_book_cedes_the_truth_at_an_interim_close(tmp_path, book):
    # Claims pay 40, 30, 15, 10 and 5 by quarter. The four open ones have 30, 30, 15 and 5 to go
    # above 70.
    layer = treaty("excess_of_loss", attachment=70)
    project = steady_project(tmp_path, layer, book=book)
    net = close(project, date(2020, 9, 30), tmp_path / "out").provisions.net
    assert net["gross_reserve"].sum() == pytest.approx(60 + 30 + 15 + 5, rel=0.03)
    assert net["ceded_reserve"].sum() == pytest.approx(80, rel=0.1)


@pytest.mark.parametrize("origins", [[2018], [2019]])
def test_a_book_with_nothing_outstanding_is_reported(tmp_path, origins):
    extra = LINES + flat_curve(tmp_path) + treaty("excess_of_loss", attachment=5, origins=origins)
    project = claims_project(tmp_path, [("A", 2018, [(9, 9)])], extra)
    result = close(project, END, tmp_path / "out", report=True).provisions
    assert (result.total, result.sum_of("recoverable")) == (0, 0)
    assert result.lines.failed.is_empty()


@pytest.mark.parametrize("seed", range(8))
def test_gross_less_ceded_is_net_in_every_table_whatever_is_booked(tmp_path, seed):
    random = np.random.default_rng(seed)
    claims = []
    for year in np.repeat(range(2012, 2019), (1, 3, 25)[seed % 3]):
        paid = random.lognormal(3, 1.2, 4).cumsum() * [1, 1, 1, random.choice([0.6, 1])]
        incurred = paid + random.lognormal(3, 1.5, 4) * [1, 1, 1, 0]
        claims.append(("AB"[random.random() < 0.3], int(year), [*zip(paid, incurred, strict=True)]))
    extra = LINES + flat_curve(tmp_path) + "[close.provisions]\nexpense_rate = 0.04\n"
    extra += selection(large_claims=400, large_claims_load=0.1) + selection(tail=1.05, tail_from=60)
    extra += selection(weights={"paid_chain_ladder": 1, "incurred_chain_ladder": 2})
    extra += selection(segments=["A"], origins=[2016], ultimate=300)
    extra += THREE_TREATIES.replace("share = 0.2", "share = 0.2\ndefault_probability = 0.01")
    options = {"book": {"origin_grain": "quarter"}} if seed == 7 else {}
    project = claims_project(
        tmp_path, claims, extra.replace("[2016]", '["2016Q1"]' if options else "[2016]"), **options
    )
    close(project, date(2017, 12, 31), tmp_path / "out")
    result = close(project, END if seed % 2 else date(2018, 6, 30), tmp_path / "out")
    provisions, net = result.provisions, result.provisions.net
    flows, table, lines = provisions.cash_flows, provisions.table, provisions.lines
    assert net["gross_reserve"].to_list() == result.booked.table["reserve"].to_list()
    ceded = pytest.approx(net["gross_reserve"].sum() - net["net_reserve"].sum())
    for total in (flows["ceded_claims"], table["ceded_reserve"], provisions.ceded["reserve"]):
        assert total.sum() == ceded
    best_estimate = pytest.approx(provisions.best_estimate - provisions.ceded["recoverable"].sum())
    for total in (
        flows["net_present_value"],
        table["net_best_estimate"],
        lines.table["net_best_estimate"],
    ):
        assert total.sum() == best_estimate
    assert provisions.changes.best_estimate["net"][-1] == best_estimate
    assert provisions.changes.net.filter(side="ceded")["closing_reserve"].sum() == ceded
    assert lines.checks["passed"].fill_null(False).all()
    assert lines.table["risk_margin"].sum() == pytest.approx(provisions.risk_margin)
    assert (net["ceded_ultimate"] >= -1e-9).all()
    assert (net["net_ultimate"] >= -1e-9).all()
