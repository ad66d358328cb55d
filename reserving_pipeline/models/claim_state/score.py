"""A positive score in proportion to what a claim has still to cost.

The score is a size, linear in the claim's amounts, times a relativity for each of its features and
states. It only ranks and spaces claims: its scale at each age is set by the backward recursion.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, bin_numbers, quotient
from reserving_pipeline.models.claim_state.history import States
from reserving_pipeline.models.claim_state.kernels import add_by_level, apply_table
from reserving_pipeline.models.claim_state.levels import Trait, cut_points, relativities

AMOUNT_LEVELS = 10
# A claim's variance grows with its expected cost to this power.
VARIANCE_POWER = 1.5
# Claims that moved, for a band of ages to rest half on its own mix of amounts.
HALF_CREDIBLE = 50
# Relativities above 1 apply up to the size that so many claims have reached.
LARGE_CLAIMS = 50


def _bands(age: Codes) -> Codes:
    """Ages 0, 1 to 2, 3 to 6 and so on: development slows as claims age."""
    return np.log2(np.arange(age.max(initial=0) + 1) + 1).astype(np.uint8)[age]


def _amounts(states: States, indexation: float) -> Array:
    """(state, 4). The last is the part of the size that every claim has."""
    parts = (np.abs(states.held), np.abs(states.paid), states.recent)
    return np.array([*parts, states.level**indexation]).T


def weighted_sum(columns: Array, weights: Array, group: Codes) -> Array:
    """Per row of `columns`: its sum, with the `weights` (group, column) of the row's group."""
    total = np.zeros(len(columns))
    for column, weight in zip(columns.T, weights.T, strict=True):
        total += column * weight.take(group)
    return total


def _measurements(states: States) -> dict[str, Array | Codes]:
    total = np.abs(states.paid) + np.abs(states.held)
    divisor = np.where(total > 0, total, np.inf)
    return {
        "Amount to date": total / states.level,
        "Share paid in the last year": states.recent / divisor,
        "Share still reserved": np.abs(states.held) / divisor,
        "Time since the last movement": states.quiet,
        "Time since notification": states.months_known,
    }


