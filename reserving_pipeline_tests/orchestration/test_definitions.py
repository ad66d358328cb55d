from datetime import UTC, date, datetime
from urllib.error import HTTPError
from urllib.request import urlopen

import dagster as dg
import polars as pl
import pytest

from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.orchestration.automation import changed_files_sensor, quarterly_schedule
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.extent import book_extent, latest_quarter
from reserving_pipeline.orchestration.instance import dagster_home
from reserving_pipeline.orchestration.partitions import valuation_quarters
from reserving_pipeline.orchestration.report_pages import serve_reports
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline_tests.books import triangle_project, write_project
from reserving_pipeline_tests.close.closes import selection


def test_every_asset_is_partitioned_grouped_and_described(project, tmp_path):
    definitions = build_definitions(
        Workspace(project.model_copy(update={"run": Project().run}), tmp_path)
    )
    dg.Definitions.validate_loadable(definitions)
    specs = definitions.resolve_all_asset_specs()
    assert {"book", "pattern_tree", "backtest", "close_report"} <= {
        spec.key.path[0] for spec in specs
    }
    for spec in specs:
        assert spec.partitions_def and spec.description and spec.group_name != "default", spec.key


def test_a_run_records_checks_counts_and_previews(project, tmp_path):
    run_close(project, date(2025, 12, 31), tmp_path)
    with dg.DagsterInstance.from_config(
        str(dagster_home(Workspace(project, tmp_path)))
    ) as instance:
        (run,) = instance.get_runs()
        event = instance.get_latest_materialization_event(dg.AssetKey("claims_file"))
        events = instance.get_latest_materialization_events(instance.all_asset_keys())
        shown = {key.path[0]: each.asset_materialization.metadata for key, each in events.items()}
        checks = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    stored = event.asset_materialization
    assert (run.is_success, stored.partition) == (True, "2025-12-31")
    assert stored.metadata["dagster/row_count"].value == 600
    assert {"dagster/column_schema", "preview"} <= stored.metadata.keys()
    assert len(checks) == 5
    table = pl.read_csv(tmp_path / "2025-12-31/tables/booked.csv")
    assert shown["booked"]["reserve"].value == pytest.approx(table["reserve"].sum(), abs=0.5)
    for grid in (
        shown["estimates"]["cumulative paid, without claims set apart"],
        shown["triangles"]["cumulative paid"],
    ):
        youngest = grid.records[-1].data
        assert float(youngest["12"]) == pytest.approx(
            table.filter(origin=2025)["paid"].sum(), abs=1
        )
        assert youngest["24"] is None
    undescribed = {
        (asset, column.name)
        for asset, metadata in shown.items()
        if "dagster/column_schema" in metadata and not asset.endswith("_file")
        for column in metadata["dagster/column_schema"].value.columns
        if not column.description
    }
    assert undescribed == set()


def test_a_live_book_offers_no_quarter_before_its_first_amount():
    extent = date(2014, 5, 2), date.today()
    assert valuation_quarters(Project(), extent=extent).get_first_partition_key() == "2014-06-30"


def test_a_book_that_has_ended_offers_its_own_quarters(tmp_path):
    project = triangle_project(tmp_path, [[100, 200], [50]])
    workspace = Workspace(project, tmp_path / "out")
    first, last = book_extent(workspace)
    definitions = build_definitions(workspace, extent=(first, last))
    job = definitions.resolve_job_def("close")
    keys = job.partitions_def.get_partition_keys()
    run = job.execute_in_process(
        partition_key=keys[-1],
        asset_selection=[
            dg.AssetKey(name) for name in ("claims_file", "movements_file", "book", "data_quality")
        ],
    )
    # So small a book draws warnings, and they fail no criterion.
    failed = [check for check in run.get_asset_check_evaluations() if not check.passed]
    assert [(check.check_name, check.blocking) for check in failed] == [("warnings", False)]
    assert (keys[0], keys[-1], len(keys)) == ("2016-06-30", "2017-12-31", 7)
    (schedule,) = definitions.schedules
    tick = dg.build_schedule_context(scheduled_execution_time=datetime(2026, 1, 10, 6))
    assert "The book ended" in schedule(tick).skip_message


