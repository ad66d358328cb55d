"""The state of any claim at any age, and a weighted sample of the states that a book has seen."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_number, month_numbers
from reserving_pipeline.models.claim_state.kernels import find_later_cells

# Movements, for an origin's price level to be half believed.
HALF_CREDIBLE = 50
MOST_CANDIDATES = 3_000_000
STATES_PER_CLAIM, FEWEST_STATES, MOST_STATES = 3, 50_000, 400_000


@dataclass(frozen=True)
class States:
    """One row per claim and age. Nothing in a row was learnt after that age.

    version: the row of `book.versions` then in force.
    held: the case reserve; all of the incurred amount where the book has no payments.
    recent: the size of the last twelve months' movement.
    level: the price level of the claim's origin, 1 being the book's.
    quiet: periods since the last movement, -1 before the first.
    """

    claim: Codes
    age: Codes
    version: Codes
    is_open: Mask
    paid: Array
    held: Array
    recent: Array
    level: Array
    quiet: Codes
    months_known: Codes

    def __len__(self) -> int:
        return len(self.claim)

    def take(self, rows: Mask | Codes | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


class _RunningTotals:
    """Running totals of sparse (claim, age) increments, for look-up at any pair."""

    def __init__(self, increments: sparse.csr_array) -> None:
        cells = increments.copy()
        cells.eliminate_zeros()
        cells.sort_indices()
        self._starts = cells.indptr.astype(np.int64)
        self._ages = np.append(cells.indices, 0).astype(np.int16)
        self._net = np.append(0.0, cells.data.cumsum())
        self._gross = np.append(0.0, np.abs(cells.data).cumsum())
        # What rounding can leave of amounts that cancel.
        self.rounding_error = 1e-14 * self._gross[-1]

    def _after(self, claim: Codes, age: Codes) -> Codes:
        found = np.empty(len(claim), dtype=np.int64)
        find_later_cells(self._starts, self._ages, claim, age, found)
        return found

    def balance(self, claim: Codes, age: Codes) -> Array:
        amount = self._net[self._after(claim, age)] - self._net[self._starts[claim]]
        return np.where(np.abs(amount) > self.rounding_error, amount, 0.0)

    def still_to_move(self, claim: Codes, age: Codes) -> Array:
        return self._gross[self._starts[claim + 1]] - self._gross[self._after(claim, age)]

    def quiet(self, claim: Codes, age: Codes) -> Codes:
        after = self._after(claim, age)
        return np.where(after > self._starts[claim], age - self._ages[after - 1], -1)


class History:
    """Looks up what was known of a book's claims on each diagonal."""

    def __init__(self, book: Book) -> None:
        self.book = book
        grid = book.grid
        self._totals = {
            measure: _RunningTotals(book.increments(measure)) for measure in book.measures
        }
        self._lead = self._totals["paid" if "paid" in book.measures else "incurred"]
        versions = book.versions.select(
            pl.col("claim").cast(pl.Int64),
            since=grid.diagonal_of(pl.col("since")).clip(lower_bound=0),
            closed=grid.diagonal_of(pl.col("closed")).fill_null(0),
            is_closed=pl.col("is_closed").fill_null(False),
            # Today's status is of no use without earlier ones to learn its meaning from.
            has_status=pl.col("is_closed").is_not_null() & book.status_is_dated,
            notified=month_numbers(pl.min_horizontal("reported", "since")),
        )
        self._versions = {column.name: column.to_numpy() for column in versions}
        self._version_keys = self._versions["claim"] * grid.size + self._versions["since"]
        self._first_version = np.searchsorted(self._versions["claim"], np.arange(len(book)))
        known = self._versions["since"][self._first_version] - book.origin_index
        self.known_age: Codes = np.maximum(known, 0)
        self._levels = self._price_levels()
        # A first snapshot does not show when a claim last moved. If no later one has a future to
        # learn from, today's states must be described as those were.
        past, year = book.observed[0, :-1], book.calendar.periods_per_year
        self._knows_timing = past.all() or (past[year:] & past[:-year]).any()

    @property
    def has_status(self) -> bool:
        return bool(self._versions["has_status"].any())

    def _price_levels(self) -> Array:
        """(origin, age): the geometric mean of movements so far, over the book's at those ages."""
        book, size = self.book, self.book.grid.size
        cells = book.increments(book.fullest_measure).tocoo()
        origin, age = book.origin_index[cells.row], cells.col
        # A balance after a gap is not one period's movement.
        usable = (cells.data > self._lead.rounding_error) & (
            (age == 0) | book.observed[origin, age - 1]
        )
        cell = (origin * size + age)[usable]
        logs, counts = (
            np.bincount(cell, amounts, size * size).reshape(size, size)
            for amounts in (np.log(cells.data[usable]), None)
        )
        excess = logs - counts * logs.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
        return np.exp(excess.cumsum(axis=1) / (counts.cumsum(axis=1) + HALF_CREDIBLE))

    def _standing(self, claim: Codes, age: Codes) -> tuple[Codes, Mask, Array, Array]:
        """Version, whether open, paid and held."""
        diagonal = self.book.origin_index[claim] + age
        version = claim
        if len(self._version_keys) > len(self.book):
            keys = claim * self.book.grid.size + diagonal
            version = np.searchsorted(self._version_keys, keys, side="right") - 1
        paid: Array = np.zeros(len(claim))
        held: Array = np.zeros(len(claim))
        if "paid" in self._totals:
            paid = self._totals["paid"].balance(claim, age)
        if incurred := self._totals.get("incurred"):
            held = incurred.balance(claim, age) - paid
            held[np.abs(held) <= 2 * incurred.rounding_error] = 0.0
        has_status = self._versions["has_status"][version]
        closed = self._versions["is_closed"][version] & (
            self._versions["closed"][version] <= diagonal
        )
        if len(self._totals) == 2:
            return version, (has_status & ~closed) | (held != 0), paid, held
        return version, ~(has_status & closed), paid, held

    def states(self, claim: Codes, age: Codes) -> States:
        book = self.book
        origin, per_year = book.origin_index[claim], book.calendar.periods_per_year
        version, is_open, paid, held = self._standing(claim, age)
        balance, year_before = self._lead.balance(claim, age), age - per_year
        recent = np.where(
            (year_before < 0) | (book.observed[origin, year_before.clip(0)] & self._knows_timing),
            balance - self._lead.balance(claim, year_before),
            # A first snapshot's balance built up over the claim's whole life.
            balance * per_year / (age + 1),
        )
        quiet = self._lead.quiet(claim, age)
        month = month_number(book.as_of) - (book.age_index[claim] - age) * book.calendar.months
        return States(
            claim,
            age,
            version,
            is_open,
            paid,
            held,
            np.abs(recent),
            self._levels[origin, age],
            quiet if self._knows_timing else np.minimum(quiet, 0),
            month - self._versions["notified"][self._first_version[claim]],
        )

    def latest(self, claim: Codes) -> States:
        return self.states(claim, self.book.age_index[claim])

    def sample(self, rng: np.random.Generator) -> tuple[States, Array]:
        """Past states in order of age, and how many each stands for.

        All of them on a small book. Otherwise those with much money at stake are all kept.
        """
        claim, age, weight = self._candidates(rng)
        _, is_open, paid, held = self._standing(claim, age)
        to_come = sum(totals.still_to_move(claim, age) for totals in self._totals.values())
        size = np.abs(paid) + np.abs(held)
        sizes = [to_come, to_come, is_open * size, is_open * np.abs(held), is_open * 1.0]
        importance = sum(_shares(each * weight, age) for each in sizes) + 0.3 * (
            _shares(size * weight, age) + _shares(weight, age)
        )
        wanted = np.clip(STATES_PER_CLAIM * len(self.book), FEWEST_STATES, MOST_STATES)
        # Drawing along this order stratifies the sample by age, status and size.
        magnitude = (4 * np.log2(1 + 100 * size / (size.mean() or 1.0))).astype(np.int16)
        order = np.lexsort((magnitude, is_open, age.astype(np.int16)))
        chosen, stands_for = _drawn(importance[order], int(wanted), rng)
        rows = order[chosen]
        return self.states(claim[rows], age[rows]), weight[rows] * stands_for

    def _candidates(self, rng: np.random.Generator) -> tuple[Codes, Codes, Array]:
        """Every observed past age of some claims, with the claim's weight."""
        book = self.book
        spans = book.age_index - self.known_age
        claims = np.flatnonzero(spans > 0)
        weight: Array = np.ones(len(claims))
        if spans.sum() > MOST_CANDIDATES:
            lateness = np.arange(book.grid.size, dtype=float)
            late = np.sum([abs(book.increments(m)) @ lateness for m in book.measures], 0)[claims]
            size = np.abs(book.balance(book.fullest_measure))[claims]
            origin = book.origin_index[claims]
            importance = 2 * _shares(late, origin) + _shares(size, origin) + _shares(weight, origin)
            wanted = int(len(claims) * MOST_CANDIDATES / spans.sum())
            chosen, weight = _drawn(importance, wanted, rng)
            claims = claims[chosen]
        counts = spans[claims]
        claim = np.repeat(claims, counts)
        step = np.arange(len(claim)) - np.repeat(counts.cumsum() - counts, counts)
        age = self.known_age[claim] + step
        seen = book.observed[book.origin_index[claim], age]
        return claim[seen], age[seen], np.repeat(weight, counts)[seen]


def _shares(amounts: Array, group: Codes) -> Array:
    totals = np.bincount(group, amounts)
    return amounts / np.where(totals > 0, totals, 1.0)[group]


def _drawn(importance: Array, wanted: int, rng: np.random.Generator) -> tuple[Codes, Array]:
    """A systematic sample with chances in proportion to importance, and the inverse chances."""
    if len(importance) <= wanted:
        return np.arange(len(importance)), np.ones(len(importance))
    chance = importance * (wanted / importance.sum())
    for _ in range(4):
        chance = np.minimum(chance, 1.0)
        certain = chance == 1.0
        chance[~certain] *= (wanted - certain.sum()) / chance[~certain].sum()
    chance = np.minimum(chance, 1.0)
    uncertain = np.where(chance < 1.0, chance, 0.0)
    passed = np.diff(np.floor(uncertain.cumsum() + rng.random()), prepend=0.0) > 0
    chosen = np.flatnonzero(passed | (chance == 1.0))
    return chosen, 1.0 / chance[chosen]
