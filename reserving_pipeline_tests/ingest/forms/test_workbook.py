from datetime import date, datetime

import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.reader import ROW


@pytest.fixture
def workbook(tmp_path):
    def workbook(options=None, **sheets):
        path = tmp_path / "claims.xlsx"
        with xlsxwriter.Workbook(
            path, {"default_date_format": "dd/mm/yy", **(options or {})}
        ) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for k, row in enumerate(rows):
                    for column, cell in enumerate(row, 1):
                        if str(cell).startswith("#"):
                            sheet.write_formula(k, column, "=1/0", None, cell)
                        else:
                            sheet.write(k, column, cell)
        return path

    return workbook


def test_true_numbers_are_exact_beside_numbers_typed_as_text(read, workbook):
    rows = [["x"], [1.234], [1.5e-12], ["1.234"], ["2,5"], ["#N/A"]]
    values = read(workbook(a=rows), {"x": "number"}).frame["x"]
    assert values.to_list() == [1.234, 1.5e-12, 1234, 2.5, None]


def test_a_failed_formula_is_not_a_blank(read, workbook):
    path = workbook(a=[[], ["Title"], ["id", "x"], [1, 1], [2, "#DIV/0!"]])
    with pytest.raises(InputError, match='row 5, column "x": cannot read "#DIV/0!"'):
        read(path, {"x": "number"})


def test_whole_numbers_as_text_have_no_decimals(read, workbook):
    path = workbook(a=[["id"], [7.0], ["007"], ["NA"], [123456789012]])
    assert read(path, {"id": "text"}).frame["id"].to_list() == ["7", "007", "NA", "123456789012"]


@pytest.mark.parametrize(("options", "serial"), [({}, 44289), ({"date_1904": True}, 42827)])
def test_real_serial_and_typed_dates_agree(read, workbook, options, serial):
    rows = [["x"], [date(2021, 4, 3)], [datetime(2021, 4, 3, 23, 59)], [serial], ["3 Apr 2021"]]
    assert set(read(workbook(options, a=rows), {"x": "period"}).frame["x"]) == {date(2021, 4, 3)}


def test_titles_empty_rows_and_totals_are_left_out(read, workbook):
    rows = [[], ["Claims"], [], ["id", "x"], ["a", 1.5], [], ["b", 2], ["Total", 3.5]]
    table = read(workbook(a=rows), {"x": "number"})
    assert table.frame.select("x", ROW).rows() == [(1.5, 5), (2, 7)]


def test_several_sheets_need_a_choice(read, workbook):
    path = workbook(Old=[["x"], [1]], New=[["x"], [2]], Empty=[])
    with pytest.raises(InputError, match=r'several sheets \("Old", "New"\).*sheet = '):
        read(path, {"x": "number"})
    with pytest.raises(InputError, match='Did you mean "New"'):
        read(path, {"x": "number"}, sheet="Neww")
    assert read(path, {"x": "number"}, sheet="new").frame["x"].item() == 2


def test_empty_sheets_need_no_choice(read, workbook):
    assert read(workbook(Empty=[], Data=[["x"], [1]]), {"x": "number"}).detected["sheet"] == "Data"
    with pytest.raises(InputError, match="empty"):
        read(workbook(Empty=[]), {"x": "number"})


def test_a_page_of_notes_needs_no_choice(read, workbook):
    path = workbook(Notes=[["Read me"], ["x"]], Data=[["id", "x"], ["a", 1]])
    assert read(path, {"x": "number"}).detected["sheet"] == "Data"


def test_a_workbook_cut_short_is_refused(read, workbook):
    path = workbook(a=[["x"], [1]])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read(path, {"x": "number"})


@pytest.mark.parametrize(("cell", "message"), [("XFD900000", "stray cells"), ("A1048576", "lost")])
def test_a_sheet_filled_to_its_edge_is_refused(read, tmp_path, cell, message):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["x", 1])
        sheet.write(cell, 2)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "far.xlsx", {"x": "number"})
