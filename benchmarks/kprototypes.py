"""KPrototypes against kmodes, from the same starting rows and with the same limit on iterations.

Run as `python -m benchmarks.kprototypes`. Exits 1 if it is not 100 times faster at a cost at most
1% higher. Times are CPU seconds, so threads earn no credit.
"""

import argparse
import time

import numpy as np
import polars as pl
from kmodes.kprototypes import KPrototypes as PeerKPrototypes

from reserving_pipeline.models.clustering.kprototypes import KPrototypes
from reserving_pipeline.models.clustering.prototypes import Points, seed_rows

NUMERIC, CATEGORICAL, CLUSTERS, GAMMA = 6, 13, 9, 1.0
LEAST_SPEED_UP, MOST_COST = 100, 1.01


def mixed_rows(rows, seed):
    """Twelve overlapping groups, so that nine clusters take some finding."""
    random = np.random.default_rng(seed)
    group = random.integers(12, size=rows)
    numbers = random.normal(size=(12, NUMERIC))[group] + random.normal(size=(rows, NUMERIC))
    codes = []
    for size in random.integers(3, 11, CATEGORICAL):
        own = random.integers(size, size=12)[group]
        codes.append(np.where(random.random(rows) < 0.4, own, random.integers(size, size=rows)))
    return numbers, np.column_stack(codes)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--starts", type=int, default=2)
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    numbers, codes = mixed_rows(options.rows, options.seed)
    frame = pl.DataFrame(
        {f"n{i}": column for i, column in enumerate(numbers.T)}
        | {f"c{i}": column.astype(str) for i, column in enumerate(codes.T)}
    )
    ours = KPrototypes(CLUSTERS, GAMMA, options.starts, options.iterations, options.seed)
    _, warm_up = timed(lambda: ours.fit(frame.head(100)))
    seconds = float(np.median([timed(lambda: ours.fit(frame))[1] for _ in range(5)]))

    points = Points.of(list(numbers.T), list(codes.T), options.rows)
    table, categorical = np.hstack([numbers, codes]), list(range(NUMERIC, NUMERIC + CATEGORICAL))
    peer_seconds, peer_costs = 0.0, []
    for start in range(options.starts):
        rows = seed_rows(points, CLUSTERS, GAMMA, options.seed, start)
        peer = PeerKPrototypes(
            CLUSTERS, options.iterations, init=[numbers[rows], codes[rows]], n_init=1, gamma=GAMMA
        )
        peer_seconds += timed(lambda peer=peer: peer.fit(table, categorical=categorical))[1]
        peer_costs.append(peer.cost_)

    speed_up, cost = peer_seconds / seconds, ours.inertia_ / min(peer_costs)
    print(
        f"{options.rows:,} rows, {options.starts} starts of up to {options.iterations} iterations"
    )
    print(f"compiling or loading the kernels, once: {warm_up:.2f} s")
    print(f"kmodes       {peer_seconds:8.3f} s  cost {min(peer_costs):,.0f}")
    print(f"KPrototypes  {seconds:8.3f} s  cost {ours.inertia_:,.0f}")
    print(f"{speed_up:,.0f} times faster, cost {cost - 1:+.2%}")
    return 0 if speed_up >= LEAST_SPEED_UP and cost <= MOST_COST else 1


if __name__ == "__main__":
    raise SystemExit(main())
