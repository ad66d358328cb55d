import shutil
import subprocess
from datetime import date

import openpyxl
import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.reports.workbook import write_workbook
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import close, selection, triangles_project

END = date(2018, 12, 31)
QUALITY = pl.DataFrame({"check": ["ids"], "passed": [True], "failing_rows": [0]})
BACKTEST = pl.DataFrame({"model": ["single"], "cutoff": [END], "predicted": [float("nan")]})
RANKING = pl.DataFrame({"model": ["single"], "rank_sum": [None], "recommended": [True]})
AMOUNTS = ("paid", "incurred", "ultimate", "reserve")


def workbook(project, as_of, folder, report=False):
    result, file = close(project, as_of, folder / "out", report), folder / "close.xlsx"
    parts = (result.book, result.booked, result.provisions)
    write_workbook(file, project, *parts, QUALITY, BACKTEST, RANKING)
    return file, result.booked.table


def recalculated(folder, books):
    """Saving through openpyxl drops every cached value, so LibreOffice must compute them all."""
    office = shutil.which("soffice") or pytest.skip("LibreOffice is not installed")
    files = [folder / f"{name}.xlsx" for name in books]
    for file, book in zip(files, books.values(), strict=True):
        book.save(file)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "done"]
    subprocess.run([*command, *files], check=True, capture_output=True, timeout=300)
    return {f.stem: openpyxl.load_workbook(folder / "done" / f.name, data_only=True) for f in files}


def booked_amounts(book):
    return [
        cell
        for row in book["Booked"].iter_rows(5, min_col=4, max_col=7, values_only=True)
        for cell in row
    ]


def test_the_formulas_give_the_booked_figures_and_follow_an_edit(tmp_path):
    demo = write_demo(tmp_path / "demo", claims=600)
    extra = selection(
        segments="Marine", latest_origins=3, measure="incurred", method="benktander", loss_ratio=0.7
    )
    extra += selection(
        segments="Property", factors={"21": 1.7}, large_claims=3e5, large_claims_load=0.1
    )
    extra += selection(excluded_ratios=[{"origin": 2020, "development": 9}], window=4)
    demo.write_text(demo.read_text() + extra)
    file, table = workbook(load_project(demo), date(2025, 9, 30), tmp_path / "demo")
    # The young segment borrows the old one's second factor.
    triangles = {"old": [[100, 200, 250], [50, 100], [80]], "young": [[0, 0, 0], [10, 40], [20]]}
    small, _ = workbook(triangles_project(tmp_path / "small", triangles), END, tmp_path / "small")
    edited = openpyxl.load_workbook(small)
    edited["Triangles"]["F5"] = 300

    done = recalculated(tmp_path, {"demo": openpyxl.load_workbook(file), "edited": edited})

    expected = table.select(AMOUNTS).to_numpy().ravel().tolist()
    assert booked_amounts(done["demo"]) == pytest.approx(expected, abs=0.001)
    cached = openpyxl.load_workbook(file, data_only=True)
    for sheet in cached:
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, float):
                    again = done["demo"][sheet.title][cell.coordinate].value
                    assert again == pytest.approx(cell.value, abs=0.001), cell
    assert booked_amounts(done["edited"])[2::4] == pytest.approx([300, 150, 240, 0, 60, 120])


def test_users_text_stays_text(tmp_path):
    extra = selection(reason="=2+2 <script>", tail=1.1)
    project = triangles_project(tmp_path, {"=1+1": [[1, 2, 3], [1, 2], [1]]}, extra=extra)
    close(project, date(2017, 12, 31), tmp_path / "out")
    book = openpyxl.load_workbook(workbook(project, END, tmp_path, report=True)[0])
    typed = [
        cell
        for sheet in book
        for row in sheet
        for cell in row
        if cell.value in ("=1+1", "=2+2 <script>")
    ]
    assert {cell.data_type for cell in typed} == {"s"}
    assert "=2+2 &lt;script&gt;" in (tmp_path / "out/2018-12-31/report.html").read_text()
    moved = pl.read_csv(tmp_path / "out/2018-12-31/tables/movement.csv")
    assert moved["segment"].unique().to_list() == ["'=1+1"]


@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize("amount", [0.0, 5.0])
def test_a_book_of_one_claim_has_a_report_and_a_workbook(tmp_path, measure, amount):
    claims = {"id": ["a"], "origin": [date(2018, 2, 1)], "reported": [date(2018, 2, 1)]}
    movements = {"id": ["a"], "date": [date(2018, 3, 1)], measure: [amount]}
    project = write_project(tmp_path, claims, movements)
    close(project, date(2018, 9, 30), tmp_path / "out")
    file, _ = workbook(project, END, tmp_path, report=True)
    assert booked_amounts(openpyxl.load_workbook(file, data_only=True))[2] == amount
    assert "has not moved" in (tmp_path / "out/2018-12-31/report.html").read_text()
