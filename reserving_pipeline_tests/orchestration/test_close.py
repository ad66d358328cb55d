"""Whole closes with every model, through Dagster."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.registry import MODELS
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline_tests.books import triangle_project, write_project
from reserving_pipeline_tests.closes import assert_same_tables, read_tables

AS_OF = date(2025, 12, 31)
CONTRACT = {
    "quality.csv": "criterion check severity passed failing_rows",
    "claims.parquet": "claim_id origin",
    "triangles.csv": "model segment measure origin development cumulative",
    "reserves.csv": "model segment measure origin latest ultimate reserve",
    "claim_reserves.parquet": "claim_id model measure segment reserve",
    "backtest.csv": "model measure test cutoff origin predicted actual",
    "ranking.csv": "model rank_sum recommended",
    "booked.csv": "segment origin method paid incurred ultimate reserve",
    "uncertainty.csv": "segment measure origin reserve mack_se one_year_se",
    "quantiles.csv": "segment measure method probability reserve",
    "breaks.csv": "segment measure kind where p_value flagged reserve_impact",
}


@pytest.fixture(scope="module")
def simulated():
    return simulate_book(3000, seed=5)


@pytest.fixture(scope="module")
def close(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("close")
    return run_close(load_project(write_book(simulated, folder)), AS_OF, folder / "output")


def with_another_future(simulated, folder, day):
    """The same book up to a day. Later rows are deleted, changed and added; all are shuffled."""
    project = write_book(simulated, folder)
    claims, movements = simulated.claims, simulated.transactions
    later_claim, later = pl.col("report_date") > day, pl.col("date") > day
    newcomers = claims.filter(later_claim).with_columns(claim_id="0" + pl.col("claim_id"))
    claims = pl.concat([claims, newcomers]).with_columns(
        pl.when(later_claim)
        .then(pl.lit("never seen"))
        .otherwise(pl.col(name).cast(pl.String))
        .alias(name)
        for name in load_project(project).claims.categorical[:3]
    )
    claims = claims.with_columns(close_date=pl.when(pl.col("close_date") <= day).then("close_date"))
    future = movements.filter(later).with_columns(pl.col("paid", "incurred") * 3)
    added = future.head(50).with_columns(date=pl.col("date") + pl.duration(days=1))
    movements = pl.concat([movements.filter(~later), future.gather_every(2), added])
    for name, rows in (("claims", claims), ("transactions", movements)):
        rows.sample(fraction=1, shuffle=True, seed=1).write_csv(
            folder / f"{name}.csv", float_scientific=False
        )
    return load_project(project)


def test_a_close_holds_the_contracts_files_and_columns(close):
    assert {"report.html", "close.xlsx", "manifest.json"} <= {file.name for file in close.iterdir()}
    tables = read_tables(close)
    for name, columns in CONTRACT.items():
        assert tables[name].columns[: len(columns.split())] == columns.split(), name
    assert set(tables["reserves.csv"]["model"]) == set(MODELS)
    for name in ("backtest.csv", "backtest_scores.csv", "ranking.csv"):
        assert set(tables[name]["model"]) == {*MODELS, "blend", "booked"}, name
    assert tables["ranking.csv"]["recommended"].sum() == 1


def test_money_reconciles_from_the_extract_to_every_model(close, simulated):
    tables = read_tables(close)
    paid = simulated.transactions.filter(pl.col("date") <= AS_OF)["paid"].sum()
    reserves = tables["reserves.csv"]
    latest = reserves.filter(measure="paid").group_by("model").agg(pl.col("latest").sum())
    assert latest["latest"].to_list() == pytest.approx([paid] * len(MODELS), abs=0.01)
    keys = ["model", "measure", "segment"]
    by_segment, by_claim = (
        table.group_by(keys).agg(pl.col("reserve").sum())
        for table in (reserves, tables["claim_reserves.parquet"])
    )
    both = by_segment.join(by_claim, on=keys, how="full").fill_null(0)
    assert both["reserve"].to_list() == pytest.approx(both["reserve_right"].to_list(), abs=0.01)
    incumbent = reserves.filter(model="incumbent", measure="paid")["reserve"].sum()
    assert tables["booked.csv"]["reserve"].sum() == pytest.approx(incumbent)


def test_later_rows_and_row_order_change_no_table(close, simulated, tmp_path):
    project = with_another_future(simulated, tmp_path, AS_OF)
    assert_same_tables(close, run_close(project, AS_OF, tmp_path / "output"))


def test_rows_after_a_cutoff_change_no_prediction_at_it(close, simulated, tmp_path):
    cutoff = date(2022, 12, 31)
    project = with_another_future(simulated, tmp_path, cutoff)
    changed = run_backtest(load_book(project, AS_OF), project, list(MODELS)).table
    before, after = (
        table.with_columns(pl.col("cutoff", "origin").cast(pl.String)).filter(
            ~pl.col("model").is_in(["booked", "blend"]),
            pl.col("cutoff") <= str(cutoff),
            ~pl.col("test").str.starts_with("closed"),
        )
        for table in (read_tables(close)["backtest.csv"], changed)
    )
    assert set(before["model"]) == set(MODELS)
    assert {"run_off_3", "run_off_5"} <= set(before["test"])
    assert_frame_equal(
        before.select("model", "test", "predicted"),
        after.select("model", "test", "predicted"),
        check_exact=True,
    )
    assert not before["actual"].equals(after["actual"])


@pytest.mark.parametrize(
    "rows", [[[7]], [[10, 15], [20]], [[0, 100, 120, 125], [50, 90, 110], [60, 0], [0]]]
)
def test_every_model_closes_a_tiny_book_without_features(tmp_path, rows):
    as_of = date(2015 + len(rows), 12, 31)
    reserves = read_tables(run_close(triangle_project(tmp_path, rows), as_of, tmp_path / "output"))[
        "reserves.csv"
    ]
    totals = dict(reserves.group_by("model").agg(pl.col("reserve").sum()).rows())
    expected = {1: 0, 2: 10, 4: 110 * 5 / 120}[len(rows)]
    assert totals.keys() == MODELS.keys()
    assert totals["single"] == pytest.approx(expected)
    assert reserves["reserve"].is_finite().all()


def test_users_text_stays_text(tmp_path):
    import openpyxl

    kinds = ["=1+1", "<script>alert(1)</script>", "$x_$", "O'Brien"]
    claims = [
        {"id": f"{year}-{k}", "origin": year, "segment": kinds[k % 4]}
        for year in range(2014, 2020)
        for k in range(40)
    ]
    movements = [
        {"id": claim["id"], "date": claim["origin"] + lag, "paid": 10.0 + k % 7 + lag * (k % 4)}
        for k, claim in enumerate(claims)
        for lag in range(3)
    ]
    keys = {"categorical": ["segment"], "incumbent": "segment"}
    project = write_project(tmp_path, claims, movements, claims_keys=keys, book={"name": kinds[1]})
    close = run_close(project, date(2019, 12, 31), tmp_path / "output")
    report = (close / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report
    assert "&lt;script&gt;" in report
    assert "'=1+1" in read_tables(close)["booked.csv"]["segment"]
    cells = [
        cell
        for sheet in openpyxl.load_workbook(close / "close.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize(
    ("name", "as_of", "expected"),
    [
        (
            "loss-runs",
            "2019-12-31",
            {"paid": (52_897_073.03, 22_728_433.71), "incurred": (63_754_131.19, 19_907_377.74)},
        ),
        ("injury-claims", "1998-06-30", {"paid": (274_061_981.08, 528_627_489.89)}),
        ("accident-book", "2005-12-31", {"paid": (787_276_193, 107_619_845.45)}),
        ("drifting-book", "2005-12-31", {"paid": (558_359_751, 76_888_644.33)}),
    ],
)
def test_outside_books_close_to_the_cent(reference_data, tmp_path, name, as_of, expected):
    project = load_project(reference_data / "books" / name)
    tables = read_tables(run_close(project, date.fromisoformat(as_of), tmp_path))
    for measure, figures in expected.items():
        single = tables["reserves.csv"].filter(model="single", measure=measure)
        assert (single["latest"].sum(), single["reserve"].sum()) == pytest.approx(
            figures, abs=0.005
        )
    assert (
        set(tables["backtest.csv"]["model"])
        == set(tables["ranking.csv"]["model"])
        == {*MODELS, "blend", "booked"}
    )
