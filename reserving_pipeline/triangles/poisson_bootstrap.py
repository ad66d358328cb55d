"""The over-dispersed Poisson bootstrap (England and Verrall, 2002)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.draws import Draws, Residuals, gamma_draws, origin_span, refitted
from reserving_pipeline.triangles.mack import Mack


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
    rounding = ROUNDING * np.abs(fitted)
    means[np.abs(means) <= rounding] = 0.0
    surprise = np.where(np.abs(actual - means) > rounding, actual - means, 0.0)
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
    residuals, spreads = Residuals(fit.residuals), np.sqrt(scale * np.abs(fit.means))
    earned = np.divide(
        model.start, model.base, out=np.ones_like(model.start), where=model.base != 0
    )
    # A thin cell's own amount is not projected, so neither is its resampled one.
    joins = (earned * ~model.thin)[..., None] * model.coming()
    usual = (model.joining * model.thin[..., None]).sum(axis=1)
    observed = (model.amounts * model.paired).sum(axis=1)

    pseudo = np.zeros((segments, origins, draws))

    def advance(age: int) -> None:
        rows = origin_span(fit.means[..., age] != 0)
        movement = residuals.draw(pseudo[:, rows].shape, rng)
        movement *= spreads[:, rows, age, None]
        movement += fit.means[:, rows, age, None]
        pseudo[:, rows] += movement

    def summed(weights: Array | Mask) -> Array:
        rows = origin_span(weights != 0)
        return np.einsum("so,sod->sd", weights[:, rows].astype(float), pseudo[:, rows])

    amount, rises, falls = np.zeros((3, segments, draws))
    degenerate = np.zeros((segments, draws), dtype=bool)
    advance(0)
    for step in range(steps):
        amount += summed(joins[..., step]) + usual[:, step, None]
        before = summed(model.paired[..., step])
        # A usual amount is a share of this denominator, so resampling it would cancel out.
        is_thin = usual[:, step] != 0
        before[is_thin] = observed[is_thin, step, None]
        advance(step + 1)
        factor, failed = refitted(model, step, before, summed(model.paired[..., step]))
        movement = amount * (factor - 1)
        degenerate |= failed | (factor < 0)
        amount += movement
        rises += np.maximum(movement, 0.0)
        falls += np.minimum(movement, 0.0)
    means = np.stack([rises, falls], axis=1)
    outcome = gamma_draws(means, scale * np.abs(means), means.shape, rng).sum(axis=1)
    offset = (model.start - model.base).sum(axis=-1, keepdims=True) + unknown
    return Draws(rises + falls + offset, outcome + offset, degenerate)


def _movements(cumulative: Array, observed: Mask) -> Array:
    """Each observed cell less the last observed before it, so a first balance is one movement."""
    movements, previous = np.zeros_like(cumulative), np.zeros(cumulative.shape[:-1])
    for age in range(cumulative.shape[-1]):
        current = np.where(observed[..., age], cumulative[..., age], previous)
        movements[..., age], previous = current - previous, current
    return movements
