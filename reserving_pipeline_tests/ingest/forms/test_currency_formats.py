import shutil
import subprocess

import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError


@pytest.mark.parametrize("ending", ["xlsx", pytest.param("ods", marks=pytest.mark.slow)])
def test_money_in_two_currency_formats_is_refused_and_a_feature_is_not(read, tmp_path, ending):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 1, ["id", "premium"])
        for row, currency in enumerate(["EUR", "EUR", "JPY"], 2):
            sheet.write(row, 1, f"c{row}")
            sheet.write(row, 2, 5, book.add_format({"num_format": f"[${currency}] 0.00"}))
    if ending == "ods":
        if not shutil.which("soffice"):
            pytest.skip("soffice is not on PATH")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", "ods", "a.xlsx"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with pytest.raises(InputError, match=r"row 5.*another currency than the amounts in EUR"):
        read(tmp_path / f"a.{ending}", {"premium": "money"})
    assert read(tmp_path / f"a.{ending}", {"premium": "number"}).frame["premium"].sum() == 15
