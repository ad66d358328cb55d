"""What the bootstraps share.

Each walks through the ages once, holding (segment, origin, draw) amounts for one age at a time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.mack import Mack


@dataclass(frozen=True)
class Draws:
    """(segment, draw) total reserves. `expected` holds the parameter error alone.

    A draw is degenerate if an amount that it projects changed sign, or if a factor's denominator
    was not positive, in which case the estimated factor stood in. It is kept all the same.
    """

    expected: Array
    outcome: Array
    degenerate: Mask


class Residuals:
    """Each segment's residuals, centred and scaled to variance 1, to draw from."""

    def __init__(self, residuals: Array) -> None:
        flat = residuals.reshape(len(residuals), -1)
        pool = np.sort(np.pad(flat, ((0, 0), (0, 2)), constant_values=np.nan), axis=-1)
        # A segment whose variance is borrowed may have no residuals of its own.
        lacking = ~(np.fmax.reduce(pool, axis=-1) > pool[:, 0] + ROUNDING)
        pool[lacking] = np.nan
        pool[lacking, :2] = -1.0, 1.0
        pool -= np.nanmean(pool, axis=-1, keepdims=True)
        self._values = (pool / np.nanstd(pool, axis=-1, keepdims=True)).ravel()
        self._counts = (~np.isnan(pool)).sum(axis=-1)[:, None, None].astype(float)
        self._offsets = np.arange(len(pool))[:, None, None] * pool.shape[-1]

    def draw(self, shape: tuple[int, ...], rng: Generator) -> Array:
        return self._values.take((rng.random(shape) * self._counts).astype(np.intp) + self._offsets)


def refitted(model: Mack, step: int, before: Array, after: Array) -> tuple[Array, Mask]:
    own = model.own[:, step, None]
    estimated = np.repeat(model.factors[:, step, None], after.shape[-1], axis=-1)
    failed = own & (before <= 0)
    return np.divide(after, before, out=estimated, where=own & ~failed), failed


def gamma_draws(mean: Array, variance: Array, shape: tuple[int, ...], rng: Generator) -> Array:
    """A negative mean gives the mirror image, and no variance gives the mean itself."""
    form = quotient(mean**2, variance)
    certain = form == 0
    return mean * (rng.standard_gamma(form, shape) + certain) / (form + certain)


def origin_span(cells: Mask) -> slice:
    """The origins from the first to the last that any segment marks in (segment, origin)."""
    rows = np.flatnonzero(cells.any(axis=0))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0, 0)
