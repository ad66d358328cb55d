"""A real Dask scheduler and two workers, on loopback."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline_tests.closes import assert_same_tables
from reserving_pipeline_tests.processes import free_port, kill_tree, reserving, service, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    scheduler = [
        *dask,
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    worker = [
        *dask,
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        1,
        "--no-nanny",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with contextlib.ExitStack() as stack:
        stack.enter_context(service(scheduler, tmp_path / "scheduler.log", cwd=tmp_path))
        workers = {
            name: stack.enter_context(
                service([*worker, "--name", name], tmp_path / f"{name}.log", cwd=tmp_path)
            )
            for name in ("one", "two")
        }
        client = stack.enter_context(distributed.Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_a_cluster_gives_the_local_tables_even_when_a_worker_is_killed(project, cluster, tmp_path):
    address, client, workers = cluster
    local = run_close(project.with_models(["tree_paid"]), date(2025, 12, 31), tmp_path / "local")
    project.file.write_text(project.file.read_text() + f'dask_scheduler = "{address}"\n')

    def close(out):
        return reserving(
            "close",
            project.file,
            "--as-of",
            "2025-12-31",
            "--models",
            "tree_paid",
            "--out",
            tmp_path / out,
        )

    def worker_on_backtest():
        names = {
            address: facts["name"] for address, facts in client.scheduler_info()["workers"].items()
        }
        busy = [
            names[worker]
            for worker, tasks in client.processing().items()
            if any(t.endswith(".cutoff_3") for t in tasks)
        ]
        return busy and busy[0]

    undisturbed = close("cluster")
    assert undisturbed.returncode == 0, undisturbed.stderr
    assert_same_tables(local, tmp_path / "cluster/2025-12-31")

    with ThreadPoolExecutor() as pool:
        running = pool.submit(close, "disturbed")
        kill_tree(workers[wait_until(worker_on_backtest, "the back-test to start", pause=0.05)])
        assert running.result().returncode == 0, running.result().stderr
    assert_same_tables(local, tmp_path / "disturbed/2025-12-31")

    lines = project.claims.path.read_text().splitlines(keepends=True)
    project.claims.path.write_text("".join([*lines, *lines[1:]]))
    blocked = close("blocked")
    assert (blocked.returncode, "unique_ids" in blocked.stderr) == (1, True)
    assert not (tmp_path / "blocked/2025-12-31").exists()
