"""k-prototypes (Huang, 1998) on arrays: squared distance + gamma * mismatches.

Rows are stored feature by feature, so that the distance loops run over adjacent claims and
compile to vector instructions. Each start is one thread's work and has its own random numbers, so
the result does not depend on the number of threads.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.encoding import StoredCodes, StoredFloats
from reserving_pipeline.features.kernels import in_threads, kernel

_BLOCK = 512
_ROWS_PER_TASK = 65_536


@dataclass(frozen=True, eq=False)
class Points:
    """(numeric feature, row) and (categorical feature, row). A negative code matches nothing."""

    numbers: StoredFloats
    codes: StoredCodes

    @classmethod
    def of(cls, numbers: list[Array], codes: list[Codes], count: int) -> Self:
        return cls(
            np.array(numbers, dtype=np.float64, order="C").reshape(len(numbers), count),
            np.array(codes, dtype=np.int32, order="C").reshape(len(codes), count),
        )

    def __len__(self) -> int:
        return int(self.numbers.shape[1])

    def take(self, rows: Codes) -> "Points":
        return Points(self.numbers.take(rows, axis=1), self.codes.take(rows, axis=1))


@dataclass(frozen=True, eq=False)
class Clustering:
    prototypes: Points
    labels: Codes
    cost: float
    iterations: int


def cluster(
    points: Points, clusters: int, gamma: float, starts: int, max_iter: int, seed: int
) -> Clustering:
    """The best of several starts. It has fewer clusters if there are fewer distinct rows."""

    def run(start: int) -> Clustering:
        rows = seed_rows(points, clusters, gamma, seed, start)
        return refine(points, points.take(rows), gamma, max_iter)

    return min(in_threads(run, range(starts)), key=lambda clustering: clustering.cost)


def seed_rows(points: Points, clusters: int, gamma: float, seed: int, start: int) -> Codes:
    """Greedy k-means++: distinct real rows. Its first k rows are also a start for k clusters."""
    random = np.random.default_rng([seed, start])

    def distances(row: int) -> Array:
        return _nearest_of(points, points.take(np.array([row])), gamma, 0, len(points))[1]

    rows = [int(random.integers(len(points)))]
    closest = distances(rows[0])
    while len(rows) < clusters and (running := closest.cumsum())[-1] > 0:
        drawn = np.searchsorted(running, running[-1] * (1 - random.random(3)))
        trials = [np.minimum(closest, distances(row)) for row in drawn]
        best = int(np.argmin([trial.sum() for trial in trials]))
        rows.append(int(drawn[best]))
        closest = trials[best]
    return np.array(rows)


def refine(points: Points, start: Points, gamma: float, max_iter: int) -> Clustering:
    """Lloyd's iterations, until no row changes cluster."""
    prototypes = Points(start.numbers.copy(), start.codes.copy())
    offsets = np.concatenate([[0], np.cumsum(points.codes.max(axis=1) + 1)]).astype(np.int64)
    counts = np.zeros((len(start), offsets[-1]), dtype=np.int32)
    counted: Codes = np.full(len(points), -1, dtype=np.int32)
    iteration = 0
    while True:
        labels, distances = _populated(points, prototypes, gamma)
        if iteration == max_iter or np.array_equal(labels, counted):
            return Clustering(prototypes, labels, float(distances.sum()), iteration)
        _move_means(points.numbers, labels, prototypes.numbers)
        _move_modes(points.codes, labels, counted, offsets, counts, prototypes.codes)
        counted, iteration = labels, iteration + 1


