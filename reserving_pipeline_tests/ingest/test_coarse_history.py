"""History that is coarser than the triangle's diagonals is stopped, in every form it comes in."""

from datetime import date

import numpy as np
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_end, month_number
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.coarse_history import diagonals_inside_totals
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.ingest.triangle_cells import TriangleColumns
from reserving_pipeline.ingest.triangle_file import read_triangles
from reserving_pipeline.quality.suites import check_book
from reserving_pipeline_tests.books import write_project

MARCH, JUNE, SEPTEMBER, DECEMBER = (month_end(2025 * 12 + month) for month in (2, 5, 8, 11))


def ends(*months, years=range(2020, 2025)):
    return [month_end(year * 12 + month - 1) for year in years for month in months]


def cells(dates, amounts, grain):
    """(loss date, date, amount): each origin pays 100 on every date after its loss."""
    months = (2,) if grain == "year" else (2, 5, 8, 11)
    losses = [date(year, month, 10) for year in range(2020, 2026) for month in months]
    return [
        (loss, day, 100.0 * (count if amounts == "cumulative" else 1))
        for loss in losses
        for count, day in enumerate((day for day in dates if day > loss), 1)
    ]


def errors(folder, dates, amounts="incremental", grain="year", as_of=None, **book):
    rows = cells(dates, amounts, grain)
    project = write_project(
        folder,
        [{"id": f"c{loss}", "origin": loss} for loss in sorted({row[0] for row in rows})],
        [{"id": f"c{loss}", "date": day, "paid": paid} for loss, day, paid in rows],
        book={"origin_grain": grain, **book},
        movements_keys={"amounts": amounts},
    )
    quality = check_book(read_intake(project, as_of or dates[-1]), project).quality
    return " ".join(quality.describe(check) for check in quality.errors["check"])


def triangle(folder, dates, amounts, grain, as_of=None):
    lines = [
        f"{loss.year if grain == 'year' else f'{loss.year}Q{loss.month // 3 + 1}'},{day},{value}"
        for loss, day, value in cells(dates, amounts, grain)
    ]
    file = folder / "triangle.csv"
    file.write_text("\n".join(["origin,development,value", *lines]))
    return read_triangles(file, amounts, TriangleColumns(), ReadOptions(), as_of).triangles[0]


every_form = pytest.mark.parametrize("amounts", ["incremental", "cumulative"])


@every_form
@pytest.mark.parametrize(
    ("dates", "grain"),
    [
        ([*ends(12), JUNE], "year"),
        ([*ends(12), MARCH, JUNE, SEPTEMBER], "year"),
        ([*ends(6, 12), MARCH], "year"),
        ([*ends(6), JUNE, DECEMBER], "year"),
        ([*ends(12), DECEMBER], "quarter"),
        ([*ends(6, 12), JUNE], "quarter"),
    ],
)
def test_history_that_misses_the_diagonals_is_stopped(tmp_path, dates, grain, amounts):
    assert "origin_grain" in errors(tmp_path, dates, amounts, grain)
    with pytest.raises(InputError, match=r"history gives none at 202.*--as-of"):
        triangle(tmp_path, dates, amounts, grain)


@every_form
@pytest.mark.parametrize(
    ("dates", "grain"),
    [
        ([*ends(12), DECEMBER], "year"),
        ([*ends(6, 12), JUNE], "year"),
        ([*ends(3, 6, 9, 12), MARCH], "year"),
        ([*ends(3, 6, 9, 12), MARCH], "quarter"),
    ],
)
def test_history_on_the_diagonals_is_read(tmp_path, dates, grain, amounts):
    assert errors(tmp_path, dates, amounts, grain) == ""
    assert triangle(tmp_path, dates, amounts, grain).cumulative[0, -1] == 100 * len(dates)


@every_form
def test_the_last_year_end_can_still_be_closed(tmp_path, amounts):
    dates, year_end = [*ends(12), JUNE], date(2024, 12, 31)
    assert errors(tmp_path, dates, amounts, as_of=year_end) == ""
    read = triangle(tmp_path, dates, amounts, "year", year_end)
    assert read.cumulative[0].tolist() == [100, 200, 300, 400, 500]


@pytest.mark.parametrize(
    "dates",
    [
        ends(12),
        [date(year, 12, 29) for year in range(2020, 2025)],
        sorted([*ends(12), date(2021, 4, 14), JUNE]),
        [*ends(12), date(2025, 2, 3), date(2025, 5, 20)],
        [*ends(12, years=range(2020, 2024)), *ends(3, 6, 9, 12, years=[2024]), MARCH, JUNE],
    ],
    ids=["no June", "working days", "a stray payment", "dated since", "quarterly since"],
)
def test_yearly_totals_are_recognised_among_other_transactions(tmp_path, dates):
    assert '"2022-06-30"' in errors(tmp_path, dates, as_of=JUNE)


def test_yearly_totals_follow_the_financial_year(tmp_path):
    assert errors(tmp_path, [*ends(6), JUNE], year_end_month=6) == ""
    assert '"2021-09-30"' in errors(tmp_path, ends(6), as_of=SEPTEMBER, year_end_month=6)


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize(
    "dates",
    [
        [date(year, 12, 15) for year in range(2020, 2025)],
        ends(3),
        ends(3, 9),
        ends(9, 12),
        [date(2020, 12, 31), *(date(year, 6, 1) for year in range(2021, 2026))],
    ],
    ids=["mid-December", "March", "March and September", "second half", "an opening balance"],
)
def test_a_sparse_book_is_not_stopped(tmp_path, dates, grain):
    assert errors(tmp_path, dates, grain=grain, as_of=JUNE) == ""


@pytest.mark.parametrize("payments_a_year", [2, 3, 5])
def test_payments_on_random_quarter_ends_are_not_taken_for_totals(payments_a_year):
    random, valuation = np.random.default_rng(0), month_number(MARCH)
    for _ in range(300):
        months = valuation - 3 * random.integers(0, 32, 8 * payments_a_year)
        assert diagonals_inside_totals(months, months > 0, valuation, 12, 12) == []
