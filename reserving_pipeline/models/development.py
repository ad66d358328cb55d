"""A book's development claim by claim: what ratio trees and credibility are fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Training
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import factor_sums, growth, latest_diagonal

MOST_STAGES = 5
# A group may fall this many times faster than the book's own downward movements.
_ROOM_TO_FALL = 10.0


@dataclass(frozen=True)
class Step:
    """The claims seen at both ends of a development step, less those with nothing at either."""

    index: int
    claims: Codes
    before: Array
    after: Array

    def among(self, keep: Mask) -> "Step":
        """`keep` has one entry for each claim of the book."""
        kept = keep[self.claims]
        return Step(self.index, self.claims[kept], self.before[kept], self.after[kept])


@dataclass(frozen=True)
class Staged:
    """(claim, stage): development above the floor, and what the book's factors expect of it."""

    actual: Array
    expected: Array


@dataclass(frozen=True, eq=False)
class Development:
    """One measure of a book, or of the claims in `include`.

    A step's factor is `floor + rate`, and a group of claims differs by a multiple of the rate. The
    floor is 1 where amounts only rise, so that the rate is the factor's excess over 1; it drops
    towards 0 where they also fall, which keeps the multiple positive.
    """

    book: Book
    measure: Measure
    include: Mask | None = None

    def steps(self) -> Iterator[Step]:
        book, columns = self.book, self._by_age
        paired = book.observed[:, :-1] & book.observed[:, 1:]
        balance = np.zeros(len(book))
        for age in range(book.grid.size):
            cells = slice(columns.indptr[age], columns.indptr[age + 1])
            moved, before = columns.indices[cells], balance.copy()
            opening = balance.take(moved)
            closing = opening + columns.data[cells]
            # Amounts that cancel leave rounding error.
            balance[moved] = np.where(np.abs(closing) <= 1e-12 * np.abs(opening), 0.0, closing)
            if age:
                seen = paired[:, age - 1].take(book.origin_index) & ((before != 0) | (balance != 0))
                claims = np.flatnonzero(seen if self.include is None else seen & self.include)
                yield Step(age - 1, claims, before.take(claims), balance.take(claims))

    @cached_property
    def _by_age(self) -> sparse.csc_array:
        return self.book.increments(self.measure).tocsc()

    @cached_property
    def _triangle(self) -> Array:
        return cumulative_triangles(self.book, self.measure, include=self.include)[0]

    @cached_property
    def volume(self) -> Array:
        """Per step: the denominator of the book's factor."""
        return factor_sums(self._triangle)[0]

    @cached_property
    def factors(self) -> Array:
        return quotient(factor_sums(self._triangle)[1], self.volume, otherwise=1.0)

    @cached_property
    def floor(self) -> Array:
        falls = np.array([np.maximum(step.before - step.after, 0).sum() for step in self.steps()])
        floor = np.maximum(1 - _ROOM_TO_FALL * quotient(falls, self.volume), 0.0)
        return np.minimum(floor, self.factors)

    @cached_property
    def rate(self) -> Array:
        return self.factors - self.floor

    @cached_property
    def sensitivity(self) -> Array:
        """(origin, step): how far the reserve would move if the step's rate doubled."""
        ages = np.arange(self.book.grid.size)[::-1]
        reached = np.abs(latest_diagonal(self._triangle)[:, None] * growth(self.factors, ages))
        ahead = np.arange(len(self.rate)) >= ages[:, None]
        return ahead * reached[:, -1:] * quotient(self.rate, self.factors)

    @cached_property
    def stage_of(self) -> Codes:
        """Per step: its stage. Stages are runs of steps with like amounts of the reserve at stake.

        Late steps have too little movement to be judged one by one.
        """
        by_step = self.sensitivity.sum(axis=0)
        middle = quotient(by_step.cumsum() - by_step / 2, by_step.sum())
        stage = np.minimum(middle * MOST_STAGES, MOST_STAGES - 1).astype(int)
        return np.unique(stage, return_inverse=True)[1]

    @property
    def stages(self) -> int:
        return int(self.stage_of.max(initial=-1)) + 1

    @cached_property
    def staged(self) -> Staged:
        actual, expected = np.zeros((2, self.stages, len(self.book)))
        for step in self.steps():
            if self.rate[step.index] > 0:
                stage, step = self.stage_of[step.index], self.to_date(step)
                actual[stage][step.claims] += step.after - self.floor[step.index] * step.before
                expected[stage][step.claims] += self.rate[step.index] * step.before
        return Staged(actual.T, expected.T)

    def to_date(self, step: Step) -> Step:
        """At an interim close, the first step without the accidents of the year's later months.

        They would pass for late development of whichever features go with those months.
        """
        book = self.book
        if step.index or not (book.has_unfinished_origin and book.origin_is_dated):
            return step
        return step.among(book.occurred_early)


def developments(training: Training) -> dict[Measure, Development]:
    return {measure: Development(training.book, measure) for measure in training.book.measures}


def accidents_to_date(development: Development) -> Development | None:
    """At an interim close with dates of loss: the claims that the latest origin is like."""
    book = development.book
    if book.has_unfinished_origin and book.origin_is_dated:
        return Development(book, development.measure, book.occurred_early)
    return None