@pytest.mark.parametrize(
    ("movements", "expected"),
    [
        ({"date": ["2019-12-02"], "paid": [1]}, date(2019, 12, 31)),
        ({"date": ["2020-02-28"], "paid": [1]}, date(2019, 12, 31)),
        ({"date": [2020], "paid": [1]}, date(2020, 12, 31)),
    ],
)
def test_the_quarter_to_close_is_the_last_that_the_files_reach(tmp_path, movements, expected):
    claims = {"id": ["a"], "origin": [2018]}
    project = write_project(tmp_path, claims, {"id": ["a"], **movements})
    assert latest_quarter(Workspace(project, tmp_path / "out")) == expected


def test_a_wide_file_reaches_as_far_as_its_last_amount(tmp_path):
    (tmp_path / "wide.csv").write_text("id,year,a,b,c\nx,2017,5,2,\ny,2018,3,1,\n")
    (tmp_path / "reserving.toml").write_text(
        '[claims]\npath = "wide.csv"\nid = "id"\norigin = "year"\n'
        '[movements]\npath = "wide.csv"\namounts = "incremental"\npaid = ["a", "b", "c"]\n'
    )
    workspace = Workspace(load_project(tmp_path), tmp_path / "out")
    assert book_extent(workspace) == (date(2017, 12, 31), date(2019, 12, 31))


def test_a_new_selection_makes_the_booking_stale_and_no_model(project, tmp_path):
    def versions():
        definitions = build_definitions(Workspace(load_project(project.file), tmp_path))
        return {s.key.path[0]: s.code_version for s in definitions.resolve_all_asset_specs()}

    before = versions()
    project.file.write_text(project.file.read_text() + selection(window=2))
    stale = {name for name, version in versions().items() if version != before[name]}
    assert {"booked", "close_report"} <= stale
    assert not stale & {"book", "single", "cutoff_1", "backtest"}


def test_reports_are_served_and_nothing_else(tmp_path):
    for day in ("2025-09-30", "2025-12-31"):
        (tmp_path / day).mkdir()
        for name in ("report.html", "manifest.json"):
            (tmp_path / day / name).write_text(day)
    address = serve_reports(tmp_path, 0)

    def fetch(path):
        with urlopen(address + path, timeout=60) as answer:
            return answer.read().decode()

    assert [fetch("/"), fetch("/2025-09-30")] == ["2025-12-31", "2025-09-30"]
    for path in ("/2024-12-31", "/2025-12-31/manifest.json"):
        with pytest.raises(HTTPError, match="404"):
            fetch(path)


def test_partitions_follow_the_financial_year():
    project = Project(book={"year_end_month": 11, "first_origin": 2020})
    keys = valuation_quarters(project).get_partition_keys()
    assert keys[:5] == ["2020-02-29", "2020-05-31", "2020-08-31", "2020-11-30", "2021-02-28"]
    assert all(
        valuation_quarters(project, day).has_partition_key(str(day))
        for day in (date(1985, 5, 31), date(2060, 2, 29))
    )


@pytest.mark.parametrize(
    ("days", "first_year"),
    [(10, ["01-10", "04-10", "07-10", "10-10"]), (45, ["02-14", "05-15", "08-14", "11-14"])],
)
def test_the_schedule_fires_so_many_days_after_each_quarter_end(
    project, tmp_path, days, first_year
):
    from dagster._utils.schedules import schedule_execution_time_iterator

    project = project.model_copy(
        update={"run": project.run.model_copy(update={"days_after_quarter_end": days})}
    )
    workspace = Workspace(project, tmp_path)
    schedule = quarterly_schedule(workspace, "close")
    ticks = schedule_execution_time_iterator(
        datetime(2025, 1, 1, tzinfo=UTC).timestamp(), schedule.cron_schedule, "UTC"
    )
    ticks = [next(ticks) for _ in range(4)]
    assert [tick.strftime("%m-%d") for tick in ticks] == first_year
    requests = [
        schedule(dg.build_schedule_context(scheduled_execution_time=tick)) for tick in ticks
    ]
    assert [request.partition_key for request in requests] == [
        "2024-12-31",
        "2025-03-31",
        "2025-06-30",
        "2025-09-30",
    ]


def test_the_sensor_fires_once_after_a_file_has_stopped_changing(project, tmp_path):
    sensor, context = (
        changed_files_sensor(Workspace(project, tmp_path), "close"),
        dg.build_sensor_context(),
    )

    def fires():
        return isinstance(sensor(context), dg.RunRequest)

    assert [fires(), fires()] == [False, False]
    project.claims.path.write_text(project.claims.path.read_text() + "\n")
    assert [fires(), fires(), fires()] == [False, True, False]
