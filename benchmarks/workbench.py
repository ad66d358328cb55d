"""From an edit in the workbench to the new reserve on screen, in headless Chromium.

python -m benchmarks.workbench [--claims 500000]

The peer is what each edit costs without the workbench: reading the book and booking it again.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import Page, sync_playwright

from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book

AS_OF = date(2025, 12, 31)
SEGMENTS, QUARTERS, ROUNDS = 12, 40, 3
SELECTIONS = """
[[close.selections]]
reason = "The slower of the two booked methods."
weights = { blend = 1, paid_chain_ladder = 1 }

[[close.selections]]
reason = "A curve in every segment."
tail = "exponential"
"""
LARGE_CLAIMS = '\n[[close.selections]]\nreason = "Reviewed singly."\nlarge_claims = 2_000_000\n'
TRIANGLES = """
[book]
origin_grain = "quarter"

[triangles]
path = "cells.csv"
amounts = "cumulative"
segment = "segment"
origin = "origin"
development = "age"
paid = "paid"
incurred = "incurred"
"""
# Milliseconds from the edit until a frame has been painted with the reserve, and then its range.
TIMED_EDIT = """async ([selector, position, typed, waits]) => {
  const painted = (isThere) => new Promise((resolve) => {
    const look = () => (isThere() ? setTimeout(resolve) : requestAnimationFrame(look));
    requestAnimationFrame(look);
  });
  const [reserve, control] = [document.querySelector("#reserve"), document.querySelectorAll(selector)[position]];
  const [before, start] = [reserve.title, performance.now()];
  if (typed) (control.value = typed), control.dispatchEvent(new Event("change"));
  else control.click();
  await painted(() => !document.body.matches(".waiting"));
  if (reserve.title === before) throw new Error(`${selector} did not move the reserve`);
  const shown = performance.now() - start;
  if (waits) await painted(() => !document.querySelector("#range.stale"));
  return [shown, performance.now() - start];
}"""  # noqa: E501


def claims_book(claims: int, folder: Path) -> Path:
    project = write_book(simulate_book(claims), folder, "parquet")
    project.write_text(project.read_text() + LARGE_CLAIMS + SELECTIONS)
    return project


def quarterly_book(folder: Path) -> Path:
    shape, random = (SEGMENTS, QUARTERS, QUARTERS), np.random.default_rng(0)
    segment, origin, age = np.indices(shape)
    paid = (1e5 * np.exp(-age / (4 + segment)) * random.gamma(20, 1 / 20, shape)).cumsum(axis=-1)
    case = 1e5 * (3 + segment) * np.exp(-age / (4 + segment)) * random.gamma(50, 1 / 50, shape)
    known = origin + age < QUARTERS
    cells = {
        "segment": [f"Line {each + 1:02d}" for each in segment[known]],
        "origin": [f"{AS_OF.year - 9 + each // 4}Q{each % 4 + 1}" for each in origin[known]],
        "age": 3 * (age[known] + 1),
        "paid": paid[known].round(2),
        "incurred": (paid + case)[known].round(2),
    }
    folder.mkdir()
    pl.DataFrame(cells).write_csv(folder / "cells.csv")
    (folder / "reserving.toml").write_text(TRIANGLES + SELECTIONS)
    return folder / "reserving.toml"


@contextmanager
def workbench(project: Path) -> Iterator[tuple[str, float]]:
    """Its address, and the seconds that it took to read and book the project."""
    command = [sys.executable, "-m", "reserving_pipeline", "review", project, f"--as-of={AS_OF}"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = next(
                found[0] for line in process.stdout if (found := re.search(r"http\S+", line))
            )
            yield address, time.perf_counter() - start
        finally:
            process.terminate()


def timed_edits(page: Page, address: str, waits: bool) -> np.ndarray:
    """Seconds as (edit, reserve or range). Unless it `waits`, edits come 0.2 s apart."""
    times = []
    for turn in range(ROUNDS * waits, ROUNDS * (waits + 1)):
        edits = {
            "factors": [
                ("td:nth-child(3) .ratio", 4 + turn, None),
                ("button.diagonal", 1 + turn % 3, None),
                (".averages th button", 4 + turn % 2, None),
                (".selected input", 2, f"1.3{turn + 1}"),
                (".selected input[aria-label='Tail factor']", 0, f"1.0{turn + 1}"),
            ],
            "estimates": [("input.weight[aria-label*='ladder on incurred']", 9, f"{turn + 1}")],
        }
        for name, controls in edits.items():
            page.goto(f"{address}#page={name}")
            page.wait_for_selector(controls[0][0])
            for control in controls:
                if waits:
                    page.wait_for_selector(".stale", state="detached")
                page.wait_for_timeout(200)
                times.append(page.evaluate(TIMED_EDIT, [*control, waits]))
    return np.array(times) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, default=500_000, help="0 leaves that book out")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        books = {f"{SEGMENTS} segments of {QUARTERS} quarters": quarterly_book(Path(folder, "q"))}
        if asked.claims:
            books[f"{asked.claims:,} claims"] = claims_book(asked.claims, Path(folder, "c"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, project in books.items():
            with workbench(project) as (address, peer), browser.new_page() as page:
                page.set_default_timeout(120_000)
                hurried, paced = (timed_edits(page, address, w) for w in (False, True))
            print(f"{name}: reading and booking it takes {peer:.1f} s")
            for title, seconds in (
                ("reserve", paced[:, 0]),
                ("reserve, edits 0.2 s apart", hurried[:, 0]),
                ("range", paced[:, 1]),
            ):
                print(
                    f"  {title}: median {np.median(seconds):.3f} s, slowest {seconds.max():.3f} s "
                    f"of {len(seconds)}; {np.median(seconds) / peer:.4f} of the peer's time"
                )


if __name__ == "__main__":
    main()
