"""The compiled loops: look-ups in a claim's movements, and one term of a score."""

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.kernels import kernel


@kernel
def find_later_cells(starts: Codes, ages: Codes, claim: Codes, age: Codes, found: Codes) -> None:
    """For each claim and age, the first cell of a later age, or else the next claim's first.

    A claim's cells run from `starts[claim]`, in order of their `ages`.
    """
    for state in range(len(claim)):
        cell, end = starts[claim[state]], starts[claim[state] + 1]
        while cell < end and ages[cell] <= age[state]:
            cell += 1
        found[state] = cell


@kernel
def apply_table(score: Array, table: Array, band: Codes, level: Codes) -> None:
    """Multiplies each state's score by its relativity in `table`, (band, level)."""
    for state in range(len(score)):
        score[state] *= table[band[state], level[state]]


@kernel
def add_by_level(
    band: Codes,
    level: Codes,
    weight: Array,
    cost: Array,
    expected: Array,
    variance: Array,
    sums: Array,
) -> None:
    """Adds the weighted cost and expected cost, and the variance, to `sums`, (band, level, 3)."""
    for state in range(len(band)):
        row, column = band[state], level[state]
        sums[row, column, 0] += weight[state] * cost[state]
        sums[row, column, 1] += weight[state] * expected[state]
        sums[row, column, 2] += variance[state]
