from datetime import date
from math import hypot, sqrt

import numpy as np
import openpyxl
import polars as pl
import pytest

from reserving_pipeline.provisions.own_volatility import own_volatility
from reserving_pipeline.provisions.standard_formula import LINES as EVERY_LINE
from reserving_pipeline.provisions.standard_formula import correlations
from reserving_pipeline.provisions.validations import validate
from reserving_pipeline.reports.workbook.provisions import write_provision_sheets
from reserving_pipeline.reports.workbook.sheet import Workbook
from reserving_pipeline_tests.provisions.books import (
    LINES,
    closed,
    flat_curve,
    treaty,
    two_segments,
)

SHARE = treaty("quota_share", share=0.2, segments=["A"])
EXPENSES = "[close.provisions]\nexpense_rate = 0.02\nexpense_rates = { A = 0.1 }\n"
# Net, with expenses, A pays 90% of 105 and 40, and B 102% of 50.
MOTOR, FIRE = 94.5 / 1.02**0.5 + 36 / 1.02**1.5, 51 / 1.02**0.5
ONE, OTHER = 0.09 * MOTOR, 0.10 * FIRE
CAPITAL = 3 * sqrt(ONE**2 + OTHER**2 + 2 * 0.25 * ONE * OTHER)
NEXT_CAPITAL = 3 * 0.09 * 36 / 1.02**0.5


def example(folder, year=2018, settings="", lines=LINES, **options):
    extra = lines + flat_curve(folder) + SHARE + EXPENSES + settings
    return two_segments(folder, extra, date(year, 12, 31), year - 2, **options)


def amount(cells, line, row, column):
    found = cells.filter(pl.col("line").cast(str) == str(line), row=row, column=column)["amount"]
    return found.item() if len(found) else None


@pytest.mark.parametrize(
    ("year", "settings", "rate", "decay", "is_half"),
    [
        (2026, "", 0.06, 1, False),
        (2027, "", 0.0475, 0.96, False),
        (2026, "cost_of_capital = 0.0475\nrisk_decay = 0.96", 0.0475, 0.96, False),
        (2027, "cost_of_capital = 0.06\nrisk_decay = 1", 0.06, 1, False),
        (2026, "cost_of_capital = 0.06", 0.06, 1, False),
        (2026, "cost_of_capital = 0.0475", 0.0475, 1, True),
        (2026, "risk_decay = 0.96", 0.06, 0.96, True),
        (2027, "cost_of_capital = 0.06", 0.06, 0.96, True),
        (2027, "cost_of_capital = 0.0475", 0.0475, 0.96, True),
    ],
)
def test_two_lines_match_the_hand_calculation(tmp_path, year, settings, rate, decay, is_half):
    result = example(tmp_path, year, settings)
    assert result.margin.by_year["scr"].to_list() == pytest.approx([CAPITAL, NEXT_CAPITAL])
    first, second = rate * CAPITAL / 1.02, rate * decay * NEXT_CAPITAL / 1.02**2
    assert result.risk_margin == pytest.approx(first + second)
    fire = first * (OTHER**2 + 0.25 * ONE * OTHER) / (CAPITAL / 3) ** 2
    assert result.lines.table["risk_margin"].to_list() == pytest.approx(
        [first + second - fire, fire]
    )
    assert any("Only half" in alert for alert in result.alerts) == is_half


@pytest.mark.parametrize(
    ("lines", "deviation"),
    [
        ((4, 3), hypot(ONE, 0.11 * FIRE)),
        ((4, 16), 0.09 * (MOTOR + FIRE)),
        ((2, 3), sqrt((0.14 * MOTOR) ** 2 + (0.11 * FIRE) ** 2 + 0.14 * MOTOR * 0.11 * FIRE)),
    ],
)
def test_health_stands_apart_and_accepted_business_joins_its_line(tmp_path, lines, deviation):
    result = example(tmp_path, lines="[close.lines]\nA = {}\nB = {}\n".format(*lines))
    assert result.margin.by_year["scr"][0] == pytest.approx(3 * deviation)
    assert result.lines.failed.is_empty()


def test_a_given_capital_is_shared_by_best_estimate(tmp_path):
    capital = example(tmp_path, settings="scr = 100").lines.table["capital"].to_list()
    assert capital == pytest.approx([100 * each / (MOTOR + FIRE) for each in (MOTOR, FIRE)])