def nearest(points: Points, prototypes: Points, gamma: float) -> tuple[Codes, Array]:
    """Each row's nearest prototype, the first of equals, and its distance."""
    if (prototypes.numbers.shape[0], prototypes.codes.shape) != (
        points.numbers.shape[0],
        (points.codes.shape[0], len(prototypes)),
    ):
        raise ValueError("the prototypes and the rows have different features")
    parts = in_threads(
        lambda first: _nearest_of(
            points, prototypes, gamma, first, min(first + _ROWS_PER_TASK, len(points))
        ),
        range(0, max(len(points), 1), _ROWS_PER_TASK),
    )
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _populated(points: Points, prototypes: Points, gamma: float) -> tuple[Codes, Array]:
    """Assigns the rows, after moving any prototype without one to the worst-served row."""
    while True:
        labels, distances = _nearest_of(points, prototypes, gamma, 0, len(points))
        sizes, worst = np.bincount(labels, minlength=len(prototypes)), distances.argmax()
        if sizes.min() > 0 or distances[worst] == 0:
            return labels, distances
        prototypes.numbers[:, sizes.argmin()] = points.numbers[:, worst]
        prototypes.codes[:, sizes.argmin()] = points.codes[:, worst]


def _nearest_of(
    points: Points, prototypes: Points, gamma: float, first: int, end: int
) -> tuple[Codes, Array]:
    labels, distances = np.zeros(end - first, dtype=np.int32), np.full(end - first, np.inf)
    centres = prototypes.numbers, prototypes.codes
    _assign(points.numbers, points.codes, *centres, float(gamma), first, labels, distances)
    return labels, distances


@kernel
def _assign(
    numbers: Array,
    codes: Codes,
    means: Array,
    modes: Codes,
    gamma: float,
    first: int,
    labels: Codes,
    distances: Array,
) -> None:
    """Writes the nearest prototype and its distance for the rows from `first` on.

    `distances` must start at infinity. Rows go in blocks that fit the processor's cache.
    """
    squares, mismatches = np.empty(_BLOCK), np.empty(_BLOCK, dtype=np.int32)
    for block in range(0, len(labels), _BLOCK):
        size, start = min(_BLOCK, len(labels) - block), first + block
        best, label = distances[block : block + size], labels[block : block + size]
        for cluster in range(means.shape[1]):
            for i in range(size):
                squares[i] = 0.0
                mismatches[i] = 0
            for feature in range(len(numbers)):
                values, mean = numbers[feature, start : start + size], means[feature, cluster]
                for i in range(size):
                    squares[i] += (values[i] - mean) * (values[i] - mean)
            for feature in range(len(codes)):
                own, mode = codes[feature, start : start + size], modes[feature, cluster]
                for i in range(size):
                    mismatches[i] += own[i] != mode
            for i in range(size):
                distance = squares[i] + gamma * mismatches[i]
                label[i] = cluster if distance < best[i] else label[i]
                best[i] = distance if distance < best[i] else best[i]


@kernel
def _move_means(numbers: Array, labels: Codes, means: Array) -> None:
    # Sums of offsets from the old mean keep their digits when the numbers are far from zero.
    features, clusters = means.shape
    offsets, sizes = np.zeros((clusters, features)), np.zeros(clusters)
    for row in range(len(labels)):
        cluster = labels[row]
        sizes[cluster] += 1
        for feature in range(features):
            offsets[cluster, feature] += numbers[feature, row] - means[feature, cluster]
    for cluster in range(clusters):
        if sizes[cluster] > 0:
            for feature in range(features):
                means[feature, cluster] += offsets[cluster, feature] / sizes[cluster]


@kernel
def _move_modes(
    codes: Codes, labels: Codes, counted: Codes, offsets: Codes, counts: Codes, modes: Codes
) -> None:
    """`counts` holds each cluster's categories under the labels `counted`, and is updated."""
    for row in range(len(labels)):
        if labels[row] != counted[row]:
            for feature in range(len(codes)):
                category = offsets[feature] + codes[feature, row]
                counts[labels[row], category] += 1
                if counted[row] >= 0:
                    counts[counted[row], category] -= 1
    for cluster in range(len(counts)):
        for feature in range(len(codes)):
            own = counts[cluster, offsets[feature] : offsets[feature + 1]]
            for category in range(len(own)):
                if own[category] > own[modes[feature, cluster]]:
                    modes[feature, cluster] = category
