"""Books that are only triangles, on figures small enough to work by hand."""

import io
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.close.booking import book_reserves
from reserving_pipeline.close.checked_book import check_triangle_book
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.close.triangle_backtest import backtest_methods
from reserving_pipeline.ingest.draft import draft_project
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.ingest.triangle_intake import take_in_triangles
from reserving_pipeline.ingest.triangle_sources import read_triangle_source
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.serialization import load, save
from reserving_pipeline.provisions.provisions import technical_provisions
from reserving_pipeline.reports.provisions import scope_note, template_note
from reserving_pipeline.triangles.aggregate import book_triangles

END = date(2023, 12, 31)
# Factors of 2, 1.5 and 1.1, so the reserve is 60 + 390 + 920.
PAID = {2020: [100, 200, 300, 330], 2021: [200, 400, 600], 2022: [300, 600], 2023: [400]}
RESERVE = 1370
KEYS = 'amounts = "cumulative"\npaid = "paid"\n'


def cells(paid=PAID, **constant):
    return [
        {"origin": origin, "development": 12 * (age + 1), "paid": amount, **constant}
        for origin, amounts in paid.items()
        for age, amount in enumerate(amounts)
        if amount is not None
    ]


def project_of(folder, rows, keys=KEYS, book=""):
    pl.DataFrame(rows).write_csv(folder / "cells.csv")
    (folder / "reserving.toml").write_text(
        f'[book]\n{book}\n[triangles]\npath = "cells.csv"\n{keys}'
    )
    return load_project(folder)


def intake(project, as_of=END):
    source = read_triangle_source(project.triangles, project.book.year_end_month)
    return take_in_triangles(project, source, as_of)


def booked(project, as_of=END):
    book = intake(project, as_of).book if project.triangles else read_intake(project, as_of).book
    return book, book_reserves(book, booked_segmentation(book, project), project)


def reserve(project, as_of=END):
    return booked(project, as_of)[1].table["reserve"].sum()


def failed(project, as_of=END):
    table = check_triangle_book(intake(project, as_of), project).table
    return set(table.filter(~pl.col("passed"))["check"]) - {"short_history"}


def test_the_chain_ladder_is_booked_and_later_diagonals_are_cut(tmp_path):
    project = project_of(tmp_path, cells())
    assert reserve(project) == pytest.approx(RESERVE)
    assert reserve(project, date(2022, 12, 31)) == pytest.approx(200 + 600)
    assert booked(project)[1].claims.is_empty()
    assert failed(project) == set()


def test_triangles_are_not_said_to_be_gross_unless_a_treaty_applies_to_them(tmp_path):
    def notes(keys):
        project = project_of(tmp_path, cells(), keys)
        provisions = technical_provisions(*booked(project), project, tmp_path)
        return scope_note(provisions), template_note(provisions)

    scope, template = notes(KEYS)
    assert "as gross or net of reinsurance as the triangles" in scope
    assert "do not file them as gross" in template
    treaty = '[[close.reinsurance]]\nname = "q"\nkind = "quota_share"\nshare = 0.25\n'
    scope, template = notes(KEYS + treaty)
    assert "gross and net of reinsurance" in scope
    assert not template


def test_a_date_without_a_diagonal_is_refused(tmp_path):
    with pytest.raises(InputError, match="no cell is dated 2024-06; the nearest is dated 2023-12"):
        intake(project_of(tmp_path, cells()), date(2024, 6, 30))


def test_sums_of_columns_and_a_scale_that_spares_the_counts(tmp_path):
    rows = [row | {"back": row["paid"] / 2, "n": 7} for row in cells()]
    keys = 'amounts = "cumulative"\nscale = 1000\nreported_count = "n"\n'
    project = project_of(tmp_path, rows, keys + 'paid = { add = ["paid"], subtract = ["back"] }')
    book, result = booked(project)
    assert result.table["reserve"].sum() == pytest.approx(RESERVE * 500)
    assert np.nanmax(book_triangles(book).reported_count) == 7


def test_increments_add_up(tmp_path):
    moves = {origin: np.diff(row, prepend=0).tolist() for origin, row in PAID.items()}
    assert reserve(
        project_of(tmp_path, cells(moves), KEYS.replace("cumulative", "incremental"))
    ) == pytest.approx(RESERVE)


def test_a_trapezoid_stands_still_after_its_last_age(tmp_path):
    project = project_of(tmp_path, cells({origin: row[:2] for origin, row in PAID.items()}))
    table = booked(project)[1].table
    assert table["paid"].to_list() == [200, 400, 600, 400]
    assert table["reserve"].to_list() == pytest.approx([0, 0, 0, 400])
    assert failed(project) == {"beyond_last_age"}


