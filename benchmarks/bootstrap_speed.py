"""The ODP bootstrap against chainladder's, and what a close's ranges and break tests cost.

python -m benchmarks.bootstrap_speed
"""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace

import chainladder as cl
import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.breaks import triangle_breaks
from reserving_pipeline.close.ranges import triangle_ranges
from reserving_pipeline.triangles.mack import mack_of
from reserving_pipeline.triangles.poisson_bootstrap import poisson_bootstrap
from reserving_pipeline.triangles.triangles import unlabelled

DRAWS = 10_000


def best_time(work: Callable[[], Array]) -> tuple[float, Array]:
    """The least CPU time of three runs, so that neither side pays for a first call."""
    times = []
    for _ in range(3):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def against_chainladder() -> None:
    genins = cl.load_sample("genins")
    cumulative = np.asarray(genins.values[0], dtype=float)

    def theirs() -> Array:
        samples = cl.BootstrapODPSample(n_sims=DRAWS, random_state=0).fit_transform(genins)
        return np.asarray(cl.Chainladder().fit(samples).ibnr_.sum("origin").values).ravel()

    def ours() -> Array:
        return poisson_bootstrap(mack_of(cumulative), DRAWS, np.random.default_rng(0)).outcome

    timed = {"chainladder": best_time(theirs), "reserving-pipeline": best_time(ours)}
    for name, (seconds, draws) in timed.items():
        print(f"{name}: {seconds:.3f} s, mean {draws.mean():,.0f}, deviation {draws.std():,.0f}")
    ratio = timed["chainladder"][0] / timed["reserving-pipeline"][0]
    print(f"GenIns, {DRAWS:,} draws, reserves included: {ratio:.0f} times faster")


def at_scale(segments: int, size: int, measures: int, one_book: bool) -> None:
    rng = np.random.default_rng(0)
    past = np.add.outer(np.arange(size), np.arange(size)) < size
    pattern = np.exp(-4 * np.arange(size) / size)
    movements = rng.gamma(20 * pattern, 1e3, (measures, segments, size, size))
    paid, *incurred = np.where(past, movements.cumsum(axis=-1), np.nan)
    triangles = replace(unlabelled(paid, one_book=one_book), incurred=next(iter(incurred), None))
    tracemalloc.start()
    started = time.process_time()
    triangle_ranges([triangles], UncertaintySettings(), seed=0)
    triangle_breaks([triangles], UncertaintySettings())
    seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{segments * measures:,} triangles of {size} origins: {seconds:.1f} s, "
        f"{peak / 1e6:.0f} MB of arrays at the peak"
    )


if __name__ == "__main__":
    against_chainladder()
    at_scale(6, 12, measures=2, one_book=True)
    at_scale(30, 60, measures=2, one_book=True)
    at_scale(1000, 10, measures=1, one_book=False)
