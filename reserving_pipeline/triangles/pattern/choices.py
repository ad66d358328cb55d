"""What an actuary may choose about one measure's pattern."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from reserving_pipeline.book.arrays import Codes, Mask
from reserving_pipeline.book.settings.selection import Curve
from reserving_pipeline.triangles.triangles import Triangles

TAIL_YEARS = 10


@dataclass(frozen=True)
class FactorSpan:
    """A factor between two ages in months, which need not be ages of the triangle.

    `weight` is its share against the book's own factor, where the book has one.
    """

    start: int
    end: int
    factor: float
    source: Literal["manual", "benchmark"] = "manual"
    weight: float = 1.0


@dataclass(frozen=True)
class Tail:
    """A factor or a curve, from the age `start`, or else from where the other factors end.

    A curve is fitted on the factors from `fit_from` on, or on those that start at `fit_ages`.
    `place` names the setting, for an error.
    """

    shape: float | Curve
    years: int = TAIL_YEARS
    start: int | None = None
    fit_from: int = 0
    fit_ages: tuple[int, ...] = ()
    place: str = "The tail"


@dataclass(frozen=True)
class PatternChoices:
    """`excluded` is (segment, origin, step). The other arrays are (segment, step).

    window: so many of the latest diagonals are averaged; 0 means all.
    spans, tails: by segment. Where spans overlap, the later one holds.
    """

    excluded: Mask
    window: Codes
    average: np.ndarray
    drop_high: Codes
    drop_low: Codes
    spans: dict[int, list[FactorSpan]] = field(default_factory=dict)
    tails: dict[int, Tail] = field(default_factory=dict)

    @classmethod
    def none(cls, triangles: Triangles) -> Self:
        """The volume-weighted average of every link ratio, and no tail."""
        (segments, origins), steps = triangles.shape, len(triangles.ages) - 1
        window, drop_high, drop_low = np.zeros((3, segments, steps), dtype=np.int64)
        average = np.full((segments, steps), "volume", dtype="U9")
        excluded = np.zeros((segments, origins, steps), dtype=bool)
        return cls(excluded, window, average, drop_high, drop_low)