def test_history_that_starts_late_is_unknown_not_zero(tmp_path):
    rows = cells(PAID | {2020: [None, None, 300, 330], 2021: [None, 400, 600]})
    project = project_of(tmp_path, rows)
    assert reserve(project) == pytest.approx(RESERVE)
    assert failed(project) == {"unknown_cells"}
    as_moves = project_of(tmp_path, rows, KEYS.replace("cumulative", "incremental"))
    assert "early_increments_missing" in failed(as_moves)


def test_a_missing_latest_amount_stops_the_close_unless_balances_are_carried(tmp_path):
    rows = cells(PAID | {2021: [200, 400]})
    assert failed(project_of(tmp_path, rows)) == {"latest_diagonal_missing"}
    carrying = project_of(tmp_path, rows, KEYS + 'absent = "carry"')
    step = 700 / 600
    assert failed(carrying) == set()
    assert reserve(carrying) == pytest.approx(40 + (600 + 800) * step * 1.1 - 1000)


def test_a_new_segment_borrows_the_pattern_and_a_total_is_caught(tmp_path):
    rows, keys = cells(line="old") + cells({2023: [10]}, line="new"), KEYS + 'segment = "line"'
    table = booked(project_of(tmp_path, rows, keys))[1].table
    assert table.filter(segment="new")["reserve"].sum() == pytest.approx(23)
    doubled = {origin: [2 * each for each in row] for origin, row in PAID.items()}
    rows = cells(line="a") + cells(line="b") + cells(doubled, line="c")
    assert failed(project_of(tmp_path, rows, keys)) == {"total_as_segment"}


def test_one_diagonal_and_mislabelled_increments_are_errors(tmp_path):
    latest = {origin: [None] * (len(row) - 1) + row[-1:] for origin, row in PAID.items()}
    assert "one_diagonal" in failed(project_of(tmp_path, cells(latest)))
    falling = {origin: [100, 50, 20, 5][: len(row)] for origin, row in PAID.items()}
    assert "amounts_not_cumulative" in failed(project_of(tmp_path, cells(falling)))


@pytest.mark.parametrize(
    "key", ["large_claims = 50", 'excluded_claims = ["a"]', "weights = { single = 1 }"]
)
def test_selections_that_need_claims_are_refused(tmp_path, key):
    project = project_of(tmp_path, cells(), f'{KEYS}[[close.selections]]\nreason = "r"\n{key}')
    with pytest.raises(InputError, match=r"close.selections 1: .* needs single claims"):
        booked(project)


def test_the_back_test_sees_only_the_cut_triangle(tmp_path):
    project = project_of(tmp_path, cells(PAID | {2022: [300, 900]}))
    book, result = booked(project)
    tested = backtest_methods(book, project, result.basis).table
    for model in ("booked", "paid_chain_ladder"):
        rows = tested.filter(model=model, test="next_year")
        assert rows["predicted"].to_list() == pytest.approx([0, 200, 300])
        assert rows["actual"].to_list() == [0, 200, 600]


SELECTIONS = """
[close.exposure]
path = "premium.csv"
origin = "origin"
amount = "premium"
[[close.selections]]
reason = "r"
tail = 1.05
window = 3
[[close.selections]]
reason = "r"
latest_origins = 1
method = "bornhuetter_ferguson"
loss_ratio = 0.7
"""


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("as_of", [END, date(2023, 6, 30)])
def test_a_claims_book_and_its_own_triangles_book_the_same(tmp_path, grain, as_of):
    rng, quarters = (
        np.random.default_rng(1),
        [f"{y}Q{q}" for y in range(2020, 2024) for q in (1, 2, 3, 4)],
    )
    payments = pl.DataFrame(
        {
            "id": f"{line}{i}",
            "line": line,
            "origin": origin,
            "date": day,
            "paid": rng.gamma(9) * 0.8**k,
        }
        for line in "ab"
        for i, origin in enumerate(quarters)
        for k, day in enumerate(quarters[i:])
    )
    pl.DataFrame({"origin": quarters, "premium": 100.0}).write_csv(tmp_path / "premium.csv")
    # By year, the claims carry their year alone, as the triangles do.
    year = pl.col("origin").str.head(4 if grain == "year" else 6)
    payments.with_columns(year).write_csv(tmp_path / "claims.csv")
    settings = f'origin_grain = "{grain}"'
    (tmp_path / "claims.toml").write_text(
        f'[book]\n{settings}\n[claims]\npath = "claims.csv"\nid = "id"\norigin = "origin"\n'
        'incumbent = "line"\n[movements]\npath = "claims.csv"\namounts = "incremental"\n'
        f'date = "date"\npaid = "paid"\n{SELECTIONS}'
    )
    rows = payments.with_columns(pl.col("paid").cum_sum().over("id")).drop("id")
    keys = f'{KEYS}development = "date"\nsegment = "line"\n{SELECTIONS}'
    results = []
    for project in (
        load_project(tmp_path / "claims.toml"),
        project_of(tmp_path, rows, keys, settings),
    ):
        book, result = booked(project, as_of)
        flows = technical_provisions(book, result, project, tmp_path).cash_flows["claims"]
        results.append([*result.table["paid"], *result.table["ultimate"], *flows])
    assert results[1] == pytest.approx(results[0])


