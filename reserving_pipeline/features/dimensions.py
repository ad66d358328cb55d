"""The number of MCA or PCA dimensions, chosen by hiding known values."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.features.encoding import GAP
from reserving_pipeline.features.mca_model import MCAModel, MCAProblem
from reserving_pipeline.features.pca_model import PCAModel, PCAProblem

Problem = TypeVar("Problem", MCAProblem, PCAProblem)

_CANDIDATES = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28)
_HIDDEN_SHARE = 0.15
_LEAST_HIDDEN = 20
# Each candidate starts from the one before, so it needs few iterations.
_TRIAL_ITERATIONS = 2
_FINAL_ITERATIONS = 15
_TOLERANCE = 1e-3
# More dimensions must lower the error by this share; the search ends after two that do not.
_WORTHWHILE = 0.002


class Trial(NamedTuple):
    """`error` is the mean squared one: of memberships for MCA, of scaled values for PCA."""

    method: str
    dimensions: int
    error: float
    accuracy: float | None = None
    highest_membership: float | None = None


def fit_mca(
    codes: Codes, sizes: Codes, targets: Mask, fixed: int | None, seed: int
) -> tuple[MCAModel | None, list[Trial]]:
    """None when no dimension helps to fill the `targets` among the columns."""
    trials: list[Trial] = []
    if fixed is None:
        hidden = hidden_cells(codes != GAP, targets, seed)
        for column, values in zip(hidden.T, codes.T, strict=True):
            column[np.unique(values, return_index=True)[1]] = False  # every category must remain
        if hidden.sum() >= _LEAST_HIDDEN:
            masked = np.where(hidden, GAP, codes)
            for dimensions, model in _candidates(MCAProblem(masked, sizes), trials):
                trials.append(Trial("mca", dimensions, *_mca_errors(model, masked, codes)))
    return _final(MCAProblem(codes, sizes), _best(trials) if fixed is None else fixed), trials


def fit_pca(
    numbers: Array, targets: Mask, fixed: int | None, seed: int
) -> tuple[PCAModel | None, list[Trial]]:
    """None when no dimension helps to fill the `targets` among the columns."""
    trials: list[Trial] = []
    if fixed is None:
        hidden = hidden_cells(~np.isnan(numbers), targets, seed)
        if hidden.sum() >= _LEAST_HIDDEN:
            masked = np.where(hidden, np.nan, numbers)
            for dimensions, model in _candidates(PCAProblem(masked), trials):
                error = ((model.complete(masked) - numbers)[hidden] ** 2).mean()
                trials.append(Trial("pca", dimensions, float(error)))
    return _final(PCAProblem(numbers), _best(trials) if fixed is None else fixed), trials


def hidden_cells(known: Mask, targets: Mask, seed: int) -> Mask:
    """A random share of the target columns' known cells, never the first of a column."""
    hidden = known & targets & (np.random.default_rng(seed).random(known.shape) < _HIDDEN_SHARE)
    hidden[known.argmax(axis=0), np.arange(known.shape[1])] = False
    return hidden


def _candidates(problem: Problem, trials: list[Trial]) -> Iterator[tuple[int, Any]]:
    model = None
    for position, dimensions in enumerate(_CANDIDATES):
        stalled = position >= 4 and _best(trials) < _CANDIDATES[position - 2]
        if stalled or dimensions >= max(problem.rank, 1):
            return
        model = problem.solve(dimensions, _TOLERANCE, _TRIAL_ITERATIONS, model)[0]
        yield dimensions, model


def _best(trials: list[Trial]) -> int:
    best = None
    for trial in trials:
        if best is None or trial.error < best.error * (1 - _WORTHWHILE):
            best = trial
    return best.dimensions if best else 0


def _final(problem: Problem, dimensions: int) -> Any:
    model = problem.solve(dimensions, _TOLERANCE, _FINAL_ITERATIONS)[0]
    return model if len(model.shrinkage) else None


def _mca_errors(model: MCAModel, masked: Codes, codes: Codes) -> tuple[float, float, float]:
    """Squared error, share right and mean highest membership, over the hidden cells."""
    totals, count = np.zeros(3), 0
    for feature, memberships in enumerate(model.gap_memberships(masked)):
        truth = codes[masked[:, feature] == GAP, feature]
        memberships, truth = memberships[truth != GAP], truth[truth != GAP]
        own = memberships[np.arange(len(truth)), truth]
        squared = (memberships**2).sum() - 2 * own.sum() + len(truth)
        highest = memberships.max(axis=1)
        totals += squared, (own == highest).sum(), highest.sum()
        count += len(truth)
    error, accuracy, highest = (totals / count).tolist()
    return error, accuracy, highest
