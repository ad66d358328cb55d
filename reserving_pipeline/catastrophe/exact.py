"""Treaty prices that need no simulation: closed form, or an FFT in one or two dimensions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.book.treaty_terms import AnnualTerms
from reserving_pipeline.catastrophe.aggregate import (
    aligned_step,
    annual_total,
    lattice,
    total_ceiling,
)
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.treaties import EventCover, Programme, reinstated

_POINTS, _TOLERANCE = (2**13, 2**15, 2**17, 2**19), 1e-4
_JOINT_POINTS, _JOINT_TOLERANCE = (256, 512, 1024), 2e-3
# A change on the finest grid beyond this hands the treaty to simulation.
_ACCEPTABLE = 1e-2


@dataclass(frozen=True)
class Moments:
    """Of a yearly amount, such as a treaty's recoveries.

    error: the mean's standard error, or its change on a finer grid.
    reinstated: the expected number of limits reinstated in a year.
    """

    mean: float
    standard_deviation: float
    method: str
    error: float = 0.0
    reinstated: float = 0.0


@dataclass(frozen=True)
class YearSplit:
    """After one treaty with annual terms, what is left depends on two yearly totals alone.

    covered: per event, the loss within that treaty, to which its annual `terms` apply.
    outside: per event, the loss that neither it nor a treaty without annual terms touches.
    later: the stop losses and quota shares that follow it, which see only yearly totals.
    """

    covered: Array
    outside: Array
    terms: AnnualTerms
    later: Programme

    def left(self, covered: Array, outside: Array | float) -> Array:
        return outside + covered - self.terms.ceded(covered)

    def ceded(self, position: int, covered: Array, outside: Array | float = 0.0) -> Array:
        """The yearly recovery from `later[position]`."""
        return self._apply(self.later[: position + 1], self.left(covered, outside))[0]

    def net(self, covered: Array) -> Array:
        """What every treaty leaves of a year with no loss outside."""
        return self._apply(self.later, self.left(covered, 0.0))[1]

    @property
    def finest(self) -> float:
        terms = [self.terms, *map(AnnualTerms.of, self.later)]
        return min(at for term in terms for at in term.thresholds)

    @staticmethod
    def _apply(treaties: Programme, left: Array) -> tuple[Array, Array]:
        subject, ceded = left, np.zeros_like(left)
        for treaty in treaties:
            subject = subject if treaty.stacked else left
            ceded = AnnualTerms.of(treaty).ceded(subject)
            left = left - ceded
        return ceded, left


def ceded_per_event(table: EventTable, cover: EventCover) -> Array:
    """What the treaties without annual terms take from each event."""
    ceded = np.zeros_like(table.loss)
    for covered, terms in zip(cover.covered, cover.terms, strict=True):
        if not terms.thresholds:
            ceded += terms.share * covered
    return ceded


def split_year(table: EventTable, programme: Programme, cover: EventCover) -> YearSplit | None:
    annual = [position for position, terms in enumerate(cover.terms) if terms.thresholds]
    if len(annual) != 1:
        return None
    covered = cover.covered[annual[0]]
    outside = table.loss - ceded_per_event(table, cover) - covered
    later = takewhile(
        lambda treaty: treaty.kind in ("stop_loss", "quota_share"), programme[len(cover.terms) :]
    )
    return YearSplit(
        covered,
        np.where(outside > 1e-12 * table.loss, outside, 0),
        cover.terms[annual[0]],
        list(later),
    )


def exact_prices(
    table: EventTable, programme: Programme, cover: EventCover
) -> list[Moments | None]:
    """One entry per treaty: None where it must be priced year by year."""
    if not table.has_exact_years:
        return [None] * len(programme)
    table = table.fixed
    prices: list[Moments | None] = [
        _of_total(table, covered, terms.ceded, terms.thresholds[0], treaty)
        if terms.thresholds
        else closed_form(table, terms.share * covered)
        for treaty, covered, terms in zip(programme, cover.covered, cover.terms, strict=False)
    ]
    if split := split_year(table, programme, cover):
        for position, treaty in enumerate(split.later):
            ceded = partial(split.ceded, position)
            if split.outside.any():
                price = _of_two_totals(table, split, ceded)
            else:
                price = _of_total(table, split.covered, ceded, split.finest, treaty)
            if price and treaty.kind == "quota_share" and all(prices):
                # A share of what is left: its mean needs no grid, and so reconciles exactly.
                left = table.average_annual_loss - sum(p.mean for p in prices if p)
                price = replace(price, mean=AnnualTerms.of(treaty).share * max(left, 0))
            prices.append(price)
    return prices + [None] * (len(programme) - len(prices))


def closed_form(table: EventTable, loss: Array) -> Moments:
    variance = (table.variance_weight * loss**2).sum()
    return Moments(float((table.rate * loss).sum()), math.sqrt(variance), table.direct_method)


def _of_total(
    table: EventTable,
    loss: Array,
    ceded: Callable[[Array], Array],
    finest: float,
    treaty: TreatySettings,
) -> Moments | None:
    finest = min(finest, closed_form(table, loss).mean)

    def on_grid(points: int) -> Moments:
        total = annual_total(table, loss, finest, points)
        mean = total.expected(ceded)
        variance = total.expected(lambda amount: (ceded(amount) - mean) ** 2)
        limits = total.expected(lambda amount: reinstated(treaty, ceded(amount)))
        return Moments(mean, math.sqrt(max(variance, 0)), "FFT", reinstated=limits)

    return _refined(map(on_grid, _POINTS), _TOLERANCE, finest)


def _of_two_totals(
    table: EventTable, split: YearSplit, ceded: Callable[[Array, Array], Array]
) -> Moments | None:
    losses = (split.covered, split.outside)
    ceilings = [np.array(total_ceiling(table, loss)) for loss in losses]
    most = float(ceded(*ceilings))
    if not most:
        return Moments(0.0, 0.0, "two-dimensional FFT")
    # Each axis stops where that total alone exhausts the treaty: beyond, it pays its `most`.
    ladder = np.geomspace(1e-12, 1, 600)
    alone = (ceded(ladder * ceilings[0], np.zeros(1)), ceded(np.zeros(1), ladder * ceilings[1]))
    tops = [
        float(ceiling * ladder[np.searchsorted(paid[:-1], most * (1 - 1e-9))])
        for ceiling, paid in zip(ceilings, alone, strict=True)
    ]
    later = [at for treaty in split.later for at in AnnualTerms.of(treaty).thresholds]
    finest = (split.finest, min(later, default=math.inf))
    if any(top / _JOINT_POINTS[0] > at / 2 for top, at in zip(tops, finest, strict=True)):
        # Two grids that both step over a threshold would agree with each other, and be wrong.
        return None

    def on_grid(points: int) -> Moments:
        steps = [
            aligned_step(loss, top / (points - 2)) if top else 1.0
            for loss, top in zip(losses, tops, strict=True)
        ]
        shape = tuple(points if top else 1 for top in tops)
        scaled = [loss / step for loss, step in zip(losses, steps, strict=True)]
        mass = lattice(table, scaled, shape, padding=2, tilt=10.0)
        axes = np.ix_(*(step * np.arange(size) for step, size in zip(steps, shape, strict=True)))
        paid, beyond = np.minimum(ceded(axes[0], axes[1]), most), 1 - mass.sum()
        mean = float((mass * paid).sum() + beyond * most)
        variance = (mass * (paid - mean) ** 2).sum() + beyond * (most - mean) ** 2
        return Moments(max(mean, 0), math.sqrt(max(variance, 0)), "two-dimensional FFT")

    return _refined(map(on_grid, _JOINT_POINTS), _JOINT_TOLERANCE, split.finest)


def _refined(estimates: Iterable[Moments], tolerance: float, scale: float) -> Moments | None:
    """The first estimate that a finer grid has left unchanged, if any comes close enough."""
    previous, latest, change = None, None, math.inf
    for estimate in estimates:
        if previous:
            gap = abs(estimate.mean - previous.mean)
            spread = abs(estimate.standard_deviation - previous.standard_deviation)
            change = max(
                gap / max(estimate.mean, 1e-8 * scale, 1e-300),
                spread / max(estimate.standard_deviation, 1e-4 * scale, 1e-300),
            )
            latest = replace(estimate, error=gap)
            if change <= tolerance:
                break
        previous = estimate
    return latest if change <= _ACCEPTABLE else None