def drafted(folder, name):
    draft = draft_project([folder / name], folder, ReadOptions(), "cumulative")
    (folder / "draft.toml").write_text(draft.text)
    return load_project(folder / "draft.toml")


def test_init_drafts_a_long_table(tmp_path):
    rows = pl.DataFrame(cells(Line="a") + cells(Line="b"))
    names = {"origin": "AccidentYear", "development": "Dev months", "paid": "Paid loss"}
    rows.rename(names).write_csv(tmp_path / "long.csv")
    project = drafted(tmp_path, "long.csv")
    assert project.close.estimate == "blend"
    assert reserve(project) == pytest.approx(2 * RESERVE)


def test_init_drafts_a_workbook_of_grids(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "grids.xlsx") as workbook:
        for name, times in (("Incurred", 2), ("Paid", 1)):
            sheet = workbook.add_worksheet(name)
            sheet.write_row(0, 0, ["AY", 12, 24, 36, 48])
            for row, (origin, amounts) in enumerate(PAID.items(), 1):
                sheet.write_row(row, 0, [origin, *(times * each for each in amounts)])
    table = booked(drafted(tmp_path, "grids.xlsx"))[1].table
    assert (table["paid"].sum(), table["incurred"].sum()) == (1930, 2 * 1930)
    # The blend holds the case reserves that are still open at the last age.
    assert table["ultimate"].sum() == pytest.approx(2 * (1930 + RESERVE))


def test_french_motor_gives_the_reference_figures(reference_data):
    project = load_project(reference_data / "books" / "french-motor")
    result = booked(project, date(2014, 12, 31))[1]
    assert result.table["reserve"].sum() == pytest.approx(12_654_284.37, abs=0.01)
    incurred = result.projection.estimates["incurred_chain_ladder"].ultimate.sum()
    assert incurred - result.table["incurred"].sum() == pytest.approx(7_111_133.33, abs=0.01)


def test_a_quarter_missing_from_a_year_is_noticed(tmp_path):
    quarters = [f"{year}Q{k}" for year in (2022, 2023) for k in (1, 2, 3, 4)]
    rows = [
        {"origin": origin, "development": day, "paid": 10.0 + k}
        for i, origin in enumerate(quarters)
        for k, day in enumerate(quarters[i:])
    ]
    assert failed(project_of(tmp_path, rows)) == set()
    without = [row for row in rows if row["origin"] != "2023Q2"]
    assert failed(project_of(tmp_path, without)) == {"origin_missing"}


def test_two_closes_give_a_movement_and_no_table_of_claims(tmp_path):
    treaty = '[[close.reinsurance]]\nname = "q"\nkind = "quota_share"\nshare = 0.25\n'
    project = project_of(tmp_path, cells(), f"{KEYS}[uncertainty]\nsimulations = 200\n{treaty}")
    run_close(project, date(2022, 12, 31), tmp_path / "out")
    folder = run_close(project, END, tmp_path / "out")
    moved = pl.read_csv(folder / "tables/movement.csv")
    assert moved["opening_reserve"].sum() == pytest.approx(800)
    assert moved["new_origins"].sum() == pytest.approx(1320)
    assert moved["experience"].sum() + moved["factors"].sum() == pytest.approx(30 + 60 + 90)
    assert "Net reserve: 1,028" in (folder / "summary.txt").read_text()
    assert not list(folder.glob("tables/*claim*"))


def test_a_book_comes_back_from_the_asset_store(tmp_path):
    book = intake(project_of(tmp_path, cells())).book
    save(book, stored := io.BytesIO())
    earlier = book_triangles(load(stored).at(date(2021, 12, 31)))
    np.testing.assert_array_equal(earlier.paid[0], [[100, 200], [200, np.nan]])


def test_a_misspelt_segment_is_not_taken_for_a_trapezoid(tmp_path):
    first, *others = cells(line="motor")
    project = project_of(tmp_path, [first | {"line": "motr"}, *others], KEYS + 'segment = "line"')
    assert "latest_diagonal_missing" in failed(project)


