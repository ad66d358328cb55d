"""Every triangle estimate of 12 segments by 40 quarters, and four of them against chainladder.

python -m benchmarks.estimates
"""

import warnings

import chainladder as cl
import numpy as np
import pandas as pd

from benchmarks.bootstrap_speed import best_time
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.methods.estimate import Assumptions, Inputs
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import Triangles

SEGMENTS, QUARTERS = 12, 40
ORIGINS = pd.period_range("2015Q1", periods=QUARTERS, freq="Q")
COLUMNS = ["paid", "incurred", "reported_count", "closed_count"]
SHARED = ["paid_munich", "paid_clark", "paid_berquist_sherman", "incurred_berquist_sherman"]


def simulated() -> Triangles:
    rng, shape = np.random.default_rng(0), (SEGMENTS, QUARTERS, QUARTERS)
    past = np.add.outer(np.arange(QUARTERS), np.arange(QUARTERS)) < QUARTERS
    decay = np.exp(-np.arange(QUARTERS) / 10)
    paid = rng.gamma(40 * decay, 1e3, shape).cumsum(axis=-1)
    closed = (1.0 + rng.poisson(50 * decay, shape)).cumsum(axis=-1)
    incurred = paid + rng.gamma(300 * decay, 1e3, shape)
    reported = closed + 1 + rng.poisson(400 * decay, shape)
    return Triangles(
        [*map(str, range(SEGMENTS))],
        [*map(str, ORIGINS)],
        [3 * (age + 1) for age in range(QUARTERS)],
        3,
        *(np.where(past, each, np.nan) for each in (paid, incurred, reported, closed)),
        exposure=np.full(shape[:2], 6e5),
    )


def ours(triangles: Triangles, names: list[str]) -> Array:
    patterns = {measure: select_pattern(triangles, measure) for measure in triangles.measures}
    inputs = Inputs(triangles, patterns, Assumptions(loss_ratio=0.7, inflation=0.03))
    return np.array([METHODS[name].estimate(inputs).ultimate for name in names])


def in_chainladder(triangles: Triangles) -> cl.Triangle:
    segment, origin, age = cells = np.nonzero(~np.isnan(triangles.amounts("paid")))
    starts = ORIGINS.to_timestamp()
    rows = {"segment": segment, "origin": starts[origin], "valued": starts[origin + age]}
    rows |= {name: getattr(triangles, name)[cells] for name in COLUMNS}
    return cl.Triangle(pd.DataFrame(rows), "origin", "valued", COLUMNS, "segment", cumulative=True)


def theirs(triangle: cl.Triangle) -> Array:
    adjusted = [
        cl.MunichAdjustment(("paid", "incurred")).fit_transform(triangle[COLUMNS[:2]]),
        cl.ClarkLDF().fit_transform(triangle["paid"]),
        cl.BerquistSherman(*COLUMNS, trend=0.03).fit_transform(triangle)[COLUMNS[:2]],
    ]
    return np.hstack([cl.Chainladder().fit(each).ultimate_.values for each in adjusted])


if __name__ == "__main__":
    book = simulated()
    seconds, ultimates = best_time(lambda: ours(book, [*METHODS]))
    print(f"{len(METHODS)} estimates: {seconds:.2f} s, {np.isnan(ultimates).sum()} cells left out")
    with warnings.catch_warnings(action="ignore"):
        package = in_chainladder(book)
        peer, own = best_time(lambda: theirs(package))[0], best_time(lambda: ours(book, SHARED))[0]
    print(f"Munich, Clark and Berquist-Sherman: {own:.2f} s, {peer / own:.0f} times faster")
