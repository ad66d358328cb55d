"""The first screen says what the tables say, and puts the largest findings first."""

import base64
import html
import re
import tomllib
from datetime import date
from unittest.mock import Mock

import polars as pl
import pytest

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.prior_period import prior_period_table
from reserving_pipeline.models.registry import MODELS
from reserving_pipeline.orchestration import serialization
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.reports.cross_checks import gap_alerts, miss_alerts
from reserving_pipeline.reports.findings import findings_table
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.results import CloseResults
from reserving_pipeline.reports.summary import _booking_lines
from reserving_pipeline_tests.closes import read_tables

PROJECT = """
[book]
name = "Motor"
[triangles]
path = "cells.csv"
amounts = "cumulative"
origin = "origin"
development = "valuation"
paid = "paid"
incurred = "incurred"
[[close.selections]]
reason = "Some is paid late."
tail = 1.02
tail_from = 96
[[close.reinsurance]]
name = "Quota share"
kind = "quota_share"
share = 0.25
[close.yield_curve]
path = "curve.csv"
[close.provisions]
scr = 900_000
"""
UNITS = {"": 1, "k": 1e3, "m": 1e6}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    """Payments slow down from year to year, so the paid chain ladder is always too low."""
    folder = tmp_path_factory.mktemp("first_screen")
    cells = [
        (
            year,
            f"{year + age}-12-31",
            cost * (1 - unpaid ** (age + 1)),
            cost * (1 - 0.2 / 3**age),
        )
        for k, year in enumerate(range(2012, 2020))
        for cost, unpaid in [(1e6 * (5 + k % 3), 0.35 + 0.04 * k)]
        for age in range(2020 - year)
    ]
    names = ["origin", "valuation", "paid", "incurred"]
    pl.DataFrame(cells, names, orient="row").write_csv(folder / "cells.csv", float_precision=0)
    (folder / "curve.csv").write_text("term,rate\n" + "".join(f"{t},0.02\n" for t in range(1, 31)))
    (folder / "reserving.toml").write_text(PROJECT)
    project = load_project(folder / "reserving.toml")
    run_close(project, date(2018, 12, 31), folder / "out")
    return run_close(project, date(2019, 12, 31), folder / "out")


def amounts(text):
    """Every amount in a sentence. Dates, counts and percentages are too short to match."""
    number = r"[+-]?\d{1,3}(?:,\d{3})+|[+-]?[\d.]+(?=[km]\b)|0(?= to )"
    found = re.findall(rf"(?<![\d.-])({number})([km]?)", text)
    return [float(number.replace(",", "")) * UNITS[unit] for number, unit in found]


def test_every_figure_on_the_first_screen_is_in_a_table(close):
    tables = read_tables(close)
    booked, net, moved, provisions = (
        tables[f"{name}.csv"].select(pl.selectors.numeric()).sum().row(0, named=True)
        for name in ("booked", "net", "movement", "provisions")
    )
    spread = tables["booked_range.csv"].row(-1, named=True)
    ladders = dict(tables["estimates.csv"].group_by("estimate").agg(pl.sum("ultimate")).rows())
    paid, incurred = (ladders[f"{m}_chain_ladder"] - booked["paid"] for m in ("paid", "incurred"))
    change = pl.col("closing_ultimate") - pl.col("opening_ultimate")
    old, new = (
        tables["movement.csv"].filter(rows).select(change.sum()).item()
        for rows in (pl.col("origin") < 2019, pl.col("origin") == 2019)
    )
    tests = tables["backtest_cutoffs.csv"].filter(model="booked")
    worst = (tests["predicted"] - tests["actual"]).abs().max()
    reserve, untouched = booked["reserve"], booked["untouched_ultimate"] - booked["paid"]
    margin = tables["risk_margin.csv"]["cost"].sum()
    total = provisions["best_estimate"] + margin
    expected = {
        "Booked reserve": [reserve, untouched, reserve - untouched],
        "90% range": [spread["low"], spread["high"]],
        "Prior-period development": [old],
        "Net reserve": [net["net_reserve"], net["gross_reserve"], net["ceded_reserve"]],
        "Technical provisions": [total, margin, total - provisions["recoverable"]],
        "Since 2018-12-31": [old + new, old, moved["new_origins"]],
        "Paid and incurred disagree": [incurred - paid, paid, incurred, reserve],
        "was too low in all": [worst, worst],
    }
    lines = (close / "summary.txt").read_text(encoding="utf-8").splitlines()
    for words, figures in expected.items():
        (line,) = [each for each in lines if words in each]
        assert amounts(line) == pytest.approx(figures, rel=0.005), line
        lines.remove(line)

    findings = tables["findings.csv"].filter("first_screen")
    assert findings["amount"].drop_nulls().is_sorted(descending=True)
    for line in filter(amounts, lines):
        (amount,) = [amount for amount, text, _ in findings.rows() if text in line]
        assert amount is None or amounts(line)[0] == pytest.approx(amount, rel=0.005)


