"""The volume-weighted chain ladder, on any number of triangles at once.

Triangles are (..., origin, age). NaN marks an unobserved cell, past or future.
"""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient

# Relative differences below this are rounding error, not variation.
ROUNDING = 1e-11


def factor_sums(cumulative: Array, use: Mask | None = None) -> tuple[Array, Array]:
    """Denominators and numerators, (..., age - 1). `use` selects among the link ratios."""
    before, after = cumulative[..., :-1], cumulative[..., 1:]
    # A zero is an observation: leaving it out would understate late-reported claims.
    paired = ~np.isnan(before + after)
    if use is not None:
        paired = paired & use
    return np.where(paired, before, 0.0).sum(axis=-2), np.where(paired, after, 0.0).sum(axis=-2)


def development_factors(cumulative: Array, use: Mask | None = None) -> Array:
    """(..., age - 1), NaN where the denominator is not positive."""
    before, after = factor_sums(cumulative, use)
    return quotient(after, before, np.nan)


def latest_ages(cumulative: Array) -> Codes:
    """(..., origin): the position of each origin's last observed cell."""
    return cumulative.shape[-1] - 1 - np.argmax(~np.isnan(cumulative[..., ::-1]), axis=-1)


def latest_diagonal(cumulative: Array) -> Array:
    """(..., origin)."""
    return np.take_along_axis(cumulative, latest_ages(cumulative)[..., None], axis=-1)[..., 0]


def periods_from_today(cumulative: Array) -> Codes:
    """(origin, age): 0 on the latest diagonal, -1 on the one before, and so on."""
    diagonal = np.add.outer(*map(np.arange, cumulative.shape[1:]))
    return diagonal - diagonal[~np.isnan(cumulative).all(axis=0)].max(initial=0)


def growth(factors: Array, latest_age: Codes) -> Array:
    """(..., origin, age): the multiple of the latest amount reached at each age; 1 in the past."""
    ahead = np.arange(factors.shape[-1]) >= latest_age[..., None]
    steps = np.where(ahead, factors[..., None, :], 1.0)
    return np.concatenate([np.ones((*steps.shape[:-1], 1)), steps.cumprod(axis=-1)], axis=-1)


def to_last_age(factors: Array) -> Array:
    """(..., age): the product of the factors from each age on."""
    padded = np.concatenate([factors, np.ones((*factors.shape[:-1], 1))], axis=-1)
    return padded[..., ::-1].cumprod(axis=-1)[..., ::-1]


def developed_shares(factors: Array) -> Array:
    """(..., age): the share of the ultimate reached at each age. NaN where the ultimate is 0."""
    remaining = to_last_age(factors)
    return np.divide(1.0, remaining, out=np.full(remaining.shape, np.nan), where=remaining != 0)
