"""Bootstraps of Mack's model, with normal, gamma or resampled noise."""

from typing import Literal

import numpy as np
from numpy.random import Generator

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.triangles.draws import Draws, Residuals, gamma_draws, origin_span, refitted
from reserving_pipeline.triangles.mack import Mack

Noise = Literal["normal", "gamma", "residual"]


def mack_bootstrap(
    model: Mack, draws: int, rng: Generator, noise: Noise, conditional: bool
) -> Draws:
    """A conditional bootstrap redraws each cell from the observed one before it, an unconditional
    one from the simulated one."""
    segments, origins, steps = model.amounts.shape
    residuals, sigmas, joining = Residuals(model.residuals), model.sigmas, model.joining

    def develop(amounts: Array, factor: Array, step: int) -> Array:
        shape = (segments, amounts.shape[1], draws)
        mean, spread = factor * amounts, sigmas[:, step, None, None] * np.sqrt(np.abs(amounts))
        if noise == "gamma":
            return gamma_draws(mean, spread**2, shape, rng)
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
        rows, factor = origin_span(model.paired[..., step]), model.factors[:, step, None]
        paired = model.paired[:, rows, step, None]
        before = model.amounts[:, rows, step, None] * paired
        if conditional:
            before = pooled(before)
        else:
            before = np.where(continued[:, rows] & paired, simulated[:, rows], before)
        after = develop(before, factor[..., None], step)
        if not conditional:
            simulated[:, rows], continued = after, model.paired[..., step, None]
        factors[:, step], failed = refitted(model, step, before.sum(axis=1), after.sum(axis=1))
        degenerate |= failed
        if (borrowed := model.borrowed[:, step]).any():
            error = np.linalg.norm(model.factor_noise[borrowed, :, step], axis=-1, keepdims=True)
            factors[borrowed, step] += error * rng.standard_normal((len(error), draws))

    amounts: Array = np.empty((segments, 0, draws))
    for step in range(steps):
        new = joining[:, origin_span(joining[..., step] != 0), step, None]
        before = pooled(np.concatenate([amounts, new.repeat(draws, axis=-1)], axis=1))
        amounts = develop(before, factors[:, None, step], step)
        degenerate |= (before * amounts < 0).any(axis=1)
    outcome = amounts.sum(axis=1) - model.developing[:, None]
    return Draws(model.total_reserve(factors), outcome, degenerate)


def _by_sign(amounts: Array) -> Array:
    """(segment, 1 or 2, draw): the sum of the positive amounts, and of the negative if any."""
    if amounts.min(initial=0.0) >= 0:
        return amounts.sum(axis=1, keepdims=True)
    parts = np.maximum(amounts, 0.0), np.minimum(amounts, 0.0)
    return np.stack([part.sum(axis=1) for part in parts], axis=1)