def test_the_page_opens_with_the_figures_of_the_summary(close):
    screen = (close / "report.html").read_text(encoding="utf-8").split("<section")[1]
    summary = (close / "summary.txt").read_text(encoding="utf-8")
    assert amounts(html.unescape(re.sub("<[^>]+>", " ", screen))) == amounts(summary)


def test_the_terminal_ends_with_the_lines_that_book_a_recommended_model():
    def lines(change):
        results = Mock(CloseResults, ranking=Mock(change=change))
        results.book = Mock(as_of=date(2019, 12, 31))
        return _booking_lines(results)

    (selection,) = tomllib.loads(lines("pattern_tree")[-1])["close"]["selections"]
    assert selection["weights"] == {"pattern_tree": 1}
    assert selection["valid_from"] == date(2019, 12, 31)
    assert lines(None) == []


def test_the_close_comes_first_and_holds_no_toml_and_no_cents(close):
    page = (close / "report.html").read_text(encoding="utf-8")
    first, _ = page.split('<div class="appendix"', 1)
    titles = re.findall("<h2>(.*?)</h2>", first)
    assert titles[:4] == ["Summary", "Booked reserves", "The blend", "Movement"]
    assert "<pre>" not in first
    assert not re.search(r"\d,\d{3},\d{3}\.\d", first)


def test_the_blend_says_what_its_tail_is(close):
    assert "tail" in read_tables(close)["blend_weights.csv"]["method"]
    assert "the case reserves expected to be open" in (close / "report.html").read_text("utf-8")


def test_every_chart_has_a_title(close):
    page = (close / "report.html").read_text(encoding="utf-8")
    charts = [base64.b64decode(each).decode() for each in re.findall('base64,([^"]+)', page)]
    assert len(charts) > 5
    # Only titles are set in 10 points.
    assert all("10px" in each for each in charts)


def test_development_leaves_out_new_accidents_their_judgement_and_exchange(close):
    calendar = load_project(close.parents[1] / "reserving.toml").book.calendar
    steps = {"restated": 1, "segmentation": 2, "experience": 4, "factors": 8, "judgement": 16}
    steps |= {"exchange": 32, "new_origins": 64, "opening_ultimate": 0, "closing_ultimate": 127}
    movement = pl.DataFrame({"segment": "all", "origin": ["2018", "2019"], **steps})
    table = prior_period_table(movement, calendar, date(2019, 9, 30))
    assert table.drop("segment", "origin").rows() == [(31, 64, 0, 32, 127), (15, 64, 16, 32, 127)]


def test_one_screen_keeps_the_largest_the_pinned_and_some_without_an_amount():
    valued = [Alert(f"of {k}", -k) for k in range(10, 20)]
    table = findings_table(["a", *valued, "b", "c", "d", Alert("gap", 1, pinned=True), "a"])
    assert table.height == 15
    shown = table.filter("first_screen")["finding"].to_list()
    assert shown == ["of 19", "of 18", "of 17", "gap", "a", "b", "c"]


def test_an_alert_keeps_its_amount_in_storage(tmp_path):
    with (tmp_path / "asset").open("wb") as stream:
        serialization.save([Alert("large", 5, pinned=True), "plain"], stream)
    with (tmp_path / "asset").open("rb") as stream:
        large, plain = serialization.load(stream)
    assert (large, large.amount, large.pinned, plain) == ("large", 5, True, "plain")


@pytest.mark.parametrize(
    ("predicted", "words"),
    [
        ([97, 103, 96], None),
        ([94, 93, 95], "too low in all 3 back-tests, by 6.0%"),
        ([120, 85, 101], "2.0% too high on balance in the back-tests, and missed by 12.0%"),
    ],
)
def test_a_large_or_one_sided_miss_is_a_finding(predicted, words):
    rows = pl.DataFrame({"cutoff": [2016, 2017, 2018], "predicted": predicted, "actual": 100})
    assert [words in alert for alert in miss_alerts(rows, "paid")] == [True] * bool(words)


def test_gaps_that_cancel_between_segments_are_still_found():
    ladders = {"paid_chain_ladder": [130, 70], "incurred_chain_ladder": [90, 105]}
    gaps = pl.DataFrame({"segment": ["A", "B"], **ladders, "booked": 100, "gap": [40, -35]})
    (alert,) = gap_alerts(gaps, 0.1)
    assert (alert.amount, "disagree in A" in alert) == (40, True)
    assert not gap_alerts(gaps, 0.25)


def test_every_model_has_a_plain_name_of_its_own():
    assert len({plain_name(model) for model in MODELS} - set(MODELS)) == len(MODELS)
