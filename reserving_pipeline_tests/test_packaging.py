"""The installed package, away from the checkout and its development tools."""

import re
import subprocess
import sys

import pytest

from reserving_pipeline_tests.processes import CHECKOUT, free_port, serves, service, wait_until

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    environment = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", environment)
    return environment / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo_and_the_ui_from_an_empty_folder(source, scripts, page, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path / "dist", CHECKOUT)
        (requirement,) = (tmp_path / "dist").glob("*.whl")
    else:
        requirement = f"git+{CHECKOUT.as_uri()}"
    run(scripts / "pip", "uninstall", "--yes", "reserving-pipeline")
    run(scripts / "pip", "install", "--no-compile", "-c", CHECKOUT / "constraints.txt", requirement)
    empty, port = tmp_path / "empty", free_port()
    empty.mkdir()

    run(scripts / "reserving", "demo", cwd=empty)
    page.goto((empty / "data/output/2025-12-31/report.html").as_uri())
    assert "simulated" in page.locator("header").inner_text()

    log = tmp_path / "review.log"
    with service([scripts / "reserving", "review", "data", "--as-of=2025-12-31"], log, cwd=empty):
        page.goto(wait_until(lambda: re.search(r"http://\S+", log.read_text()), "the workbench")[0])
        page.get_by_role("heading", name="Needs a look").wait_for()

    with service(
        [scripts / "reserving", "ui", "data/reserving.toml", "--port", port],
        tmp_path / "ui.log",
        cwd=empty,
    ):
        wait_until(lambda: serves(port), "the UI")
        page.goto(f"http://127.0.0.1:{port}/locations/reserving/jobs/close/runs")
        page.get_by_text("Success", exact=True).nth(1).wait_for()
        page.goto(re.search(r"http://\S+partition=\S+", (tmp_path / "ui.log").read_text())[0])
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("button", name="Launch 1 run").wait_for()
