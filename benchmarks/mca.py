"""MCAImputer against the plain algorithm, which takes an SVD of the whole table at each iteration.

Run as `python -m benchmarks.mca`. Exits 1 if it is not 30 times faster, both to convergence and
over the same number of iterations, or if the memberships differ. Times are CPU seconds.
"""

import time
import warnings

import numpy as np
import polars as pl
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from reserving_pipeline.features.mca import MCAImputer

ROWS, SIZES, DIMENSIONS, MISSING = 40_000, (8, 12, 16, 20, 24), 10, 0.1
TOLERANCE, LEAST_SPEED_UP = 1e-6, 30


def gappy_codes(seed=0):
    """Eleven latent classes, which span ten dimensions. A gap is -1."""
    random = np.random.default_rng(seed)
    group = random.integers(DIMENSIONS + 1, size=ROWS)
    columns = []
    for size in SIZES:
        favourite = random.permutation(max(size, DIMENSIONS + 1))[group] % size
        codes = np.where(random.random(ROWS) < 0.6, favourite, random.integers(size, size=ROWS))
        columns.append(np.where(random.random(ROWS) < MISSING, -1, codes))
    return columns


def dense_mca(columns):
    """The memberships, and the iterations taken until none moves by TOLERANCE."""
    table = np.hstack(
        [
            np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(size))
            for codes, size in zip(columns, SIZES, strict=True)
        ]
    )
    gaps = np.isnan(table)
    table = np.where(gaps, np.nanmean(table, axis=0), table)
    iterations, change = 0, np.inf
    while change >= TOLERANCE:
        shares = table.mean(axis=0)
        u, s, vt = np.linalg.svd((table - shares) / np.sqrt(shares), full_matrices=False)
        noise = (s[DIMENSIONS : sum(SIZES) - len(SIZES)] ** 2).mean()
        shrunk = s[:DIMENSIONS] - noise / s[:DIMENSIONS]
        fitted = shares + np.sqrt(shares) * ((u[:, :DIMENSIONS] * shrunk) @ vt[:DIMENSIONS])
        iterations, change = iterations + 1, np.abs(fitted[gaps] - table[gaps]).max()
        table[gaps] = fitted[gaps]
    return table, iterations


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def median_seconds(imputer, frame):
    return float(np.median([timed(lambda: imputer.fit_transform(frame))[1] for _ in range(5)]))


def main():
    columns = gappy_codes()
    frame = pl.DataFrame(
        {
            f"f{i}": [f"c{c:02}" if c >= 0 else None for c in codes]
            for i, codes in enumerate(columns)
        }
    )
    _, warm_up = timed(lambda: MCAImputer(2, tol=1.0).fit_transform(frame.head(200)))
    # One thread each, or idle BLAS threads would add to the plain algorithm's CPU time.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        (expected, iterations), plain = timed(lambda: dense_mca(columns))
        ours = MCAImputer(DIMENSIONS)
        seconds = median_seconds(ours, frame)
        same_count = median_seconds(MCAImputer(DIMENSIONS, tol=0, max_iter=iterations), frame)
    difference = np.abs(ours.memberships_ - expected).max()
    print(f"{ROWS:,} rows, {sum(SIZES)} categories, {DIMENSIONS} dimensions, {MISSING:.0%} missing")
    print(f"compiling or loading the kernels, once: {warm_up:.2f} s")
    print(f"dense SVD   {plain:7.3f} s  {iterations} iterations")
    for taken, count in ((seconds, ours.n_iter_), (same_count, iterations)):
        print(f"MCAImputer  {taken:7.3f} s  {count} iterations: {plain / taken:.0f} times faster")
    print(f"largest difference of memberships: {difference:.1e}")
    return 0 if plain / max(seconds, same_count) >= LEAST_SPEED_UP and difference < 1e-4 else 1


if __name__ == "__main__":
    raise SystemExit(main())
