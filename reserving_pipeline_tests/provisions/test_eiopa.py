import zipfile
from datetime import date

import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.provisions.eiopa import read_eiopa
from reserving_pipeline_tests.provisions.books import LINES, treaty, two_segments


def publish(folder, day="31_12_2018", rate=0.02):
    """A zip in EIOPA's layout. Its volatility adjustment is 1% for the euro; Taiwan has none."""
    workbook = folder / f"{day}_Term_Structures.xlsx"
    with xlsxwriter.Workbook(workbook) as book:
        for name, added in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.01)):
            sheet = book.add_worksheet(name)
            sheet.write_row("B2", ["Main menu", "Taiwan", "Euro"])
            sheet.write_row("C3", [f"TW_{day}_GOV", f"EUR_{day}_SWP"])
            sheet.write_row("B10", ["VA", "n/a", 100] if added else ["VA"])
            for term in (1, 2, 3):
                sheet.write_row(9 + term, 1, [term, 0.5, rate + added])
    with zipfile.ZipFile(folder / f"EIOPA_{day}.zip", "w") as archive:
        archive.write(workbook, workbook.name)


def settings(path="EIOPA_*.zip", keys='country = "euro"'):
    return f'[close.yield_curve]\npath = "{path}"\n{keys}\n'


def test_the_published_file_gives_the_euro_curve(reference_data):
    file = reference_data / "reference/EIOPA_RFR_20251130.zip"
    adjusted, basic = read_eiopa(file, "Euro", True, date(2025, 12, 31))
    assert basic.rates[[0, 1, 2, -1]].tolist() == [0.0204, 0.02072, 0.02152, 0.03255]
    assert (basic.dated, len(basic.terms)) == (date(2025, 11, 30), 150)
    assert adjusted.rates[0] == pytest.approx(0.0204 + 0.0015)


@pytest.mark.parametrize("path", ["EIOPA_*.zip", "*.xlsx"])
def test_a_close_takes_the_latest_file_of_its_past_by_the_date_inside(tmp_path, path):
    for day, rate in (("31_10_2018", 0.09), ("30_11_2018", 0), ("31_01_2019", 0.05)):
        publish(tmp_path, day, rate)
    result = two_segments(tmp_path, settings(path))
    assert result.best_estimate == pytest.approx(195)
    assert "that of 2018-11-30" in result.alerts[0]


def test_the_volatility_adjustment_moves_the_best_estimate_and_not_the_risk_margin(tmp_path):
    publish(tmp_path)
    rest = LINES + treaty("quota_share", share=0.5, default_probability=0.04)
    basic = two_segments(tmp_path, rest + settings())
    adjusted = two_segments(tmp_path, rest + settings() + "volatility_adjustment = true")
    assert adjusted.best_estimate == pytest.approx(155 / 1.03**0.5 + 40 / 1.03**1.5)
    assert adjusted.risk_margin == basic.risk_margin > 0


@pytest.mark.parametrize(
    ("path", "keys", "message"),
    [
        ("EIOPA_*.zip", "", 'such as country = "Euro"'),
        ("*.xlsx", "", 'such as country = "Euro"'),
        ("EIOPA_*.zip", 'country = "EUR"', 'Did you mean "Euro"'),
        ("EIOPA_*.zip", 'country = "Taiwan"\nvolatility_adjustment = true', "publishes no vol"),
        ("EIOPA_*.zip", 'country = "Euro"\nsheet = "Shocks"', "remove sheet"),
        ("claims.csv", 'country = "Euro"', "not EIOPA's zip"),
        ("claims.csv", "volatility_adjustment = true", "name its country"),
    ],
)
def test_a_file_or_country_that_cannot_be_read_is_refused(tmp_path, path, keys, message):
    publish(tmp_path)
    with pytest.raises(InputError, match=message):
        two_segments(tmp_path, settings(path, keys))