JUNE = date(2024, 6, 30)
# Every origin costs 1,000. In June the latest has half its accidents, and has paid 150 of the 500.
BY_AGE = {6: 150, 12: 500, 18: 700, 24: 800, 30: 900}
CHOOSE = '[[close.selections]]\nreason = "r"\n'
FIRST = CHOOSE + "factors = { 6 = 4.0 }\n"
ON_PREMIUM = (
    '[close.exposure]\npath = "premium.csv"\norigin = "origin"\namount = "premium"\n'
    f"{CHOOSE}latest_origins = 1\nloss_ratio = 1.0\nmethod = "
)
BLENDED = 'incurred = "incurred"\n[close]\nestimate = "blend"\n'


def june_project(folder, keys="", also=()):
    (folder / "premium.csv").write_text("origin,premium\n2024,1000\n")
    (folder / "late.csv").write_text("development,factor\n12,1.6\n24,1.25\n")
    (folder / "early.csv").write_text("development,factor\n6,3.0\n12,1.6\n24,1.25\n")
    days = [*(date(year, 12, 31) for year in range(2020, 2024)), JUNE, *also]
    rows = [
        {"origin": year, "development": day, "paid": paid, "incurred": (paid + 1000) / 2}
        for year in range(2020, 2025)
        for day in days
        if (age := 12 * (day.year - year) + day.month) > 0 and (paid := BY_AGE.get(age, 1000))
    ]
    return project_of(folder, rows, KEYS + keys)


@pytest.mark.parametrize(
    ("keys", "stops"),
    [
        ("", True),
        (FIRST, False),
        (FIRST + "valid_until = 2023-12-31", True),
        (CHOOSE + "factors = { 12 = 1.6 }", True),
        (CHOOSE + 'benchmark = { path = "late.csv" }', True),
        (CHOOSE + 'benchmark = { path = "early.csv" }', False),
        (ON_PREMIUM + '"bornhuetter_ferguson"', True),
        (ON_PREMIUM + '"expected_loss"', False),
        (CHOOSE + "origins = [2024]\nultimate = 500", False),
        ('incurred = "incurred"\n' + FIRST, False),
        (BLENDED + FIRST, True),
        (BLENDED + FIRST + FIRST + 'measure = "incurred"', False),
    ],
)
def test_a_first_factor_without_evidence_stops_the_close(tmp_path, keys, stops):
    assert ("first_factor_missing" in failed(june_project(tmp_path, keys), JUNE)) == stops


def test_the_missing_first_factor_has_a_remedy_and_an_override(tmp_path):
    def quality(project):
        return check_triangle_book(intake(project, JUNE), project).quality

    with pytest.raises(ReservingError, match="from 6 months for incurred"):
        quality(june_project(tmp_path, BLENDED + FIRST)).require_no_errors()
    override = '[quality.overrides.first_factor_missing]\nseverity = "warning"\nreason = "r"'
    assert quality(june_project(tmp_path, override)).errors.is_empty()
    assert quality(june_project(tmp_path, also=[date(2023, 6, 30)])).errors.is_empty()


def test_a_first_column_of_zeros_is_no_evidence(tmp_path):
    zeros = {origin: [0, *row[1:]] for origin, row in PAID.items()}
    assert "first_factor_missing" not in failed(project_of(tmp_path, cells(zeros)))
    assert "first_factor_missing" in failed(project_of(tmp_path, cells(zeros | {2023: [400]})))


def test_an_unnamed_book_is_not_called_a_claims_book(tmp_path):
    assert project_of(tmp_path, cells()).book.name == "Triangle book"
    assert project_of(tmp_path, cells(), book='name = "Motor"').book.name == "Motor"


def test_a_first_factor_borrowed_from_another_segment_is_evidence(tmp_path):
    late = {origin: [None, *row[1:]] for origin, row in PAID.items()} | {2023: [400]}
    rows, keys = cells(line="a") + cells(late, line="b"), KEYS + 'segment = "line"'
    assert failed(project_of(tmp_path, rows, keys)) == {"unknown_cells"}


@pytest.mark.parametrize(
    ("totals", "passes"),
    [("paid = 1930", True), ("paid = 1931", False), ("paid = 1930\nincurred = 2500", False)],
)
def test_control_totals_are_compared_with_the_latest_diagonal(tmp_path, totals, passes):
    keys = f"{KEYS}[[quality.control_totals]]\nas_of = {END}\n{totals}"
    assert failed(project_of(tmp_path, cells(), keys)) == (set() if passes else {"control_totals"})
