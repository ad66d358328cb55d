from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import close, selection, triangles_project

END = date(2018, 12, 31)
# Factors 2 and 1.25, so 25 + 80 is paid next year and 40 the year after.
ROWS = [[100, 200, 250], [50, 100], [80]]
CURVE = '[close.yield_curve]\npath = "curve.csv"\n'


def provisions(folder, settings="", curve="term,rate\n1,0.02\n2,0.03\n", extra=CURVE):
    (folder / "curve.csv").write_text(curve)
    extra += f"[close.provisions]\n{settings}\n"
    return close(
        triangles_project(folder, {"A": ROWS}, extra=extra), END, folder / "out"
    ).provisions


def cell(result, row, column):
    amounts = result.template.filter(row=row, column=column)["amount"]
    return amounts.item() if len(amounts) else None


# Half a year at 2%, and a year at 2% followed by half a year at the forward rate.
FORWARD = 1.03**2 / 1.02
BEST = 105 / 1.02**0.5 + 40 / (1.02 * FORWARD**0.5)
NEXT_YEAR = 40 / FORWARD**0.5


def test_payments_are_loaded_and_discounted_from_the_middle_of_each_year(tmp_path):
    result = provisions(tmp_path, "expense_rate = 0.1")
    assert result.cash_flows["claims"].to_list() == pytest.approx([105, 40])
    assert (result.reserve, result.expenses) == pytest.approx((145, 14.5))
    assert result.best_estimate == pytest.approx(1.1 * BEST)
    assert (result.risk_margin, result.total) == (None, None)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("scr = 50", 0.06 * 50 * (1 / 1.02 + NEXT_YEAR / BEST / 1.03**2)),
        ("reserve_volatility = 0.1", 0.06 * 0.3 * (BEST / 1.02 + NEXT_YEAR / 1.03**2)),
        (
            "scr = 50\ncost_of_capital = 0.0475\nrisk_decay = 0.96",
            0.0475 * 50 * (1 / 1.02 + 0.96 * NEXT_YEAR / BEST / 1.03**2),
        ),
        ("scr = 50\nrisk_decay = 0.1", 0.06 * 50 * (1 / 1.02 + 0.5 * NEXT_YEAR / BEST / 1.03**2)),
    ],
)
def test_the_risk_margin_is_the_cost_of_a_capital_that_runs_off(tmp_path, settings, expected):
    result = provisions(tmp_path, settings)
    assert result.risk_margin == pytest.approx(expected)
    assert result.total == pytest.approx(BEST + expected)


def test_without_a_curve_nothing_is_called_a_best_estimate(tmp_path):
    result = provisions(tmp_path, "scr = 50", extra="")
    assert (result.reserve, result.best_estimate, result.total) == (145, None, None)
    assert "yield curve" in result.missing[0]


def test_a_tail_is_paid_after_the_triangle_and_discounted_at_the_last_rate(tmp_path):
    result = provisions(
        tmp_path, curve="term,rate\n1,0.02\n", extra=CURVE + selection(tail=1.1, tail_years=1)
    )
    flows = [105 + 25, 40 + 12.5, 20]
    assert result.cash_flows["claims"].to_list() == pytest.approx(flows)
    assert result.best_estimate == pytest.approx(
        sum(x / 1.02 ** (k + 0.5) for k, x in enumerate(flows))
    )


def test_a_close_uses_the_latest_curve_of_its_past_and_says_when_it_is_stale(tmp_path):
    curve = "day,term,rate\n2018-06-30,1,0.09\n2018-09-30,1,0\n2019-03-31,1,0.05\n"
    result = provisions(tmp_path, curve=curve, extra=CURVE + 'date = "day"\n')
    assert result.best_estimate == pytest.approx(145)
    assert "2018-09-30" in result.alerts[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2.5\n", 'row 2, column "rate": 2.5 looks like a percentage'),
        ("1,0.02\n1,0.03\n", "row 3.*appears twice"),
        ("0,0.02\n", "not a positive term"),
        ("1,\n", "missing"),
    ],
)
def test_an_unusable_curve_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        provisions(tmp_path, curve="term,rate\n" + rows)


def test_the_template_takes_best_estimates_from_earlier_closes_only(tmp_path):
    alone = provisions(tmp_path)
    codes = ("C0010", "C0020", "C0030", "C0170", "C0180")
    assert [cell(alone, "R0230", code) for code in codes] == [100, 100, 50, 50, 250]
    assert cell(alone, "R0240", "C0200") is None
    assert cell(alone, "R0260", "C0360") == pytest.approx(BEST)
    project = triangles_project(tmp_path, {"A": ROWS})
    for day in (date(2017, 12, 31), date(2018, 9, 30)):
        close(project, day, tmp_path / "out")
    later = provisions(tmp_path)
    assert [cell(later, "R0240", code) for code in ("C0200", "C0210")] == pytest.approx([50, 25])
    assert cell(later, "R0230", "C0200") is None


def test_the_prior_row_holds_this_years_amounts_of_older_origins(tmp_path):
    claims = {"id": ["old", "older"], "origin": [2003, 2001]}
    days = [date(2003, 6, 1), date(2018, 6, 1)] * 2
    movements = {
        "id": ["old", "old", "older", "older"],
        "date": days,
        "paid": [100.0, 7.0, 100.0, 2.0],
        "incurred": [120.0, 0.0, 105.0, 0.0],
    }
    result = close(write_project(tmp_path, claims, movements), END, tmp_path / "out").provisions
    codes = ("C0160", "C0170", "C0180", "C0550", "C0560")
    assert [cell(result, "R0100", code) for code in codes] == [9, 9, 9, 16, 16]
    assert cell(result, "R0260", "C0180") == 9


def test_years_before_the_first_snapshot_stay_empty(tmp_path):
    days = [date(2017, 12, 31), END]
    snapshots = {"id": ["a", "a"], "date": days, "paid": [70.0, 90.0], "incurred": [100.0, 95.0]}
    claims = {"id": ["a"], "origin": [2016]}
    project = write_project(tmp_path, claims, snapshots, movements_keys={"amounts": "cumulative"})
    template = close(project, END, tmp_path / "out").provisions.template
    filled = template.filter(pl.col("block") != "best_estimate", row="R0230")
    assert dict(filled.select("column", "amount").rows()) == {
        "C0030": 20, "C0170": 20, "C0180": 90, "C0410": 30, "C0420": 5, "C0560": 5,
    }  # fmt: skip
