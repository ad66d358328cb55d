"""The whole close at three sizes, against one kmodes fit of the same claims.

python -m benchmarks.close [--claims 50000 500000 5000000] [--peer-at 500000]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

AS_OF = date(2025, 12, 31)


def simulate(claims: int, folder: Path) -> Path:
    from reserving_pipeline.simulate.claims import simulate_book
    from reserving_pipeline.simulate.files import write_book

    return write_book(simulate_book(claims), folder, "parquet")


def close(project: Path) -> tuple[dict[str, float], float]:
    """Seconds per asset, imports included, and the process's peak memory in GB."""
    marks = [("(start-up)", time.perf_counter())]
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.orchestration.runner import run_close

    def mark(step: str, _: int = 0) -> None:
        marks.append((step, time.perf_counter()))

    run_close(load_project(project), AS_OF, project.parent / "output", mark)
    mark("end")
    seconds = {step: end - start for (step, start), (_, end) in pairwise(marks)}
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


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
            seconds, peak = alone(close, project)
            total = sum(seconds.values())
            print(f"\n{claims:,} claims: {total:.0f} s, peak {peak:.2f} GB")
            for step, spent in sorted(seconds.items(), key=lambda pair: -pair[1]):
                print(f"  {step:<20}{spent:8.1f} s")
            if previous:
                print(f"claims x {claims / previous[0]:.0f}, time x {total / previous[1]:.1f}")
            previous = claims, total
            if claims == options.peer_at:
                peer, iterations = alone(kmodes_fit, project)
                print(f"kmodes {peer:.0f} s, {iterations} iterations; ratio {total / peer:.2f}")


if __name__ == "__main__":
    main()
