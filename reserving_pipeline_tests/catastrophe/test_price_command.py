import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.catastrophe.portfolio import load_portfolio
from reserving_pipeline.catastrophe.rating.study import study_sites
from reserving_pipeline.cli import price as commands
from reserving_pipeline.orchestration.instance import dagster_home
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.reports.catastrophe.sites import verdict
from reserving_pipeline.simulate.earthquake import write_portfolio
from reserving_pipeline_tests.catastrophe.projects import (
    EVENTS,
    LAYER,
    RATED,
    THREE_EVENTS,
    project,
    rated_sites,
)

SMALL_SEARCH = "[pricing.search]\nattachments = [1000]\nlimits = [2000]\n"


@pytest.fixture(scope="module", autouse=True)
def one_dagster_instance(tmp_path_factory):
    """Creating its database takes longer than pricing these small projects."""
    folder = tmp_path_factory.mktemp("instance")
    home = dagster_home(Workspace(project(folder, EVENTS, events=THREE_EVENTS), folder / "out"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RESERVING_DAGSTER_HOME", str(home))
        yield


def test_sites_then_events_each_leave_only_their_own_tables(tmp_path):
    out = tmp_path / "out"
    project(tmp_path, RATED + 'models = ["glm"]\n', sites=rated_sites())
    commands.price(tmp_path, out)
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "beats the flat rate beyond noise" in report and "<script>" not in report
    assert pl.read_csv(out / "tables" / "treaties.csv").is_empty()

    project(tmp_path, EVENTS + LAYER + SMALL_SEARCH, events=THREE_EVENTS)
    commands.price(tmp_path, out)
    treaties = pl.read_csv(out / "tables" / "treaties.csv")
    assert treaties.columns[:4] == [
        "treaty",
        "pure_premium",
        "standard_deviation",
        "technical_premium",
    ]
    assert treaties.row(0)[:3] == ("cat", pytest.approx(240), pytest.approx(560_000**0.5))
    assert not (out / "tables" / "site_rates.csv").exists()


def test_the_earthquake_demo_reconciles_sites_with_events(tmp_path):
    file = write_portfolio(tmp_path, sites=400, events=150)
    text = file.read_text().replace("[sites]\n", '[sites]\nmodels = ["glm"]\n')
    file.write_text(text.replace("[pricing]\n", "[pricing]\nyears = 2000\n") + SMALL_SEARCH)
    commands.price(file)
    tables = tmp_path / "output" / "tables"
    losses = pl.read_parquet(load_project(file).events.path)
    premium = (losses["Frequency"] * losses["Loss"]).sum()
    assert losses.height == pytest.approx(400 * 150 / 6, abs=1)
    assert pl.read_csv(tables / "site_rates.csv")["pure_premium"].sum() == pytest.approx(premium)
    assert pl.read_csv(tables / "summary.csv")["mean"][0] == pytest.approx(premium)
    quality = pl.read_csv(tables / "quality.csv")
    strays = losses.filter(pl.col("LocationID") <= 100_002)["LocationID"].n_unique()
    assert quality.filter(check="unlisted_sites")["failing_rows"].item() == strays
    assert pl.read_csv(tables / "new_sites.csv")["unseen"][0] == "Occupancy"


def test_a_negative_rate_stops_the_job_before_any_report(tmp_path):
    project(tmp_path, EVENTS, events=THREE_EVENTS.replace("0.1,", "-0.1,"))
    with pytest.raises(InputError, match=r"events\.csv, row 3"):
        commands.price(tmp_path)
    assert not (tmp_path / "output" / "report.html").exists()


def test_the_explorer_says_how_to_install_shiny(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "find_spec", lambda name: None)
    with pytest.raises(ReservingError, match=r"reserving-pipeline\[explorer\]"):
        commands.treaties(tmp_path)


def test_property_fund_is_compared_with_a_flat_rate(reference_data):
    fund = load_project(reference_data / "books" / "property-fund")
    quick = fund.sites.model_copy(update={"models": ["glm", "log_linear"]})
    study = study_sites(load_portfolio(fund), None, quick)
    assert study.comparison.scores["model"].to_list() == ["flat", "glm", "log_linear"]
    policies = pl.read_csv(fund.sites.path, infer_schema_length=None)
    assert study.flat_rate == pytest.approx(policies["y"].sum() / policies["BCcov"].sum())
    assert "flat rate" in verdict(study).text
