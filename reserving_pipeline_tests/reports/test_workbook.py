"""An edit in the workbook must give what a close with the same change books."""

from dataclasses import replace
from datetime import date

import openpyxl
import polars as pl
import pytest
from openpyxl.formula.translate import Translator

from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.reports.workbook.document import write_workbook
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import (
    booked_at,
    close,
    exposure,
    selection,
    triangles_project,
)
from reserving_pipeline_tests.reports.workbooks import (
    cell_of,
    column,
    recalculated,
    values,
    workbook,
)

END = date(2019, 12, 31)
PAID = [[100, 200, 250, 260], [50, 120, 140], [80, 130], [90]]
# Names that a spreadsheet's criteria would confuse. "late" pays next to nothing in its first year,
# and "young" borrows its later factors.
TRIANGLES = {
    "a": PAID,
    "A": [[10, 30, -5, 20], [0, 25, 30], [12, 20], [9]],
    "a*": [[1000, 2100, 2500, 2600], [900, 1700, 2100], [1100, 2300], [1200]],
    "?": [[7, 9, 12, 12], [5, 8, 9], [6, 7], [4]],
    "late": [[0.01, 50, 60, 60], [1, 40, 50], [0, 45], [0.5]],
    "young": [[0, 0, 0, 0], [0, 0, 0], [10, 40], [20]],
}
METHODS = {
    "paid_chain_ladder": 1,
    "paid_bornhuetter_ferguson": 2,
    "paid_benktander": 3,
    "paid_cape_cod": 4,
    "expected_loss": 5,
}
BASIS = [
    {"segments": "a", "weights": METHODS, "loss_ratio": 0.6, "iterations": 3},
    {"segments": "a", "trend": 0.05, "decay": 0.8, "tail": 1.02},
    {"segments": "A", "average": "geometric"},
    {"segments": "?", "origins": [2018], "ultimate": 15},
]


def small_project(folder, *more, triangles=TRIANGLES, premium=400):
    rows = [
        {"origin": year, "line": name, "premium": premium if (name, year) == ("a", 2017) else 400}
        for name in triangles
        for year in range(2016, 2020)
    ]
    extra = exposure(folder, rows, segment="line")
    extra += "".join(selection(**keys) for keys in (*BASIS, *more))
    return triangles_project(folder, triangles, extra=extra)


def demo_project(folder):
    """With claims set apart, a booked model, exposure methods and reinsurance."""
    file = write_demo(folder, claims=600)
    extra = selection(
        segments="Marine", latest_origins=3, measure="incurred", method="benktander", loss_ratio=0.7
    )
    extra += selection(
        segments="Property", factors={"21": 1.7}, large_claims=3e5, large_claims_load=0.1
    )
    extra += selection(segments="Property", origins=[2022], ultimate=2e6)
    extra += selection(origins=[2021], weights={"blend": 2, "incurred_chain_ladder": 1})
    extra += selection(excluded_ratios=[{"origin": 2020, "development": 9}], window=4)
    extra += selection(measure="incurred", average="simple", drop_high=1)
    file.write_text(file.read_text() + extra)
    return load_project(file)


def in_row(book, sheet, heading, segment, origin):
    keys = zip(values(book[sheet], "Segment"), values(book[sheet], "Origin"), strict=True)
    return column(book[sheet], heading)[list(keys).index((segment, origin))]


def switch_off(book):
    """The last step loses its only ratio, and so borrows the whole book's factor."""
    for origin, step in (("2017", "24-36"), ("2016", "36-48")):
        cell_of(book["Factors"], "a: paid", origin, step).offset(column=1).value = 0


def choose(kind):
    def edit(book):
        for step in ("12-24", "24-36"):
            cell_of(book["Factors"], "a: paid", "Average to use", step).value = kind

    return edit


def type_factor(book):
    cell_of(book["Factors"], "a: paid", "Manual", "24-36").value = 1.5


def change_amounts(book):
    cell_of(book["Triangles"], "a: paid", "2016", 36).value = 230
    cell_of(book["Triangles"], "a: paid", "2019", 12).value = 300
    in_row(book, "Workings", "Exposure", "a", "2017").value = 700


def reweigh(book):
    in_row(book, "Workings", "Expected loss ratio", "?", "2019").value = 0.2
    in_row(book, "Weights", "Bornhuetter-Ferguson on paid", "?", "2019").value = 3


# Each edit, and the same change to the project.
EDITS = {
    "switch": (
        switch_off,
        {
            "excluded_ratios": [
                {"origin": 2017, "development": 24},
                {"origin": 2016, "development": 36},
            ]
        },
        {},
    ),
    "simple": (choose("simple"), {"average": "simple"}, {}),
    "geometric": (choose("geometric"), {"average": "geometric"}, {}),
    "manual": (type_factor, {"factors": {"24": 1.5}}, {}),
    "amounts": (
        change_amounts,
        {"average": "volume"},
        {"triangles": TRIANGLES | {"a": [[100, 200, 230, 260], *PAID[1:3], [300]]}, "premium": 700},
    ),
    "weights": (
        reweigh,
        {
            "segments": "?",
            "origins": [2019],
            "loss_ratio": 0.2,
            "weights": {"paid_chain_ladder": 1, "paid_bornhuetter_ferguson": 3},
        },
        {},
    ),
}


