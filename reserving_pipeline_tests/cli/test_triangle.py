import polars as pl
import pytest
import typer
from typer.testing import CliRunner

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.cli.triangle import triangle
from reserving_pipeline_tests.triangles.examples import (
    GENINS,
    GENINS_MACK_SE,
    GENINS_RESERVE,
    SMALL,
)


def run(folder, triangles, *options):
    cells = [
        {"line": name, "AY": 2000 + i, "development": j + 1, "value": str(amount)}
        for name, rows in triangles.items()
        for i, row in enumerate(rows)
        for j, amount in enumerate(row)
    ]
    pl.DataFrame(cells).write_csv(folder / "in.csv")
    app = typer.Typer()
    app.command()(triangle)
    arguments = [str(folder / "in.csv"), "--amounts", "cumulative", *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def table(folder, name):
    return pl.read_csv(folder / f"output/tables/{name}.csv", infer_schema_length=None)


def test_one_triangle_gives_the_closes_tables_and_a_report(tmp_path):
    result = run(tmp_path, {"motor": GENINS}, "--origin", "ay")
    total = table(tmp_path, "uncertainty").filter(origin="total").row(0)
    assert total[:5] == pytest.approx(("all", "paid", "total", GENINS_RESERVE, GENINS_MACK_SE))
    quantiles = table(tmp_path, "quantiles")
    assert quantiles.columns[:5] == ["segment", "measure", "method", "probability", "reserve"]
    assert {"mack", "odp", "calibrated", "blend"} < set(quantiles["method"])
    assert quantiles.height == 10 * 100
    assert set(table(tmp_path, "breaks")["kind"]) == {
        "cell",
        "calendar",
        "origin",
        "trend",
        "inflation",
        "settlement",
        "case_strength",
    }
    assert "18,680,855.61" in result.stdout
    assert "18.7m" in (tmp_path / "output/report.html").read_text(encoding="utf-8")


def test_an_unusable_triangle_is_reported_and_the_rest_have_no_total(tmp_path):
    triangles = {"<script>x": GENINS, "=1+1": SMALL, "tiny": [[5]], "bad": [[1, "x"], [2]]}
    result = run(tmp_path, triangles, "--origin", "AY", "--by", "line", "--measure", "incurred")
    totals = table(tmp_path, "uncertainty").filter(origin="total", measure="incurred")
    assert result.exit_code == 0 and "Left out bad" in result.stderr
    assert totals["segment"].to_list() == ["<script>x", "'=1+1", "bad", "tiny"]
    assert totals["reserve"].is_null().to_list() == [False, False, True, True]
    assert "project file" not in totals["note"][-2] and "no link ratio" in totals["note"][-1]
    assert "<script>x" not in (tmp_path / "output/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Name the column with --origin"),
        (["--origin", "AY"], "give --by"),
        (["--origin", "AY", "--by", "lien"], 'Did you mean "line"'),
        (["--origin", "AY", "--simulations", "1000000"], "--simulations"),
        (["--origin", "AY", "--as-of", "2030-12-31"], "the latest is dated 2003-12"),
    ],
)
def test_a_mistake_names_its_remedy_and_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, {"a": SMALL, "b": SMALL}, *options)
    assert not (tmp_path / "output").exists()


def test_a_premium_in_another_unit_is_noted_and_incurred_results_are_called_ibnr(tmp_path):
    rows = [
        f"{2020 + i},{j + 1},{100 + 9 * j + i},{premium}"
        for i, premium in enumerate([200, 210, 190, 205_000])
        for j in range(4 - i)
    ]
    (tmp_path / "in.csv").write_text("\n".join(["origin,development,cost,premium", *rows]))
    app = typer.Typer()
    app.command()(triangle)
    options = ["--amounts", "cumulative", "--incurred", "cost", "--premium", "premium"]
    result = CliRunner().invoke(app, [str(tmp_path / "in.csv"), *options, "--simulations", "200"])
    assert "blend of methods, IBNR" in result.stdout
    assert "all: IBNR" in result.stdout and "all: reserve" not in result.stdout
    total = table(tmp_path, "uncertainty").filter(origin="total")
    assert "The premium of 2023 is far from the usual one" in total["note"][0]
