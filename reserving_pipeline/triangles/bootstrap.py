"""Bootstraps of Mack's model and of the over-dispersed Poisson model (England and Verrall, 2002).

Each walks through the ages once, holding (segment, origin, draw) amounts for one age at a time.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.triangles.mack import DUST, Mack, quotient

Noise = Literal["normal", "gamma", "residual"]


@dataclass(frozen=True)
class Draws:
    """(segment, draw) total reserves. `expected` holds the parameter error alone.

    A draw is degenerate if an amount that it projects changed sign, or if a factor's denominator
    was not positive, in which case the estimated factor stood in. It is kept all the same.
    """

    expected: Array
    outcome: Array
    degenerate: Mask


class _Residuals:
    """Each segment's residuals, centred and scaled to variance 1, to draw from."""

    def __init__(self, residuals: Array) -> None:
        flat = residuals.reshape(len(residuals), -1)
        pool = np.sort(np.pad(flat, ((0, 0), (0, 2)), constant_values=np.nan), axis=-1)
        # A segment whose variance is borrowed may have no residuals of its own.
        lacking = ~(np.fmax.reduce(pool, axis=-1) > pool[:, 0] + DUST)
        pool[lacking] = np.nan
        pool[lacking, :2] = -1.0, 1.0
        pool -= np.nanmean(pool, axis=-1, keepdims=True)
        self._values = (pool / np.nanstd(pool, axis=-1, keepdims=True)).ravel()
        self._counts = (~np.isnan(pool)).sum(axis=-1)[:, None, None].astype(float)
        self._offsets = np.arange(len(pool))[:, None, None] * pool.shape[-1]

    def draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        return self._values.take((rng.random(shape) * self._counts).astype(np.intp) + self._offsets)


def mack_bootstrap(
    model: Mack, draws: int, rng: Generator, noise: Noise, conditional: bool
) -> Draws:
    """A conditional bootstrap redraws each cell from the observed one before it, an unconditional
    one from the simulated one."""
    segments, origins, steps = model.amounts.shape
    residuals, sigmas, joining = _Residuals(model.residuals), model.sigmas, model.joining

    def develop(amounts: Array, factor: Array, step: int) -> Array:
        shape = (segments, amounts.shape[1], draws)
        mean, spread = factor * amounts, sigmas[:, step, None, None] * np.sqrt(np.abs(amounts))
        if noise == "gamma":
            return _gamma(mean, spread**2, shape, rng)
        shock = rng.standard_normal(shape) if noise == "normal" else residuals.draw(shape, rng)
        return mean + spread * shock

    def pooled(amounts: Array) -> Array:
        # Normals add up to a normal, and gammas of one scale to a gamma: one draw serves them all.
        return amounts if noise == "residual" else _by_sign(amounts)

    factors = np.empty((segments, steps, draws))
    degenerate = np.zeros((segments, draws), dtype=bool)
    simulated = np.empty((segments, 0 if conditional else origins, draws))
    continued = np.zeros((segments, origins, 1), dtype=bool)
    for step in range(steps):
        rows, factor = _span(model.paired[..., step]), model.factors[:, step, None]
        paired = model.paired[:, rows, step, None]
        before = model.amounts[:, rows, step, None] * paired
        if conditional:
            before = pooled(before)
        else:
            before = np.where(continued[:, rows] & paired, simulated[:, rows], before)
        after = develop(before, factor[..., None], step)
        if not conditional:
            simulated[:, rows], continued = after, model.paired[..., step, None]
        factors[:, step], failed = _refitted(model, step, before.sum(axis=1), after.sum(axis=1))
        degenerate |= failed
        if (borrowed := model.borrowed[:, step]).any():
            error = np.linalg.norm(model.factor_noise[borrowed, :, step], axis=-1, keepdims=True)
            factors[borrowed, step] += error * rng.standard_normal((len(error), draws))

    amounts: Array = np.empty((segments, 0, draws))
    for step in range(steps):
        new = joining[:, _span(joining[..., step] != 0), step, None]
        before = pooled(np.concatenate([amounts, new.repeat(draws, axis=-1)], axis=1))
        amounts = develop(before, factors[:, None, step], step)
        degenerate |= (before * amounts < 0).any(axis=1)
    outcome = amounts.sum(axis=1) - model.developing[:, None]
    return Draws(model.total_reserve(factors), outcome, degenerate)


@dataclass(frozen=True)
class PoissonFit:
    """(segment, origin, age) fitted movements and Pearson residuals, and each segment's scale.

    The scale is NaN where there are no more cells than parameters.
    """

    means: Array
    residuals: Array
    scale: Array