def test_the_correlations_are_those_of_a_covariance():
    matrix = correlations(list(EVERY_LINE))
    assert (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_the_specific_volatility_blends_merz_and_wuthrichs_error_with_the_standard():
    # Their 2008 paper's triangle: a reserve of 2,237,826 and a one-year error of 81,080.
    rows = [
        [2202584, 3210449, 3468122, 3545070, 3621627, 3644636, 3669012, 3674511, 3678633],
        [2350650, 3553023, 3783846, 3840067, 3865187, 3878744, 3898281, 3902425],
        [2321885, 3424190, 3700876, 3798198, 3854755, 3878993, 3898825],
        [2171487, 3165274, 3395841, 3466453, 3515703, 3548422],
        [2140328, 3157079, 3399262, 3500520, 3585812],
        [2290664, 3338197, 3550332, 3641036],
        [2148216, 3219775, 3428335],
        [2143728, 3158581],
        [2144738],
    ]
    paid = np.array([[0] * (9 - len(row)) + row for row in rows], dtype=float)
    for line, weight, standard in ((4, 0.67, 0.09), (7, 0.92, 0.10)):
        expected = weight * 81_080 / 2_237_826 + (1 - weight) * standard
        assert own_volatility(line, paid).specific == pytest.approx(expected, rel=1e-4)
    assert "needs 5 whole years" in own_volatility(4, paid[5:, 5:]).note


def test_the_templates_hold_each_side_under_its_own_codes(tmp_path):
    lines = example(tmp_path).lines
    paid = [("R0230", "C0020"), ("R0430", "C0610"), ("R0630", "C1210")]
    assert [amount(lines.s19, 4, *cell) for cell in paid] == pytest.approx([100, 20, 80])
    undiscounted = [("R0250", "C0200"), ("R0450", "C0800"), ("R0650", "C1400")]
    assert [amount(lines.s19, 4, *cell) for cell in undiscounted] == pytest.approx([132, 24, 108])
    assert amount(lines.s19, 4, "R0660", "C1560") == pytest.approx(MOTOR)
    assert amount(lines.s17, 7, "R0160", "C0080") == pytest.approx(FIRE)
    assert amount(lines.s17, "total", "R0250", "C0180") == pytest.approx(MOTOR + FIRE)


def test_rbns_is_discounted_in_its_last_column_only(tmp_path):
    claims = [("A", 2017, [(50, 90), (100, 100)]), ("A", 2018, [(50, 130)])]
    extra = LINES + flat_curve(tmp_path) + treaty("excess_of_loss", attachment=60)
    s19 = closed(tmp_path, claims, extra).lines.s19
    cells = [("R0250", "C0400"), ("R0250", "C0560"), ("R0450", "C1160"), ("R0440", "C1000")]
    expected = [80, 80 / 1.02**0.5, 70 / 1.02**0.5, 30]
    assert [amount(s19, 4, *cell) for cell in cells] == pytest.approx(expected)


def test_a_close_without_treaties_leaves_their_history_empty(tmp_path):
    two_segments(tmp_path, "", date(2017, 12, 31))
    s19 = example(tmp_path).lines.s19
    cells = [("R0240", "C0200"), ("R0440", "C0800"), ("R0640", "C1400")]
    assert [amount(s19, 4, *cell) for cell in cells] == [pytest.approx(50), None, None]
    assert [amount(s19, 7, *cell) for cell in cells] == pytest.approx([100, 0, 100])


@pytest.mark.parametrize(
    ("row", "column", "rule"),
    [("R0230", "C0020", "BV1625"), ("R0240", "C0170", "BV1622"), ("R0460", "C0960", "BV1458")],
)
def test_a_wrong_cell_fails_its_validation(tmp_path, row, column, rule):
    lines = example(tmp_path).lines
    is_wrong = (pl.col("row") == row) & (pl.col("column") == column)
    checks = validate(lines.s19.with_columns(pl.col("amount") + is_wrong), lines.s17)
    assert checks.filter(~pl.col("passed"))["rule"].str.starts_with(rule).any()


def test_without_a_curve_the_validations_of_discounted_cells_do_not_pass_unrun(tmp_path):
    checks = two_segments(tmp_path, LINES + SHARE, report=True).lines.checks
    assert checks.filter(pl.col("check").str.contains("S.17.01 R0160"))["passed"].count() == 0
    assert checks["passed"].all()


def test_the_workbook_lays_out_each_line(tmp_path):
    example(tmp_path, 2018)
    with (tmp_path / "close.xlsx").open("wb") as file, Workbook(file, "A book") as workbook:
        extra = LINES + flat_curve(tmp_path) + SHARE
        write_provision_sheets(
            workbook, two_segments(tmp_path, extra, date(2019, 3, 31), report=True)
        )
    book = openpyxl.load_workbook(tmp_path / "close.xlsx", data_only=True)
    rows = {row[0]: row for row in book["S.19.01 line 4"].iter_rows(max_row=24, values_only=True)}
    assert rows["R0220"][1:5] == ("2016", 100, 100, 50)
    assert list(book["Net"].values)[-1][2:5] == pytest.approx((980, 86, 894))