def sort_booked(book):
    """By descending origin. A spreadsheet moves each formula as if it were copied."""
    sheet = book["Booked"]
    rows = [[(c.value, c.coordinate) for c in row] for row in sheet[sheet.auto_filter.ref][1:]]
    for place, row in enumerate(sorted(rows, key=lambda row: row[1][0], reverse=True), 5):
        for (value, source), cell in zip(row, sheet[place], strict=True):
            is_formula = str(value).startswith("=")
            moved = is_formula and Translator(value, source).translate_formula(cell.coordinate)
            cell.value = moved or value


def weigh_nothing(book):
    in_row(book, "Weights", "Expected loss", "?", "2019").value = 1


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    demo = demo_project(tmp_path_factory.mktemp("demo"))
    close(demo, date(2025, 6, 30), demo.file.parent / "out")
    return {
        "small": workbook(small_project(tmp_path_factory.mktemp("small")), END),
        "interim": workbook(demo, date(2025, 9, 30)),
    }


@pytest.fixture(scope="module")
def calculated(written, tmp_path_factory):
    books = {name: openpyxl.load_workbook(file) for name, (file, _) in written.items()}
    edits = {name: edit for name, (edit, *_) in EDITS.items()}
    for name, edit in (edits | {"sorted": sort_booked, "empty": weigh_nothing}).items():
        books[name] = openpyxl.load_workbook(written["small"][0])
        edit(books[name])
    return recalculated(tmp_path_factory.mktemp("office"), books)


@pytest.mark.parametrize("name", ["small", "interim"])
def test_the_formulas_give_the_booked_figures_and_every_cached_value(written, calculated, name):
    (file, contents), book = written[name], calculated[name]
    table = contents.booked.table
    for amount in ("paid", "ultimate", "reserve"):
        found = values(book["Booked"], amount.capitalize())
        assert found == pytest.approx(table[amount].to_list(), abs=0.001)
    for sheet in openpyxl.load_workbook(file, data_only=True):
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            again = book[sheet.title][cell.coordinate].value
            if isinstance(cell.value, int | float):
                assert again == pytest.approx(cell.value, rel=1e-11, abs=1e-6), cell
            else:
                assert (again or None) == (cell.value or None), cell


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_gives_what_the_close_would_book(written, calculated, tmp_path, name):
    _, keys, files = EDITS[name]
    changed = booked_at(small_project(tmp_path, {"segments": "a"} | keys, **files), END).table
    before = written["small"][1].booked.table["ultimate"]
    assert (changed["ultimate"] - before).abs().sum() > 1
    found = values(calculated[name]["Booked"], "Ultimate")
    assert found == pytest.approx(changed["ultimate"].to_list(), abs=0.001)
    summary = calculated[name]["Summary"]
    moved = changed["ultimate"].sum() - before.sum()
    assert values(summary, "Change by edits")[len(TRIANGLES)] == pytest.approx(moved, abs=0.1)
    assert values(summary, "Segment")[len(TRIANGLES) + 1].startswith("Edited")


def test_the_small_book_has_a_thin_cell_and_a_borrowed_factor(written):
    pattern = written["small"][1].booked.projection.patterns["paid"]
    assert pattern.thin.any()
    assert (pattern.sources == "borrowed").any()


def test_weight_on_an_estimate_that_is_missing_is_an_error_and_not_zero(calculated):
    assert values(calculated["empty"]["Summary"], "Ultimate")[len(TRIANGLES)] == "#N/A"


def test_sorting_booked_changes_no_figure(written, calculated):
    plain, moved = calculated["small"], calculated["sorted"]
    assert values(moved["Booked"], "Origin")[: len(TRIANGLES)] == ["2019"] * len(TRIANGLES)
    assert set(moved["Booked"].values) == set(plain["Booked"].values)
    for name in set(plain.sheetnames) - {"Booked"}:
        for then, now in zip(plain[name].values, moved[name].values, strict=True):
            assert now == pytest.approx(then)
    sums = zip(values(moved["Summary"], "Segment"), values(moved["Summary"], "Paid"), strict=True)
    latest = {name: sum(row[-1] for row in rows) for name, rows in TRIANGLES.items()}
    assert dict(sums) == pytest.approx(latest | {"Total": sum(latest.values())})


