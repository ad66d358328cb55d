"""The distribution of a year's total loss, by fast Fourier transform.

Three things spoil an FFT, and each has its guard here. Mass beyond the grid wraps round to small
totals: the grid is padded and exponentially tilted. Rounding to the grid moves the mean: each loss
is split between its two neighbours so that it does not. One step cannot suit both small and huge
losses: each range of totals gets a grid of its own.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.catastrophe.events import EventTable

_NEGLIGIBLE = 1e-14
_ZOOM = 8
# Above this probability the series for an at-most-once event converges too slowly.
_LIKELY = 0.25


@dataclass(frozen=True)
class Distribution:
    """`exceeding[i]` is the probability of an amount above `amounts[i]`; amounts rise from 0."""

    amounts: Array
    exceeding: Array

    def expected(self, function: Callable[[Array], Array]) -> float:
        values = function(self.amounts)
        return float(values[0] + (self.exceeding[:-1] * np.diff(values)).sum())

    def quantile(self, exceeded: float) -> float:
        """The smallest amount that is exceeded with at most this probability."""
        return float(self.amounts[np.argmax(self.exceeding <= exceeded + _NEGLIGIBLE * 100)])

    def tail_mean(self, exceeded: float) -> float:
        """The mean of the worst `exceeded` share of years."""
        start = self.quantile(exceeded)
        return start + self.expected(lambda amount: np.maximum(amount - start, 0)) / exceeded


def annual_total(table: EventTable, loss: Array, finest: float, points: int) -> Distribution:
    """The year's total of `loss`. Totals from `finest` up are resolved to 8 / `points` of them."""
    ceiling = total_ceiling(table, loss)
    if not ceiling:
        return Distribution(np.zeros(1), np.zeros(1))
    step = aligned_step(loss, ceiling / (points - 1))
    finest = max(finest, float(loss[loss > 0].min()))
    amounts, exceeding = [np.array([step * points])], [np.zeros(1)]
    while True:
        mass = lattice(table, [loss / step], (points,), padding=4, tilt=24.0)
        is_last = step * points / _ZOOM <= finest or mass[: points // _ZOOM].sum() < 1e-9
        start = 0 if is_last else points // _ZOOM
        amounts.append(step * np.arange(start, points))
        exceeding.append(1 - np.cumsum(mass, dtype=np.longdouble)[start:].astype(float))
        if is_last:
            break
        step /= _ZOOM
    above = np.concatenate(exceeding[::-1])
    return Distribution(np.concatenate(amounts[::-1]), np.where(above > _NEGLIGIBLE, above, 0))


def largest_event(table: EventTable, loss: Array) -> Distribution:
    """The year's largest `loss`, in closed form."""
    amounts, position = np.unique(np.append(loss, 0.0), return_inverse=True)
    with np.errstate(divide="ignore"):
        hazard = table.rate if table.counts == "poisson" else -np.log1p(-table.rate)
    at_least = np.cumsum(np.bincount(position[:-1], hazard, len(amounts))[::-1])[::-1]
    return Distribution(amounts, -np.expm1(-np.append(at_least[1:], 0.0)))


def total_ceiling(table: EventTable, loss: Array) -> float:
    """A total that a year exceeds with negligible probability, by Chernoff's bound."""
    occurs = (table.rate > 0) & (loss > 0)
    if not occurs.any():
        return 0.0
    largest = loss[occurs].max()
    rate, scaled = table.rate[occurs], loss[occurs] / largest
    bound = min(
        ((rate * np.expm1(slope * scaled)).sum() - math.log(_NEGLIGIBLE)) / slope
        for slope in np.geomspace(0.004, 32, 14)
    )
    return float(largest * (bound if table.counts == "poisson" else min(bound, scaled.sum())))


def aligned_step(loss: Array, least: float) -> float:
    """A step of at least `least` that round losses, or else a layer's full limit, fall on."""
    largest = float(loss.max())
    cents = np.round(loss * 100)
    unit = float(np.gcd.reduce(cents.astype(np.int64))) / 100 if largest < 1e16 else 0.0
    if unit < largest / 4096 or not np.allclose(cents, loss * 100, rtol=1e-12, atol=0):
        unit = largest
    return unit * 2.0 ** math.ceil(math.log2(least / unit))


def lattice(
    table: EventTable, steps: Sequence[Array], shape: tuple[int, ...], padding: int, tilt: float
) -> Array:
    """The joint probabilities of yearly totals, each axis's event losses counted in grid steps.

    Totals beyond `shape` are left out. At most exp(-`tilt`) of their probability wraps round.
    """
    padded = tuple(size * padding if size > 1 else 1 for size in shape)
    position = np.minimum(np.stack(steps), np.array(padded)[:, None])
    occurs = (table.rate > 0) & position.any(axis=0)
    position, rate = position[:, occurs], table.rate[occurs]
    likely = (rate > _LIKELY) & (table.counts == "at_most_once")
    if table.counts == "poisson":
        jumps, quiet = _scatter(position, rate, 1, shape), -rate.sum()
    else:
        jumps = _at_most_once_jumps(position[:, ~likely], rate[~likely], shape)
        quiet = np.log1p(-rate[~likely]).sum()
    decay = math.prod(
        np.ix_(*(np.exp(-tilt * np.arange(n) / m) for n, m in zip(shape, padded, strict=True)))
    )
    spectrum = np.exp(fft.rfftn(jumps * decay, padded) + quiet)
    mass = fft.irfftn(spectrum, padded)[tuple(map(slice, shape))] / decay
    for at, probability in zip(position[:, likely].T, rate[likely], strict=True):
        mass = _with_event(mass, at, probability)
    return mass


def _at_most_once_jumps(position: Array, probability: Array, shape: tuple[int, ...]) -> Array:
    """log(1 - p + p z) = log(1 - p) + the alternating series in the odds times z."""
    jumps, odds = np.zeros(shape), probability / (1 - probability)
    for times in itertools.count(1):
        matters = odds**times > 1e-18
        if not matters.any():
            break
        position, odds = position[:, matters], odds[matters]
        jumps += _scatter(position, -((-odds) ** times) / times, times, shape)
    return jumps


def _scatter(position: Array, weight: Array, times: int, shape: tuple[int, ...]) -> Array:
    grid = np.zeros(shape)
    for cell, chance in _neighbours(position, times):
        inside = (cell < np.array(shape)[:, None]).all(axis=0)
        np.add.at(grid, tuple(cell[:, inside]), (weight * chance)[inside])
    return grid


def _neighbours(position: Array, times: int) -> Iterator[tuple[Codes, Array]]:
    """Where `times` copies of each loss land, each being rounded up or down to keep its mean."""
    below = np.floor(position)
    up = position - below
    for ups in itertools.product(range(times + 1), repeat=len(position)):
        count = np.array(ups)[:, None]
        ways = math.prod(math.comb(times, k) for k in ups)
        chance = float(ways) * (up**count * (1 - up) ** (times - count)).prod(axis=0)
        yield (times * below + count).astype(np.int64), chance


def _with_event(mass: Array, position: Array, probability: float) -> Array:
    result = mass * (1 - probability)
    for cell, chance in _neighbours(position[:, None], 1):
        shift = np.minimum(cell[:, 0], mass.shape)
        source = tuple(slice(size - by) for size, by in zip(mass.shape, shift, strict=True))
        result[tuple(slice(by, None) for by in shift)] += probability * chance[0] * mass[source]
    return result
