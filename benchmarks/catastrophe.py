"""A million years of the hurricane book against drawing every event, and the explorer's delay.

RESERVING_REFERENCE_DATA=FOLDER python -m benchmarks.catastrophe
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.catastrophe.event_file import read_events
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.pricing import price_programme

YEARS, PEER_YEARS = 1_000_000, 20_000
# Years per batch: small enough that the peer's draws stay in the processor's cache.
PEER_BATCH = 10


def draw_every_event(events: EventTable, project: Project) -> Array:
    """The method of Chasseray et al.: one uniform number per event and year. (treaty, year)."""
    layer, stop = project.treaties
    random = np.random.default_rng(0)
    ceded = np.clip(events.loss - layer.attachment, 0, layer.limit)
    batches = []
    for _ in range(PEER_YEARS // PEER_BATCH):
        hits = np.flatnonzero(random.random((PEER_BATCH, len(ceded))) < events.rate)
        year, event = np.divmod(hits, len(ceded))
        gross, first = (np.bincount(year, x[event], PEER_BATCH) for x in (events.loss, ceded))
        batches.append((first, np.clip(gross - first - stop.attachment, 0, stop.limit)))
    return np.hstack(batches)


def against_the_paper(project: Project) -> None:
    assert project.events
    events = read_events(project.events)
    started = time.process_time()
    peer = draw_every_event(events, project)
    theirs = (time.process_time() - started) / PEER_YEARS
    print(f"Every event drawn: {theirs * 1e6:.1f} µs a year, cat_xl {peer[0].mean():,.0f}")
    pricing = project.pricing.model_copy(update={"years": YEARS})
    for counts in ("poisson", "at_most_once"):
        table = EventTable(events.rate, events.loss, counts)
        started = time.process_time()
        price = price_programme(table, project.treaties, pricing)
        ours = (time.process_time() - started) / YEARS
        print(f"{counts}: {ours * 1e6:.2f} µs a year, {theirs / ours:.0f} times faster (target 50)")
        columns = "treaty", "pure_premium", "simulated_premium", "standard_error"
        for name, exact, simulated, error in price.treaties.select(columns).rows():
            print(f"  {name}: exact {exact:,.0f}, simulated {simulated:,.0f} ± {error:,.0f}")


def explorer_delay(project: Project) -> None:
    chromium = shutil.which("chromium")
    if not (chromium and find_spec("shiny") and find_spec("playwright")):
        print("Explorer: skipped, as it needs shiny, playwright and chromium.")
        return
    from playwright.sync_api import sync_playwright

    start = "from reserving_pipeline.cli.main import main; main()"
    command = [sys.executable, "-c", start, "treaties", str(project.file), "--port", "0"]
    waits, work = [], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.findall(r"http://\S+", server.stdout.readline())[0]
            with sync_playwright() as driver:
                page = driver.chromium.launch(executable_path=chromium).new_page()
                page.goto(address)
                page.wait_for_selector("#a_result table")
                for millions in range(1, 8):
                    used, started = sum(psutil.Process(server.pid).cpu_times()[:2]), time.time()
                    page.fill("#a1_attachment", f"{millions}500000")
                    page.wait_for_function(
                        "terms => document.querySelector('#a_result').innerText.includes(terms)",
                        arg=f"xs {millions}.5m",
                    )
                    waits.append(time.time() - started)
                    work.append(sum(psutil.Process(server.pid).cpu_times()[:2]) - used)
        finally:
            server.terminate()
    print(
        f"Explorer: median {statistics.median(waits):.2f} s from typing to the new premium, "
        f"with {statistics.median(work):.2f} s of server CPU (target about 1 s)"
    )


def main() -> None:
    if not (folder := os.environ.get("RESERVING_REFERENCE_DATA")):
        sys.exit("Set RESERVING_REFERENCE_DATA to the folder that holds books/hurricane.")
    project = load_project(Path(folder) / "books" / "hurricane")
    against_the_paper(project)
    explorer_delay(project)


if __name__ == "__main__":
    main()
