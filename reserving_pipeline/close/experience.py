"""Actual against expected: an earlier projection, rolled forward on its own assumptions."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_ends, month_number, month_numbers
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.cash_flows import future_payments
from reserving_pipeline.close.projection import Projection, Projector
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import factor_sums


@dataclass(frozen=True)
class Experience:
    """(segment, origin) on the earlier grid. `effect` is that on the ultimate."""

    expected: dict[Measure, Array]
    actual: dict[Measure, Array]
    effect: Array


def roll_forward(
    earlier: Projector, then: Projection, later: Projector, is_apart: Mask
) -> Experience:
    """`then` projects the earlier book. `is_apart` marks the later one's claims set apart."""
    old, book = earlier.book, later.book
    periods, months = divmod(
        month_number(book.as_of) - month_number(old.as_of), old.calendar.months
    )
    # Without dates of loss, the accidents that an unfinished year has had since cannot be left out.
    is_blended = old.has_unfinished_origin and not old.origin_is_dated
    covered = np.ones(len(book), dtype=bool)
    if old.has_unfinished_origin and old.origin_is_dated:
        covered = (book.claims["origin_date"] <= old.as_of).to_numpy()

    def balance_now(measure: Measure, include: Mask) -> Array:
        return _on_grid(later.by_cell(measure, include & covered), book, old)

    shares = {m: _part_period_shares(earlier, then, m, months, periods) for m in book.measures}
    paths = {m: pattern.multiples(is_blended) for m, pattern in then.patterns.items()}
    reached = {m: _after(path, periods, shares[m]) for m, path in paths.items()}
    driver = _driver(then)
    expected = {}
    for position, (measure, pattern) in enumerate(then.patterns.items()):
        base = np.where(then.basis == position, driver, pattern.latest)
        expected[measure] = base * (reached[measure] - 1)
        if measure == "paid":
            flows = future_payments(then, old.calendar.periods_per_year)
            paid_by = np.pad(flows.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0)))
            since = reached[measure] - _after(pattern.multiples(), periods, shares[measure])
            expected[measure] = _after(paid_by, periods, shares[measure]) + base * since

    inside = {m: balance_now(m, ~is_apart) for m in book.measures}
    apart = {m: balance_now(m, is_apart) for m in book.measures}
    multiple = then.on_basis(list(reached.values()))
    surprise = then.on_basis(list(inside.values())) - then.latest - driver * (multiple - 1)
    to_ultimate = then.on_basis([path[..., -1] for path in paths.values()])
    ahead = np.divide(to_ultimate, multiple, out=np.ones_like(multiple), where=multiple != 0)
    effect = surprise * _leverage(ahead, then)
    if is_blended:
        effect[:, -1] *= old.grid.first_age / old.calendar.months
    allowance = then.load * np.maximum(then.projected + effect - inside[book.measures[0]], 0.0)
    return Experience(
        expected,
        {m: inside[m] + apart[m] - then.balance(m) for m in book.measures},
        effect + apart[book.measures[-1]] - then.held + allowance - then.allowance,
    )


def _driver(then: Projection) -> Array:
    """The amount that the pattern multiplies: the latest, or what the exposure implies it to be."""
    ahead = then.to_ultimate - 1
    implied = (then.iterations > 0) & (np.abs(ahead) > 1e-9)
    return np.divide(then.projected - then.latest, ahead, out=then.latest.copy(), where=implied)


def _leverage(to_ultimate: Array, then: Projection) -> Array:
    """What a unit more on the latest diagonal adds to the ultimate: 1 for Bornhuetter-Ferguson."""
    unreported = 1 - np.divide(
        1, to_ultimate, out=np.ones_like(to_ultimate), where=to_ultimate != 0
    )
    return to_ultimate * np.where(then.iterations == 0, 1.0, 1 - unreported**then.iterations)


def _after(path: Array, periods: int, share: Array) -> Array:
    """A (segment, origin, period) path after whole periods and a share of the next one's step."""
    last = path.shape[-1] - 1
    start, end = path[..., min(periods, last)], path[..., min(periods + 1, last)]
    return start + share * (end - start)


def _part_period_shares(
    earlier: Projector, then: Projection, measure: Measure, months: int, periods: int
) -> Array:
    """(segment, origin): the share of a year's development that falls in its first months.

    It is measured on earlier origins at the same age, and is even where they do not show it.
    """
    book, segments, pattern = earlier.book, earlier.segments, then.patterns[measure]
    even, size = months / book.calendar.months, book.grid.size
    shares = np.full(pattern.latest.shape, even)
    if not months:
        return shares
    backdated = month_ends(month_numbers(pl.col("date")) - months)
    shifted = replace(book, movements=book.movements.with_columns(date=backdated))
    use = pattern.use
    if book.snapshots:
        wanted = [month_number(day) + months for day in book.grid.diagonals]
        held = np.isin(wanted, [month_number(day) for day in book.snapshots])
        use = use & held[np.minimum(np.add.outer(np.arange(size), np.arange(size - 1)), size - 1)]

    def by_age(early: bool) -> Array:
        include = ~then.is_apart & book.occurred_early if early else ~then.is_apart
        part = cumulative_triangles(shifted, measure, segments.codes, len(segments.names), include)
        before, after = factor_sums(earlier.triangles(measure, then.is_apart, early), use)
        rise, moved = after - before, factor_sums(part, use)[0] - before
        share = np.divide(
            moved, rise, out=np.full_like(rise, even), where=np.abs(rise) > 1e-9 * np.abs(after)
        )
        return np.pad(share.clip(0, 1), ((0, 0), (0, periods + 1)), constant_values=even)

    shares = by_age(early=False)[:, pattern.latest_age + periods]
    if book.has_unfinished_origin and book.origin_is_dated:
        shares[:, -1] = by_age(early=True)[:, periods]
    return shares


def _on_grid(amounts: Array, book: Book, old: Book) -> Array:
    """(segment, origin) amounts of a book, for the origins of an earlier one."""
    rows = np.arange(old.grid.size) + old.grid.first_period - book.grid.first_period
    return np.where(rows >= 0, amounts[:, np.maximum(rows, 0)], 0.0)
