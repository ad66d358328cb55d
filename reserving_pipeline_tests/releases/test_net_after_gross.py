"""The first release's closes have no net figures, and still open the next close."""

import shutil
from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline_tests.close.closes import close
from reserving_pipeline_tests.provisions.books import treaty
from reserving_pipeline_tests.releases.freeze import INTERIM, YEAR_END


def test_treaties_and_lines_are_added_after_a_close_of_the_first_release(released, tmp_path):
    shutil.move(released / "output" / INTERIM, tmp_path / "interim")
    then = pl.read_csv(released / "output" / YEAR_END / "tables/provisions.csv")
    lines = "".join(f'"{name}" = 7\n' for name in then["segment"].unique())
    with (released / "reserving.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{treaty('quota_share', share=0.25)}[close.lines]\n{lines}")
    day = date.fromisoformat(INTERIM)
    result = close(load_project(released), day, released / "output").provisions
    opening, *_, closing = result.changes.best_estimate.iter_rows(named=True)
    assert opening["gross"] == opening["net"] == pytest.approx(then["best_estimate"].sum())
    assert closing["net"] == pytest.approx(result.sum_of("net_best_estimate"))
    ceded = result.changes.net.filter(side="ceded")
    assert ceded["first_recognised"].sum() == pytest.approx(0.25 * result.reserve)
    assert result.lines.checks["passed"].all()
