"""The whole close at three sizes, against one kmodes fit of the same claims.

Up to the size of that fit, it is closed again after a new selection, and at the next year end.

python -m benchmarks.close [--claims 50000 500000 5000000] [--peer-at 500000]
"""

import argparse
import gc
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest.mock import patch

AS_OF, NEXT_YEAR_END = date(2025, 12, 31), date(2026, 12, 31)
SELECTION = '\n[[close.selections]]\nreason = "The latest five years."\nwindow = 5\n'


@dataclass(frozen=True)
class Timing:
    """seconds: per step, imports included. refitted: the cut-offs at which models were fitted.

    closed_tests: those at which they were fitted on the closed claims alone.
    """

    seconds: dict[str, float]
    cpu_seconds: float
    peak_gb: float
    refitted: set[date]
    closed_tests: set[date]

    @property
    def total(self) -> float:
        return sum(self.seconds.values())

    def show(self, title: str, steps: int | None = None) -> None:
        print(
            f"\n{title}: {self.total:.0f} s ({self.cpu_seconds:.0f} s of CPU), "
            f"peak {self.peak_gb:.2f} GB; cut-offs refitted: {len(self.refitted)}, "
            f"closed-claim tests: {len(self.closed_tests)}"
        )
        for step, spent in sorted(self.seconds.items(), key=lambda pair: -pair[1])[:steps]:
            print(f"  {step:<20}{spent:8.1f} s")


def simulate(claims: int, folder: Path) -> Path:
    from reserving_pipeline.simulate.claims import simulate_book
    from reserving_pipeline.simulate.files import write_book

    return write_book(simulate_book(claims), folder, "parquet")


def close(project: Path, as_of: date = AS_OF) -> Timing:
    marks = [("(start-up)", time.perf_counter())]
    # As the `reserving` command does.
    gc.set_threshold(50_000)
    from reserving_pipeline.backtest import predictions
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.models.base import Fitted, Training
    from reserving_pipeline.models.registry import fit_model
    from reserving_pipeline.orchestration.runner import run_close

    refitted, closed_tests = set[date](), set[date]()

    def mark(step: str, _: int = 0) -> None:
        marks.append((step, time.perf_counter()))

    def counted(name: str, training: Training) -> Fitted:
        (closed_tests if training.parent else refitted).add(training.book.as_of)
        return fit_model(name, training)

    with patch.object(predictions, "fit_model", counted):
        run_close(load_project(project), as_of, project.parent / "output", mark)
    mark("end")
    seconds = {step: end - start for (step, start), (_, end) in pairwise(marks)}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return Timing(seconds, time.process_time(), peak, refitted, closed_tests)


def close_again(project: Path, first: Timing) -> None:
    project.write_text(project.read_text(encoding="utf-8") + SELECTION, encoding="utf-8")
    for title, as_of in (("After a new selection", AS_OF), ("The next year end", NEXT_YEAR_END)):
        again = alone(close, project, as_of)
        again.show(title, steps=8)
        print(
            f"ratio to the first close {again.total / first.total:.2f} "
            f"({again.cpu_seconds / first.cpu_seconds:.2f} in CPU time)"
        )


def kmodes_fit(project: Path) -> tuple[float, int]:
    """Seconds for the fit alone (9 clusters, one start, 10 iterations), and the iterations run."""
    import numpy as np
    import polars as pl
    from kmodes.kprototypes import KPrototypes

    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.features.prepare import prepare_features
    from reserving_pipeline.ingest.intake import load_book

    settings = load_project(project)
    features = prepare_features(load_book(settings, AS_OF), settings).frame
    numbers = features.select(pl.col(pl.Float64).rank() / pl.len() * 12**0.5).to_numpy()
    codes = features.select(pl.col(pl.Enum).to_physical()).to_numpy()
    table = np.hstack([numbers, codes])
    start = time.perf_counter()
    peer = KPrototypes(9, max_iter=10, n_init=1, init="random", random_state=0)
    peer.fit(table, categorical=list(range(numbers.shape[1], table.shape[1])))
    return time.perf_counter() - start, peer.n_iter_


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that time and memory are the work's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, nargs="+", default=[50_000, 500_000, 5_000_000])
    parser.add_argument(
        "--peer-at", type=int, default=500_000, help="the size at which kmodes runs"
    )
    options = parser.parse_args()
    previous = None
    for claims in options.claims:
        with tempfile.TemporaryDirectory() as folder:
            project = alone(simulate, claims, Path(folder))
            first = alone(close, project)
            first.show(f"{claims:,} claims")
            total = first.total
            if previous:
                print(f"claims x {claims / previous[0]:.0f}, time x {total / previous[1]:.1f}")
            previous = claims, total
            if claims == options.peer_at:
                peer, iterations = alone(kmodes_fit, project)
                print(f"kmodes {peer:.0f} s, {iterations} iterations; ratio {total / peer:.2f}")
            if claims <= options.peer_at:
                close_again(project, first)


if __name__ == "__main__":
    main()
