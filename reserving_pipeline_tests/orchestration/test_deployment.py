"""docker-compose.yml's services, run as processes against a real PostgreSQL."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
import uuid
from datetime import date, timedelta
from unittest import mock
from urllib.parse import urlsplit

import dagster as dg
import pytest
import yaml

from reserving_pipeline.book.periods import Calendar
from reserving_pipeline_tests.processes import (
    BIN,
    CHECKOUT,
    free_port,
    launch_close_in_browser,
    serves,
    service,
    wait_until,
)

SERVICES = yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]


def test_the_compose_file_demands_a_password_and_takes_the_manuals_settings(tmp_path):
    for compose in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(compose[0])
            and subprocess.run([*compose, "version"], capture_output=True, check=False).returncode
            == 0
        ):
            break
    else:
        pytest.skip("Docker Compose is not installed")

    def validate():
        return subprocess.run(
            [*compose, "config"], cwd=tmp_path, capture_output=True, text=True, check=False
        )

    shutil.copy(CHECKOUT / "docker-compose.yml", tmp_path)
    assert "set POSTGRES_PASSWORD" in validate().stderr
    manual = (CHECKOUT / "docs/deployment.md").read_text(encoding="utf-8")
    (tmp_path / ".env").write_text(manual.partition("```env\n")[2].partition("```")[0])
    (project, *_) = (
        volume
        for volume in yaml.safe_load(validate().stdout)["services"]["code"]["volumes"]
        if "/project" in str(volume)
    )
    assert (project["type"], project["source"]) == ("bind", str(tmp_path / "data"))


def test_only_the_ui_is_published_and_on_loopback():
    assert [port for each in SERVICES.values() for port in each.get("ports", [])] == [
        "127.0.0.1:3000:3000"
    ]
    assert all("healthcheck" in each for each in SERVICES.values())


@pytest.fixture
def database():
    """The connection settings of a new, empty database."""
    url = os.environ.get("RESERVING_TEST_POSTGRES")
    if not url:
        pytest.skip("RESERVING_TEST_POSTGRES is not set")
    psycopg2 = pytest.importorskip("psycopg2")
    name, server = f"test_{uuid.uuid4().hex}", urlsplit(url)
    with contextlib.closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        connection.cursor().execute(f"CREATE DATABASE {name}")
        yield {
            "POSTGRES_HOST": server.hostname,
            "POSTGRES_PORT": str(server.port),
            "POSTGRES_DB": name,
            "POSTGRES_USER": server.username,
            "POSTGRES_PASSWORD": server.password,
        }
        connection.cursor().execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def deployment(database, project, tmp_path, monkeypatch):
    """Starts each service with its own command, once the one before passes its own health check."""
    home, code_port, web_port = (
        shutil.copytree(CHECKOUT / "deploy", tmp_path / "home"),
        free_port(),
        free_port(),
    )
    environment = {
        **database,
        "CODE_HOST": "127.0.0.1",
        "CODE_PORT": str(code_port),
        "RESERVING_PROJECT": str(project.file),
        "RESERVING_OUT": str(tmp_path / "output"),
    }
    assert environment.keys() == SERVICES["code"]["environment"].keys()
    for name, value in {**environment, "DAGSTER_HOME": str(home)}.items():
        monkeypatch.setenv(name, value)

    def local(command):
        swaps = {"0.0.0.0": "127.0.0.1", "4000": str(code_port), "3000": str(web_port)}
        arguments = [swaps.get(word, word.replace(":3000", f":{web_port}")) for word in command[1:]]
        return [sys.executable if command[0] == "python" else BIN / command[0], *arguments]

    with contextlib.ExitStack() as stack:
        for name in ("code", "webserver", "daemon"):
            stack.enter_context(
                service(local(SERVICES[name]["command"]), tmp_path / f"{name}.log", cwd=home)
            )
            health = local(SERVICES[name]["healthcheck"]["test"][1:])
            wait_until(
                lambda health=health: (
                    subprocess.run(health, cwd=home, capture_output=True, check=False).returncode
                    == 0
                ),
                f"{name} to be healthy",
                pause=3,
            )
        yield stack.enter_context(dg.DagsterInstance.get()), web_port


def switch_schedule_on_as_of(instance, home_workspace, timestamp):
    """As if someone had switched it on at that time, so that the daemon finds a tick due."""
    from dagster._core.workspace.context import WorkspaceProcessContext
    from dagster._core.workspace.load_target import WorkspaceFileTarget

    with WorkspaceProcessContext(instance, WorkspaceFileTarget([str(home_workspace)])) as workspace:
        location = workspace.create_request_context().get_code_location("reserving")
        schedule = location.get_repository("__repository__").get_schedule("quarterly_close")
        with mock.patch(
            "dagster._core.scheduler.scheduler.get_current_timestamp", return_value=timestamp
        ):
            instance.start_schedule(schedule)


@pytest.mark.slow
def test_the_daemon_and_the_ui_each_produce_a_close(deployment, page, tmp_path):
    instance, port = deployment
    assert "Postgres" in instance.info_str()
    switch_schedule_on_as_of(instance, tmp_path / "home/workspace.yaml", time.time() - 100 * 86400)
    finished = dg.RunsFilter(statuses=[dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE])
    (run,) = wait_until(lambda: instance.get_runs(finished), "the scheduled close", 600)
    as_of = date.fromisoformat(run.tags["dagster/partition"])
    assert (run.is_success, run.tags["dagster/schedule_name"]) == (True, "quarterly_close")
    assert as_of in {
        Calendar().last_quarter_end(date.today() - timedelta(days)) for days in (10, 11)
    }
    assert (tmp_path / "output" / str(as_of) / "report.html").is_file()

    assert serves(port)
    launch_close_in_browser(page, port, "2025-12-31")
    page.get_by_text("Success", exact=True).first.wait_for(timeout=600_000)
    assert (tmp_path / "output/2025-12-31/report.html").is_file()