@dataclass
class Score:
    """For open claims, or for closed ones. `refit` may be called again with better targets."""

    traits: list[Trait]
    ages: int
    indexation: float = 0.0
    edges: dict[str, Array] = field(default_factory=dict)
    mix: Array = field(default_factory=lambda: np.zeros(0))
    limits: Array = field(default_factory=lambda: np.zeros(0))
    tables: dict[int, Array] = field(default_factory=dict)

    def _terms(self, states: States, wanted: Collection[int]) -> Iterator[tuple[int, Codes]]:
        """Each wanted term's number, and the level of each state. Measurements come first."""
        for term, (name, values) in enumerate(_measurements(states).items()):
            if term in wanted:
                yield term, bin_numbers(values, self.edges[name])
        for term, trait in enumerate(self.traits, len(self.edges)):
            if term in wanted:
                yield term, trait.codes.take(states.version)

    def __call__(self, states: States) -> Array:
        if not self.mix.size:
            return np.ones(len(states))
        band = _bands(states.age)
        size = weighted_sum(_amounts(states, self.indexation), self.mix, band)
        relativity = np.ones(len(states))
        for term, level in self._terms(states, self.tables):
            apply_table(relativity, self.tables[term], band, level)
        # What was learnt on ordinary claims is not multiplied into one far larger than any of them.
        usual = np.minimum(size, self.limits.take(band))
        return usual * relativity + (size - usual) * np.minimum(relativity, 1.0)

    def refit(self, states: States, weight: Array, cost: Array) -> None:
        """`states` are in order of age, and `cost` is not negative."""
        if not cost.any():
            return
        band, bands = _bands(states.age), int(_bands(np.array([self.ages]))[0]) + 1
        # Amounts carry inflation with them. The price level, which also moves with the mix of
        # claims, stands in only as far as cost comes from claims that have no amount yet.
        is_blank = (states.paid == 0) & (states.held == 0)
        self.indexation = float(np.average(is_blank, weights=weight * cost))
        amounts = _amounts(states, self.indexation)
        self.mix = _mixes(amounts, states.age, band, bands, weight, cost)
        size = weighted_sum(amounts, self.mix, band)
        self.limits = _limits(size, states.claim, band, bands)
        expected = _balanced(size, states.age, weight, cost)
        if not self.edges:
            # Levels hold equal parts of a compromise between claims and money.
            few = slice(None, None, len(states) // 20_000 + 1)
            importance = (weight * (expected + 1e-9 * expected.max()) ** 0.75)[few]
            self.edges = {
                name: cut_points(values, AMOUNT_LEVELS, importance)
                for name, values in _measurements(states.take(few)).items()
            }
        self._fit_relativities(states, band, bands, weight, cost, expected)

    def _fit_relativities(
        self, states: States, band: Codes, bands: int, weight: Array, cost: Array, expected: Array
    ) -> None:
        """One sweep of backfitting, from the tables of the last."""
        sizes = [len(edges) + 1 for edges in self.edges.values()]
        sizes += [trait.levels for trait in self.traits]
        levels = dict(self._terms(states, range(len(sizes))))
        for term, table in self.tables.items():
            apply_table(expected, table, band, levels[term])
        expected = _balanced(expected, states.age, weight, cost)
        variance = _variances(states.claim, weight, cost, expected)
        for term, level in levels.items():
            if term in self.tables:
                apply_table(expected, 1 / self.tables.pop(term), band, level)
            sums = np.zeros((bands, sizes[term], 3))
            add_by_level(band, level, weight, cost, expected, variance, sums)
            table = _banded_relativities(*np.moveaxis(sums, -1, 0))
            if np.ptp(table, axis=1).any():
                self.tables[term] = table
                apply_table(expected, table, band, level)


def _runs(ordered: Codes) -> list[slice]:
    """The rows of each value that occurs."""
    starts = np.searchsorted(ordered, np.arange(ordered[0], int(ordered[-1]) + 2)).tolist()
    return [slice(start, end) for start, end in pairwise(starts) if end > start]


def _balanced(score: Array, age: Codes, weight: Array, cost: Array) -> Array:
    """The score, scaled to add up to the cost at each age."""
    balanced = np.empty(len(score))
    for rows in _runs(age):
        total = weight[rows] @ score[rows]
        balanced[rows] = score[rows] * (weight[rows] @ cost[rows] / (total if total > 0 else 1.0))
    return balanced


def _mixes(
    amounts: Array, age: Codes, band: Codes, bands: int, weight: Array, cost: Array
) -> Array:
    """(band, amount): non-negative coefficients of a Poisson regression with identity link.

    Found by expectation-maximisation. Each band starts from the one before and is shrunk to it.
    """
    totals = weight @ amounts
    mix = quotient(1.0, totals)
    mixes = []
    for number in range(bands):
        rows = slice(*np.searchsorted(band, [number, number + 1]))
        x, w, y, ages = amounts[rows], weight[rows], cost[rows], age[rows]
        if y.any():
            own = mix.copy()
            for _ in range(15):
                size = x @ own
                scale = _balanced(size, ages, w, y) / size
                exposure = (w * scale) @ x
                gain = quotient((w * y / size) @ x, exposure, 1.0)
                own *= np.maximum(gain, 0.5)
            moved = np.count_nonzero(y) / (ages[-1] - ages[0] + 1)
            credibility = moved / (moved + HALF_CREDIBLE)
            mix = credibility * own / (w @ x @ own) + (1 - credibility) * mix / (w @ x @ mix)
        mix = mix / (totals @ mix) * weight.sum()
        mixes.append(mix)
    return np.array(mixes)


def _limits(size: Array, claim: Codes, band: Codes, bands: int) -> Array:
    limits = np.zeros(bands)
    for rows in _runs(band):
        largest = np.zeros(claim.max() + 1)
        np.maximum.at(largest, claim[rows], size[rows])
        limits[band[rows.start] :] = np.sort(largest[largest > 0])[-LARGE_CLAIMS:][0]
    return limits


def _variances(claim: Codes, weight: Array, cost: Array, expected: Array) -> Array:
    """Of each weighted cost. One claim's ages share their surprises, so they count as one."""
    shape = weight**2 * expected**VARIANCE_POWER
    surprises = np.bincount(claim, weight * (cost - expected))
    return shape * (surprises @ surprises / shape.sum())


def _banded_relativities(actual: Array, expected: Array, variance: Array) -> Array:
    """(band, level): a relativity for all ages, times each band's credible departure from it."""
    totals = expected.sum(axis=1, keepdims=True)
    scale = actual.sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1.0)
    common = relativities(actual.sum(axis=0), (expected * scale).sum(axis=0), variance.sum(axis=0))
    table = common * [
        relativities(*sums) for sums in zip(actual, expected * common, variance, strict=True)
    ]
    after = (expected * table).sum(axis=1, keepdims=True)
    return table * quotient(totals, after, 1.0)