def fit_poisson(model: Mack) -> PoissonFit:
    """The chain ladder run backwards from the latest diagonal."""
    cumulative, observed = model.cumulative, ~np.isnan(model.cumulative)
    fitted = np.repeat(model.latest[..., None], cumulative.shape[-1], axis=-1)
    for step in range(cumulative.shape[-1] - 2, -1, -1):
        factor, as_seen = model.factors[:, step, None], np.nan_to_num(cumulative[..., step])
        earlier = np.divide(fitted[..., step + 1], factor, out=as_seen, where=factor != 0)
        fitted[..., step] = np.where(model.ahead[..., step], model.latest, earlier)
    means, actual = _movements(fitted, observed), _movements(cumulative, observed)
    dust = DUST * np.abs(fitted)
    means[np.abs(means) <= dust] = 0.0
    surprise = np.where(np.abs(actual - means) > dust, actual - means, 0.0)
    residuals = quotient(surprise, np.sqrt(np.abs(means)), np.nan)
    live = means != 0
    parameters = live.any(axis=1).sum(axis=-1) + live.any(axis=2).sum(axis=-1) - 1
    freedom = live.sum(axis=(1, 2)) - np.maximum(parameters, 0)
    scale = quotient(np.nansum(residuals**2, axis=(1, 2)), freedom, np.nan)
    flat = (model.variances == 0).all(axis=-1) & ~model.unknown
    return PoissonFit(means, residuals, np.where(flat, 0.0, scale))


def poisson_bootstrap(model: Mack, draws: int, rng: Generator, book_scale: float = np.nan) -> Draws:
    """`book_scale` serves the segments that have none. Without either, the draws are NaN."""
    segments, origins, steps = model.amounts.shape
    fit = fit_poisson(model)
    scale = np.where(np.isnan(fit.scale), book_scale, fit.scale)
    unknown = np.where(np.isnan(scale), np.nan, 0.0)[:, None]
    scale = np.nan_to_num(scale)[:, None, None]
    residuals, spreads = _Residuals(fit.residuals), np.sqrt(scale * np.abs(fit.means))
    earned = np.divide(
        model.start, model.latest, out=np.ones_like(model.start), where=model.latest != 0
    )
    joins = earned[..., None] * model.coming()

    pseudo = np.zeros((segments, origins, draws))

    def advance(age: int) -> None:
        rows = _span(fit.means[..., age] != 0)
        movement = residuals.draw(pseudo[:, rows].shape, rng)
        movement *= spreads[:, rows, age, None]
        movement += fit.means[:, rows, age, None]
        pseudo[:, rows] += movement

    def summed(weights: Array | Mask) -> Array:
        rows = _span(weights != 0)
        return np.einsum("so,sod->sd", weights[:, rows].astype(float), pseudo[:, rows])

    amount, rises, falls = np.zeros((3, segments, draws))
    degenerate = np.zeros((segments, draws), dtype=bool)
    advance(0)
    for step in range(steps):
        amount += summed(joins[..., step])
        before = summed(model.paired[..., step])
        advance(step + 1)
        factor, failed = _refitted(model, step, before, summed(model.paired[..., step]))
        movement = amount * (factor - 1)
        degenerate |= failed | (factor < 0)
        amount += movement
        rises += np.maximum(movement, 0.0)
        falls += np.minimum(movement, 0.0)
    means = np.stack([rises, falls], axis=1)
    outcome = _gamma(means, scale * np.abs(means), means.shape, rng).sum(axis=1)
    offset = (model.start - model.latest).sum(axis=-1, keepdims=True) + unknown
    return Draws(rises + falls + offset, outcome + offset, degenerate)


def _movements(cumulative: Array, observed: Mask) -> Array:
    """Each observed cell less the last observed before it, so a first balance is one movement."""
    movements, previous = np.zeros_like(cumulative), np.zeros(cumulative.shape[:-1])
    for age in range(cumulative.shape[-1]):
        current = np.where(observed[..., age], cumulative[..., age], previous)
        movements[..., age], previous = current - previous, current
    return movements


def _refitted(model: Mack, step: int, before: Array, after: Array) -> tuple[Array, Mask]:
    own = model.own[:, step, None]
    estimated = np.repeat(model.factors[:, step, None], after.shape[-1], axis=-1)
    failed = own & (before <= 0)
    return np.divide(after, before, out=estimated, where=own & ~failed), failed


def _gamma(mean: Array, variance: Array, shape: tuple[int, ...], rng: Generator) -> Array:
    """A negative mean gives the mirror image, and no variance gives the mean itself."""
    form = quotient(mean**2, variance)
    certain = form == 0
    return mean * (rng.standard_gamma(form, shape) + certain) / (form + certain)


def _by_sign(amounts: Array) -> Array:
    """(segment, 1 or 2, draw): the sum of the positive amounts, and of the negative if any."""
    if amounts.min(initial=0.0) >= 0:
        return amounts.sum(axis=1, keepdims=True)
    parts = np.maximum(amounts, 0.0), np.minimum(amounts, 0.0)
    return np.stack([part.sum(axis=1) for part in parts], axis=1)


def _span(cells: Mask) -> slice:
    """The origins from the first to the last that any segment marks in (segment, origin)."""
    rows = np.flatnonzero(cells.any(axis=0))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)
