from datetime import date

import polars as pl
import pytest
import typer
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.cli.simulate import simulate
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline.simulate.risks import DRIFT_FEATURES

YEAR = pl.col("loss_date").dt.year()
DAYS_OPEN = (pl.col("close_date") - pl.col("loss_date")).dt.total_days()


@pytest.fixture(scope="module")
def simulated():
    return simulate_book(20_000, seed=1)


def test_a_seed_gives_one_book():
    first, again, other = (simulate_book(500, seed) for seed in (3, 3, 4))
    assert_frame_equal(first.claims, again.claims)
    assert_frame_equal(first.transactions, again.transactions)
    assert not first.transactions.equals(other.transactions)


def test_every_claim_runs_off_in_order_within_twelve_years(simulated):
    rows = simulated.transactions.join(simulated.claims, on="claim_id")
    assert (
        rows.select(
            (pl.col("loss_date") < pl.col("report_date"))
            & pl.col("date").is_between("report_date", "close_date")
            & (pl.col("close_date").dt.year() - YEAR < 12)
        )
        .to_series()
        .all()
    )
    balances = simulated.transactions.with_columns(
        pl.col("paid", "incurred").cum_sum().over("claim_id").round(2)
    )
    assert (balances["paid"] >= 0).all()
    assert (balances["incurred"] >= balances["paid"]).all()
    final = balances.unique("claim_id", keep="last")
    assert final.height == simulated.claims.height
    assert (final["paid"] == final["incurred"]).all()


def test_the_book_has_nil_claims_recoveries_large_losses_and_late_reports(simulated):
    cost = simulated.transactions.group_by("claim_id").agg(pl.col("paid").sum())["paid"]
    assert 0.1 < (cost == 0).mean() < 0.2
    assert (simulated.transactions["paid"] < 0).sum() > 500
    assert cost.max() > 30 * cost.median()
    assert (simulated.claims["report_date"] > simulated.as_of).sum() > 100


def test_gaps_hide_values_and_change_none(simulated):
    complete = simulated.complete_features
    assert complete.width == 19
    assert sum(complete.null_count().row(0)) == 0
    assert simulated.claims["insured_turnover"].null_count() > 0
    for column in complete:
        assert (simulated.claims[column.name] == column).all()


@pytest.mark.parametrize("feature", DRIFT_FEATURES)
def test_drift_makes_recent_claims_slower_within_a_line(feature):
    claims = simulate_book(20_000, 2, "drift", feature).claims.filter(line_of_business="Property")
    old, recent = (
        claims.filter(part).select(DAYS_OPEN.mean()).item() for part in (YEAR < 2017, YEAR > 2022)
    )
    assert recent > 1.12 * old


@pytest.mark.parametrize(
    ("scenario", "moves", "matters"), [("stable", False, True), ("no_signal", True, False)]
)
def test_scenarios_part_the_shift_from_the_signal(scenario, moves, matters):
    claims = simulate_book(20_000, 5, scenario, "contract").claims
    slow = pl.col("contract") == "Excess of loss"
    shift = claims.select(slow.filter(YEAR > 2022).mean() - slow.filter(YEAR < 2017).mean()).item()
    ratio = claims.select(DAYS_OPEN.filter(slow).mean() / DAYS_OPEN.filter(~slow).mean()).item()
    assert shift > 0.3 if moves else abs(shift) < 0.03
    assert ratio > 1.5 if matters else ratio == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_written_files_hold_the_past_and_the_true_reserve_the_rest(tmp_path, format):
    simulated = simulate_book(800, 6)
    project = load_project(write_book(simulated, tmp_path, format))
    book = load_book(project, simulated.as_of)
    assert project.book.simulated
    assert len(book) == (simulated.claims["report_date"] <= date(2025, 12, 31)).sum()
    ultimate = simulated.transactions["paid"].sum()
    assert book.balance("paid").sum() + simulated.true_reserve() == pytest.approx(ultimate)
    assert ultimate / simulated.premium["premium"].sum() == pytest.approx(0.68, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "0 claims"),
        ((9, -1), "seed"),
        ((9, 0, "drif"), '"drift"'),
        ((9, 0, "drift", "regio"), '"region"'),
    ],
)
def test_unusable_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_book(*arguments)


def test_the_command_replaces_its_own_book_and_nobody_elses(tmp_path):
    app = typer.Typer()
    app.command()(simulate)
    for size in ("1", "50"):
        result = CliRunner().invoke(app, ["--size", size, "--out", str(tmp_path / "book")])
        assert result.exit_code == 0
    assert pl.read_csv(tmp_path / "book" / "claims.csv").height == 50
    (tmp_path / "claims.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds claims\.csv"):
        simulate(out=tmp_path)
    assert (tmp_path / "claims.csv").read_text() == "mine"
