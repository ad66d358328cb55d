"""The total reserve's distribution by each method, for every segment and for their sum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.triangles.draws import Draws
from reserving_pipeline.triangles.mack import Mack, mack_of
from reserving_pipeline.triangles.mack_bootstrap import Noise, mack_bootstrap
from reserving_pipeline.triangles.poisson_bootstrap import fit_poisson, poisson_bootstrap

PROBABILITIES = np.append(np.arange(1, 100) / 100, 0.995)
NOISES: tuple[Noise, ...] = ("normal", "gamma", "residual")
_CELL_DRAWS = 10_000_000
_BATCH_AMOUNTS = 200_000

Bootstrap = Callable[[Mack, int, Generator], Draws]


@dataclass(frozen=True)
class Simulated:
    """One row per segment, then one for their sum if it was asked for."""

    quantiles: Array
    mean: Array
    standard_deviation: Array
    process_se: Array
    parameter_se: Array
    degenerate_draws: Array


def default_simulations(cells: int) -> int:
    """10,000, falling to 1,000 as the triangles' cells grow in number."""
    return int(np.clip(_CELL_DRAWS // max(cells, 1) // 1000 * 1000, 1000, 10_000))


def mack_quantiles(reserve: Array, mack_se: Array) -> Array:
    """(segment, probability). Lognormal, or normal where the error is as large as the reserve."""
    normal = special.ndtri(PROBABILITIES)
    spread = np.sqrt(np.log1p(quotient(mack_se, reserve) ** 2))[:, None]
    return np.where(
        (mack_se < reserve)[:, None],
        reserve[:, None] * np.exp(spread * normal - spread**2 / 2),
        reserve[:, None] + mack_se[:, None] * normal,
    )


def bootstraps(
    model: Mack, draws: int, rng: Generator, correlation: Array | None = None
) -> Iterator[tuple[str, Simulated]]:
    """Every bootstrap by name. The `correlation` of a book's segments' reserves adds their sum."""
    ranks, book_scale = None, np.nan
    if correlation is not None:
        ranks = _correlated_ranks(correlation, draws, rng)
        book_scale = fit_poisson(mack_of(model.cumulative.sum(axis=0, keepdims=True))).scale[0]
    methods: dict[str, Bootstrap] = {"odp": partial(poisson_bootstrap, book_scale=book_scale)}
    for noise in NOISES:
        for name, conditional in (("conditional", True), ("unconditional", False)):
            method = partial(mack_bootstrap, noise=noise, conditional=conditional)
            methods[f"mack_{noise}_{name}"] = method
    for name, bootstrap in methods.items():
        yield name, _simulate(bootstrap, model, draws, rng, ranks)


def _correlated_ranks(correlation: Array, draws: int, rng: Generator) -> Codes:
    """(segment, draw), from a Gaussian copula."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(min=0.0))) @ vectors.T
    return (root @ rng.standard_normal((len(root), draws))).argsort(axis=-1).argsort(axis=-1)


def _simulate(
    bootstrap: Bootstrap, model: Mack, draws: int, rng: Generator, ranks: Codes | None
) -> Simulated:
    batch = max(_BATCH_AMOUNTS // (draws * model.latest.shape[1]), 1)
    summaries, sums = [], np.zeros((3, 1, draws))
    for first in range(0, len(model), batch):
        part = model[first : first + batch]
        drawn = bootstrap(part, draws, rng)
        values = np.stack([drawn.outcome, drawn.expected, drawn.degenerate])
        values[:, part.unknown] = np.nan
        summaries.append(_summary(*values))
        if ranks is not None:
            # Reordering leaves each segment's own distribution as it was drawn.
            order = drawn.outcome.argsort(axis=-1, kind="stable")
            order = np.take_along_axis(order, ranks[first : first + batch], axis=-1)
            sums += np.take_along_axis(values, order[None], axis=-1).sum(axis=1, keepdims=True)
    if ranks is not None:
        summaries.append(_summary(*sums))
    return Simulated(*(np.concatenate(parts) for parts in zip(*summaries, strict=True)))


def _summary(outcome: Array, expected: Array, degenerate: Array) -> tuple[Array, ...]:
    return (
        np.quantile(np.sort(outcome, axis=-1), PROBABILITIES, axis=-1).T,
        outcome.mean(axis=-1),
        outcome.std(axis=-1, ddof=1),
        (outcome - expected).std(axis=-1, ddof=1),
        expected.std(axis=-1, ddof=1),
        np.where(np.isnan(outcome[:, 0]), np.nan, (degenerate > 0).sum(axis=-1)),
    )