def test_summary_splits_the_reserve_into_case_reserve_and_ibnr(written, calculated):
    table, summary = written["interim"][1].booked.table, calculated["interim"]["Summary"]
    paid, incurred, ultimate = table.select("paid", "incurred", "ultimate").sum().row(0)
    assert values(summary, "Case reserve")[-1] == pytest.approx(incurred - paid)
    assert values(summary, "IBNR")[-1] == pytest.approx(ultimate - incurred)


def test_summary_gives_the_reserve_before_judgement(tmp_path):
    project = triangles_project(tmp_path, {"a": [[100, 150], [80]]}, extra=selection(tail=1.1))
    summary = openpyxl.load_workbook(workbook(project, date(2017, 12, 31))[0], data_only=True)
    assert values(summary["Summary"], "Before judgement")[-1] == pytest.approx(40)
    assert values(summary["Summary"], "Reserve")[-1] == pytest.approx(40 + 0.1 * (150 + 120))


def test_weights_folds_away_the_estimates_without_weight(written):
    sheet = openpyxl.load_workbook(written["small"][0])["Weights"]
    groups = [each for each in sheet.column_dimensions.values() if each.outline_level]
    folded = {at for each in groups if each.hidden for at in range(each.min, each.max + 1)}
    headings = [cell for cell in sheet[4] if cell.value]
    assert folded == {cell.column for cell in headings if not any(values(sheet, cell.value))}
    assert folded


def test_the_back_test_shows_the_figures_that_its_verdicts_rest_on(written, tmp_path):
    figures = {"cutoff_error": 0.01, "origin_error": 0.3, "total_error": -0.01, "chance": 0.05}
    ranking = pl.DataFrame({"model": ["single"], **figures, "against_booked": 0.2})
    contents = replace(written["small"][1], tests=ranking, ranking=ranking)
    write_workbook(tmp_path / "close.xlsx", Project(), contents)
    sheet = openpyxl.load_workbook(tmp_path / "close.xlsx")["Back-test"]
    headings = ("Miss in total", "Miss by origin", "Bias", "Chance", "Reserve against booked")
    shown = [cell_of(sheet, "Standing", "single", heading).value for heading in headings]
    assert shown == [*figures.values(), 0.2]


def test_an_estimate_is_a_formula_or_is_marked_as_closed(written):
    book = openpyxl.load_workbook(written["interim"][0])
    sheet, marks = book["Estimates"], {}
    for heading in sheet[4][2:]:
        marks[heading.value] = mark = heading.offset(row=-1).value
        for cell in (cell for cell in column(sheet, heading.value) if cell.value is not None):
            is_input = heading.value == "Ultimate given by hand"
            assert (cell.data_type == "f" or is_input) == (mark == "live")
            assert cell.font.italic == (mark == "as closed")
    assert marks["Blend of methods"] == "as closed"
    assert marks["Cape Cod on incurred"] == marks["Chain ladder on paid"] == "live"
    shares = openpyxl.load_workbook(written["interim"][0], data_only=True)
    share = in_row(shares, "Weights", "Weight on live estimates", "Marine", "2021")
    assert share.value == pytest.approx(1 / 3)


def test_the_results_as_closed_agree_with_their_tables(written):
    file, contents = written["interim"]
    book, moved = openpyxl.load_workbook(file, data_only=True), contents.movement
    reserve = contents.booked.table["reserve"].sum()
    actual = moved.actual_expected.filter(measure="paid")["actual"].sum()
    high = contents.quantiles.filter(
        pl.col("probability") > 0.99, segment="total", measure="paid", method="mack"
    )["reserve"].item()
    mack = "The plain chain ladder, by Mack's standard error"
    for sheet, place, expected in [
        ("Movement", ("Since 2025-06-30", "Closing reserve", "Amount"), reserve),
        ("Actual against expected", ("Paid, by origin", "Total", "Actual"), actual),
        ("Ranges", (mack, "Total", "99.5%"), high),
        ("Cash flows", ("By period", "Total", "Claims"), reserve),
    ]:
        assert cell_of(book[sheet], *place).value == pytest.approx(expected), sheet


def test_users_text_stays_text(tmp_path):
    extra = selection(reason="=2+2 <script>", tail=1.1)
    project = triangles_project(tmp_path, {"=1+1": [[1, 2, 3], [1, 2], [1]]}, extra=extra)
    close(project, date(2017, 12, 31), tmp_path / "out")
    book = openpyxl.load_workbook(workbook(project, date(2018, 12, 31), report=True)[0])
    typed = [
        cell
        for sheet in book
        for row in sheet
        for cell in row
        if str(cell.value).startswith(("=1+1", "=2+2 <script>"))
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
    file, _ = workbook(project, date(2018, 12, 31), report=True)
    assert values(openpyxl.load_workbook(file, data_only=True)["Booked"], "Ultimate") == [amount]
    assert "has not moved" in (tmp_path / "out/2018-12-31/report.html").read_text()
