"""Actual against expected: an earlier projection, rolled forward on its own assumptions."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_number
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.methods.estimate import Estimate
from reserving_pipeline.methods.payments import added
from reserving_pipeline.triangles.pattern import Pattern


@dataclass(frozen=True)
class Experience:
    """Expected and actual movements since the earlier close, and their `effect` on the ultimate.

    Arrays are (segment, origin), for the origins that the earlier close had.
    """

    expected: dict[Measure, Array]
    actual: dict[Measure, Array]
    effect: Array


def roll_forward(old: Book, then: Projection, later: SegmentedBook, is_apart: Mask) -> Experience:
    """Compares what an earlier projection expected by the later date with what happened.

    `then` is the projection of the `old` book. `is_apart` marks the later book's claims set apart.
    """
    book, measures = later.book, later.book.measures
    months = month_number(book.as_of) - month_number(old.as_of)
    # Without dates of loss, the accidents that an unfinished year has had since cannot be left out.
    is_mixed = old.has_unfinished_origin and not old.origin_is_dated
    covered = np.ones(len(book), dtype=bool)
    if old.has_unfinished_origin and old.origin_is_dated:
        covered = (book.claims["origin_date"] <= old.as_of).to_numpy()
    inside, apart = (
        {m: _on_grid(later.balances(m, among & covered), book, old) for m in measures}
        for among in (~is_apart, is_apart)
    )
    since = {
        m: each.base * (each.multiple_after(months, is_mixed) - each.multiple_after(months))
        for m, each in then.patterns.items()
    }

    def carried(estimate: Estimate) -> Array:
        measure, pattern = estimate.measure, then.patterns[estimate.measure]
        expected = expected_movement(estimate, pattern, measure, months) + since[measure]
        surprise = inside[measure] - pattern.latest - expected
        return surprise * _leverage(estimate, pattern, months, is_mixed)

    def effect_of(name: str) -> Array:
        estimate = then.estimates[name]
        if name == OVERRIDE:
            return np.zeros(then.triangles.shape)
        effect = np.sum([share * carried(part) for share, part in estimate.responses()], axis=0)
        if is_mixed:
            effect[:, -1] *= old.grid.first_age / old.calendar.months
        reserve = np.maximum(estimate.ultimate + effect - inside[measures[0]], 0.0)
        held = apart[book.fullest_measure] - then.apart.held
        return effect + held + then.apart.load * reserve - then.allowance_of(name)

    return Experience(
        {m: booked_movement(then, m, months) + since[m] for m in measures},
        {m: inside[m] + apart[m] - then.balance(m) for m in measures},
        then.weighted(effect_of),
    )


def booked_movement(projection: Projection, measure: Measure, months: int) -> Array:
    """(segment, origin): what the booking expects of a measure within so many months."""
    pattern = projection.patterns[measure]
    if measure == "paid" and projection.payments is not None:
        return _paid_within(projection.payments, pattern, months)

    def of(name: str) -> Array:
        estimate = projection.estimates[name]
        if estimate.measure != measure:
            return pattern.base * (pattern.multiple_after(months) - 1)
        return expected_movement(estimate, pattern, measure, months)

    return projection.weighted(of)


def expected_movement(estimate: Estimate, pattern: Pattern, measure: Measure, months: int) -> Array:
    """(segment, origin): what one estimate expects of a measure within so many months.

    Payments follow the estimate's own cash flows, if it has any. Otherwise the movement is the
    chain ladder's, plus a share of the difference between the two ultimates: the share of the
    remaining development that falls in those months.
    """
    if measure == "paid" and estimate.payments is not None:
        return _paid_within(estimate.payments, pattern, months)
    ahead = 1 - pattern.developed
    gained = pattern.developed_after(months) - pattern.developed
    emerged = np.divide(gained, ahead, out=np.zeros_like(ahead), where=np.abs(ahead) > 1e-9)
    ladder = pattern.base * (pattern.multiple_after(months) - 1)
    return ladder + (estimate.ultimate - pattern.ultimate) * emerged


def _paid_within(payments: Array, pattern: Pattern, months: int) -> Array:
    """A period under way goes as the paid pattern does, which may rise and fall within it."""
    periods, part = divmod(months, pattern.months)
    start, now = (pattern.multiple_after(each) for each in (months - part, months))
    beyond_ladder = added([payments, -pattern.movements])[..., periods : periods + 1].sum(axis=-1)
    under_way = pattern.base * (now - start) + pattern.share_of_period(months) * beyond_ladder
    return payments[..., :periods].sum(axis=-1) + under_way


def _leverage(estimate: Estimate, pattern: Pattern, months: int, whole_year: bool) -> Array:
    """What one unit more than expected on the later diagonal adds to the ultimate.

    The factor to ultimate for the chain ladder, 1 for Bornhuetter-Ferguson, and 0 for the expected
    loss method.
    """
    end = pattern.months * pattern.multiples.shape[-1]
    reached, total = (pattern.multiple_after(each, whole_year) for each in (months, end))
    ahead = np.divide(total, reached, out=np.ones_like(reached), where=reached != 0)
    if estimate.iterations is None:
        return ahead
    undeveloped = 1 - np.divide(1, ahead, out=np.ones_like(ahead), where=ahead != 0)
    return ahead * (1 - undeveloped ** np.nan_to_num(estimate.iterations))


def _on_grid(amounts: Array, book: Book, old: Book) -> Array:
    """(segment, origin) amounts of a book, for the origins of an earlier one."""
    rows = np.arange(old.grid.size) + old.grid.first_period - book.grid.first_period
    return np.where(rows >= 0, amounts[:, np.maximum(rows, 0)], 0.0)
