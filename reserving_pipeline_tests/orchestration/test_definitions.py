from datetime import UTC, date, datetime

import dagster as dg
import pytest

from reserving_pipeline.book.project import Project
from reserving_pipeline.orchestration.automation import changed_files_sensor, quarterly_schedule
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.instance import dagster_home
from reserving_pipeline.orchestration.partitions import valuation_quarters
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.workspace import Workspace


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
        checks = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    stored = event.asset_materialization
    assert (run.is_success, stored.partition) == (True, "2025-12-31")
    assert stored.metadata["dagster/row_count"].value == 600
    assert {"dagster/column_schema", "preview"} <= stored.metadata.keys()
    assert len(checks) == 5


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
