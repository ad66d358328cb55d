"""The product and its services as real processes, on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent


def reserving(*arguments, **options):
    command = [sys.executable, "-m", "reserving_pipeline", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=900, check=False, **options
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def service(command, log, environment=None, **options):
    """Runs a command with its output in `log`, and stops it with all that it started."""
    with log.open("w") as stream:
        process = psutil.Popen(
            list(map(str, command)),
            stdout=stream,
            stderr=subprocess.STDOUT,
            env={**os.environ, **(environment or {})},
            **options,
        )
        try:
            yield process
        finally:
            kill_tree(process)


def kill_tree(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def wait_until(condition, what, seconds=180, pause=0.5):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def serves(port):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/server_info", timeout=5):
            return True
    except OSError:
        return False


def launch_close_in_browser(page, port, partition):
    """Clicks through the close job's dialog as a user does, and opens the run's page."""
    page.goto(f"http://127.0.0.1:{port}/locations/reserving/jobs/close")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog").filter(has_text="Partition selection")
    dialog.get_by_text("Show all partitions").click()
    field = dialog.locator("input:not([type=checkbox])").first
    field.fill(partition)
    field.press("Enter")
    dialog.get_by_role("button", name="Launch 1 run").click()
    page.goto(page.get_by_role("link", name="View", exact=True).evaluate("link => link.href"))
