"""Triangles: all that a reserving method may know of a book."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import MEASURES, Measure

TOTAL = "total"


@dataclass(frozen=True, eq=False)
class Triangles:
    """Cumulative amounts and counts as (segment, origin, age). NaN marks an unobserved cell.

    ages: in months from the origin's start. months: the length of a development step.
    closed_count: the claims that stand closed, so it falls when one reopens. nil_count: those of
        them that have cost nothing. Both are None where the extract does not date its closings.
    exposure: (segment, origin), premium or the like, to date. NaN where it is not known.
    one_book: the segments add up to a book, so they lend each other factors and have a total.
        Otherwise each triangle stands alone.
    unfinished: part of the latest origin's accidents have yet to happen.
    early: for an unfinished origin, the same triangles of the accidents in the months that it has
        had. None without dates of loss.
    by_quarter: for annual origins, each measure at every quarter end, from an age of 3 months.
    """

    segments: list[str]
    origins: list[str]
    ages: list[int]
    months: int = 12
    paid: Array | None = None
    incurred: Array | None = None
    reported_count: Array | None = None
    closed_count: Array | None = None
    nil_count: Array | None = None
    exposure: Array | None = None
    one_book: bool = True
    unfinished: bool = False
    early: Self | None = None
    by_quarter: dict[Measure, Array] = field(default_factory=dict)

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(measure for measure in MEASURES if getattr(self, measure) is not None)

    @property
    def fullest_measure(self) -> Measure:
        """The one that says most of the claims' cost."""
        return "incurred" if self.incurred is not None else "paid"

    @property
    def periods_per_year(self) -> int:
        return 12 // self.months

    @property
    def shape(self) -> tuple[int, int]:
        """That of an array with a value for each segment and origin."""
        return len(self.segments), len(self.origins)

    def amounts(self, measure: Measure) -> Array:
        cumulative: Array | None = getattr(self, measure)
        if cumulative is None:
            raise KeyError(f"These triangles have no {measure} amounts.")
        return cumulative


def unlabelled(cumulative: Array, *, one_book: bool = False) -> Triangles:
    """Bare (segment, origin, age) amounts as annual paid triangles, named by position."""
    segments, origins, ages = cumulative.shape
    return Triangles(
        segments=[*map(str, range(segments))],
        origins=[*map(str, range(origins))],
        ages=[12 * (age + 1) for age in range(ages)],
        paid=cumulative,
        one_book=one_book,
    )


def cell_keys(segments: list[str], origins: list[str]) -> pl.DataFrame:
    """The segment and origin of each element of a flattened (segment, origin) array."""
    return pl.DataFrame(
        {
            "segment": pl.Series(segments, dtype=pl.String).gather(
                np.arange(len(segments)).repeat(len(origins))
            ),
            "origin": pl.Series(origins * len(segments), dtype=pl.String),
        }
    )
