"""A method's inputs, straight from rows of numbers."""

import numpy as np

from reserving_pipeline.methods.estimate import Assumptions, Inputs
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import Triangles

REVISING = [
    *("case_development", "paid_munich", "incurred_munich", "paid_clark", "paid_glm"),
    *("paid_berquist_sherman", "incurred_berquist_sherman", "frequency_severity"),
    "paid_inflation_adjusted",
]


def square(rows):
    """One segment, from an array or from rows that get shorter."""
    return np.array([[[*row, *[np.nan] * (len(rows) - len(row))] for row in rows]], dtype=float)


def triangles_of(months=12, **rows):
    arrays = {name: each if np.ndim(each[0]) == 2 else square(each) for name, each in rows.items()}
    segments, size, _ = next(iter(arrays.values())).shape
    origins, ages = [*map(str, range(2001, 2001 + size))], [months * (j + 1) for j in range(size)]
    return Triangles([*map(str, range(segments))], origins, ages, months, **arrays)


def inputs_of(triangles, choices=None, **assumed):
    choices = choices or {}
    patterns = {m: select_pattern(triangles, m, choices.get(m)) for m in triangles.measures}
    return Inputs(triangles, patterns, Assumptions(**assumed), choices)


def ultimates(name, triangles, choices=None, **assumed):
    """Of the first segment."""
    return METHODS[name].estimate(inputs_of(triangles, choices, **assumed)).ultimate[0]
