"""What a case reserve turns out to cost, measured on the book's earlier case reserves."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book

# Finer at the top, where the outcomes that reach a layer are.
_EDGES = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1])
PROBABILITIES = np.diff(_EDGES)
_MOST_BANDS, _LEAST_SETTLED, _MOST_CLAIMS = 4, 30, 200_000
# Until this share of a group's case reserves has run off, their cost is an extrapolation.
_LEAST_RUN_OFF = 0.2


@dataclass(frozen=True)
class CaseOutcomes:
    """For groups of claims: bands of the case reserve, each split into bands of the amount paid.

    A small case reserve can grow the most, above all on a claim that has already cost much.
    case_bounds: between the bands. paid_bounds: (case band, bound).
    cost: (group), the mean payment per unit of case reserve.
    spread: (group, outcome), multiples of that mean, with PROBABILITIES. They average 1.
    """

    case_bounds: Array
    paid_bounds: Array
    cost: Array
    spread: Array

    def group(self, case_reserve: Array, paid: Array) -> Codes:
        band = np.searchsorted(self.case_bounds, case_reserve)
        return band * len(self.paid_bounds) + (paid[:, None] > self.paid_bounds[band]).sum(axis=1)


@dataclass(frozen=True)
class _RunOffs:
    """One element for each claim that had a case reserve a whole number of years ago."""

    case_then: Array
    paid_then: Array
    case_now: Array
    paid_now: Array


def case_reserves(book: Book, age: int | None = None) -> Array:
    """Per claim, and never negative. A book needs both measures to have any."""
    if len(book.measures) < 2:
        return np.zeros(len(book))
    difference = book.balance("incurred", age) - book.balance("paid", age)
    return np.maximum(book.without_rounding_error(difference), 0.0)


def case_outcomes(book: Book, included: Mask) -> CaseOutcomes:
    """With too few settled claims to tell, a case reserve is taken to cost just what it says."""
    run_offs = _run_offs(book, included)
    for bands in range(_MOST_BANDS, 0, -1):
        if outcomes := _measured(run_offs, bands):
            return outcomes
    return CaseOutcomes(np.zeros(0), np.zeros((1, 0)), np.ones(1), np.ones((1, len(PROBABILITIES))))


def _measured(past: _RunOffs, bands: int) -> CaseOutcomes | None:
    """None if some group has too little behind it."""
    groups, is_settled = bands**2, past.case_now == 0
    if is_settled.sum() < groups * _LEAST_SETTLED or not (outcomes := _banded(past, bands)):
        return None
    then = outcomes.group(past.case_then, past.paid_then)
    now = outcomes.group(past.case_now, past.paid_now)
    paid_since = np.maximum(past.paid_now - past.paid_then, 0.0)
    reserved, paid = (np.bincount(then, each, groups) for each in (past.case_then, paid_since))
    left = np.bincount(then * groups + now, past.case_now, groups**2).reshape(groups, groups)
    settled = [is_settled & (then == group) for group in range(groups)]
    # Where most claims have paid nothing, bounds coincide and leave groups empty.
    for group in np.flatnonzero(reserved == 0):
        settled[group], reserved[group], paid[group] = is_settled, 1.0, 1.0
    if any(rows.sum() < _LEAST_SETTLED or not paid_since[rows].any() for rows in settled):
        return None
    if np.abs(np.linalg.eigvals(left / reserved[:, None])).max() > 1 - _LEAST_RUN_OFF:
        return None
    # A case reserve costs what was paid since, and what the case reserve that is left will cost.
    cost = np.linalg.solve(np.diag(reserved) - left, paid)
    spread = [_spread(past.case_then[rows], paid_since[rows]) for rows in settled]
    return replace(outcomes, cost=cost, spread=np.array(spread))


def _banded(past: _RunOffs, bands: int) -> CaseOutcomes | None:
    """Bands that hold equal shares of the case reserves, with nothing measured yet."""

    def bounds(amounts: Array, weights: Array) -> Array:
        shares = np.arange(1, bands) / bands
        return np.quantile(amounts, shares, weights=weights, method="inverted_cdf")

    case_bounds = bounds(past.case_then, past.case_then)
    band = np.searchsorted(case_bounds, past.case_then)
    if len(np.unique(band)) < bands:
        return None
    paid_bounds = [
        bounds(past.paid_then[band == k], past.case_then[band == k]) for k in range(bands)
    ]
    return CaseOutcomes(case_bounds, np.array(paid_bounds), np.zeros(0), np.zeros(0))


def _run_offs(book: Book, included: Mask) -> _RunOffs:
    found = [np.zeros((4, 0))]
    if len(book.measures) == 2:
        paid, case = book.balance("paid"), case_reserves(book)
        for age in range(book.grid.size - 1):
            ago = book.age_index - age
            is_held = (ago > 0) & (ago % book.calendar.periods_per_year == 0)
            is_held &= included & book.observed[book.origin_index, age]
            then = case_reserves(book, age)
            rows = np.flatnonzero(is_held & (then > 0))[:: len(book) // _MOST_CLAIMS + 1]
            columns = (then, book.balance("paid", age), case, paid)
            found.append(np.stack([each[rows] for each in columns]))
    return _RunOffs(*np.concatenate(found, axis=1))


def _spread(case_reserve: Array, paid: Array) -> Array:
    """The mean of paid / case reserve in each slice of its distribution, weighted by money."""
    order = np.argsort(paid / case_reserve, kind="stable")
    reserved, cost = (np.append(0.0, each[order].cumsum()) for each in (case_reserve, paid))
    return np.diff(np.interp(_EDGES, reserved / reserved[-1], cost / cost[-1])) / PROBABILITIES
