"""Claims that have happened but are not yet known, and their spread over those that are."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.claim_state.levels import Trait, relativities

# Reporting speeds change, and counts are steady enough to follow them; amounts are not.
HALF_LIFE_YEARS = 1.0
HALF_CREDIBLE = 20


def unreported_movements(
    book: Book, measure: Measure, known_age: Codes, exposure: Array, x: Array, coefficients: Array
) -> Array:
    """(origin, age): the expected movements of the claims still unreported.

    A known claim's `exposure` is its origin's price level: counts and prices are steadier than
    amounts. `x` and `coefficients` project the known claims, as in `Regressions`.
    """

    def among(include: Mask) -> Array:
        return _projected(book, measure, known_age, exposure, x, coefficients, include)

    movements = among(np.ones(len(book), dtype=bool))
    if not book.has_unfinished_origin:
        return movements
    if book.origin_is_dated:
        movements[-1] = among(book.occurred_early)[-1]
        return movements
    # Without dates of loss, accidents are taken to be spread evenly over the year.
    latest = book.age_index == 0
    known = book.balance(measure)[latest].sum() + (x[latest].sum(axis=0) @ coefficients[0]).sum()
    if whole_year := movements[-1].sum():
        to_date = (known + whole_year) * book.grid.first_age / book.calendar.months
        movements[-1] *= np.clip((to_date - known) / whole_year, 0.0, 1.0)
    return movements


def _projected(
    book: Book,
    measure: Measure,
    known_age: Codes,
    exposure: Array,
    x: Array,
    coefficients: Array,
    include: Mask,
) -> Array:
    """A chain ladder on the exposure known by each age, carrying new claims' movements with it."""
    size = book.grid.size
    cell = book.origin_index * size + known_age

    def by_cell(amounts: Array) -> Array:
        return np.bincount(cell, amounts * include, size * size).reshape(size, size).astype(float)

    # Claims new to a first snapshot, or to one after a gap, were not all reported in its period.
    telling = np.zeros((size, size), dtype=bool)
    telling[:, 1:] = book.observed[:, 1:] & book.observed[:, :-1]
    arriving = by_cell(exposure)
    known = arriving.cumsum(axis=1)
    lateness = _lateness(by_cell(np.ones(len(book))), telling, book.calendar.periods_per_year)
    before = ((known - arriving) * lateness * telling).sum(axis=0)
    before = np.where(before > 0, before, np.inf)

    # (age when first known, age of the movement), seen and then projected.
    cells = book.increments(measure)
    claim = np.repeat(np.arange(len(book)), np.diff(cells.indptr))
    counted = (include & telling.ravel()[cell])[claim]
    age = np.maximum(cells.indices, known_age[claim])
    seen = np.bincount(known_age[claim] * size + age, cells.data * counted, size * size)
    totals = np.stack([by_cell(column) * telling for column in x.T], axis=-1)
    late = seen.reshape(size, size) + np.einsum("okr,ort->kt", totals, coefficients[::-1])

    growth = (arriving * telling).sum(axis=0) / before
    volume, movements = known[:, -1].copy(), np.zeros((size, size))
    for step in range(1, size):
        waiting = slice(size - step, None)
        exposed = volume[waiting] * lateness[waiting, step]
        movements[waiting] += np.outer(exposed, late[step] / before[step])
        volume[waiting] += exposed * growth[step]
    return movements


def _lateness(arriving: Array, telling: Mask, per_year: int) -> Array:
    """(origin, age): how prone an origin is to late reports, from its own and its neighbours'.

    Reports within a year of the origin period have one factor, and later ones another.
    """
    known, arriving = (arriving.cumsum(axis=1) - arriving) * telling, arriving * telling
    places = np.arange(len(known))
    nearness = 0.5 ** (np.abs(places - places[:, None]) / (HALF_LIFE_YEARS * per_year))
    lateness = np.ones(known.shape)
    for ages in (slice(per_year + 1), slice(per_year + 1, None)):
        for _ in range(3):
            rate = arriving.sum(axis=0) / np.maximum((known * lateness).sum(axis=0), 1e-9)
            actual, expected = (nearness @ n[:, ages].sum(axis=1) for n in (arriving, known * rate))
            lateness[:, ages] = ((actual + HALF_CREDIBLE) / (expected + HALF_CREDIBLE))[:, None]
    return lateness


def unreported_shares(
    book: Book, known_age: Codes, ultimate: Array, traits: list[Trait], version: Codes
) -> Array:
    """Per claim: its share of its origin's unreported cost.

    Shares follow capped ultimate costs, tilted towards the kinds of claim reported late before.
    """
    positive = ultimate[ultimate > 0]
    cap = np.quantile(positive, 0.99) if positive.size else 1.0
    # The floor lets an origin of nil claims carry its unreported ones.
    exposure = ultimate.clip(1e-9 * cap, cap)
    origin = book.origin_index
    telling = book.observed[origin, 0] & (book.age_index > 0)
    if book.has_unfinished_origin and book.origin_is_dated:
        telling &= book.occurred_early
    rows = np.flatnonzero(telling)
    rows = rows[:: len(rows) // 500_000 + 1]
    late = np.where(known_age[rows] > 0, exposure[rows], 0.0)
    expected = exposure[rows] - late
    weight = exposure.copy()
    if late.any() and expected.any():
        dispersion = late @ late / late.sum()
        for trait in traits:
            expected *= late.sum() / expected.sum()
            codes = trait.codes[version]
            actual, fitted = (
                np.bincount(codes[rows], a, trait.levels).astype(float) for a in (late, expected)
            )
            # A kind of claim that is only ever reported late has nothing to be spread over.
            actual = np.minimum(actual, 10 * fitted)
            tilt = relativities(actual, fitted, dispersion * fitted)[codes]
            weight *= tilt
            expected *= tilt[rows]
    totals = np.bincount(origin, weight)
    return weight / np.where(totals > 0, totals, 1.0)[origin]
