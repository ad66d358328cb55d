"""Learns how far to trust each of the blend's methods, from real outcomes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from benchmarks.schedule_p import Valuation
from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.methods.blend.case_reserves import OpenShares
from reserving_pipeline.methods.blend.constants import Trust
from reserving_pipeline.methods.blend.evidence import FEATURES, evidence_of
from reserving_pipeline.methods.blend.members import LOADED_CASE, members_of
from reserving_pipeline.triangles.chain_ladder import latest_diagonal

GIVEN = (("paid", "incurred", "premium"), ("paid", "incurred"), ("paid", "premium"), ("paid",))
_ON_EACH = ("chain_ladder", "recent_chain_ladder", "recent_cape_cod", "neighbours")
NAMES = [
    *(f"{measure}_{method}" for measure in ("paid", "incurred") for method in _ON_EACH),
    *("case_development", "recent_case_development", "pooled_ibnr", LOADED_CASE),
]
# Keeps the weights near equal wherever the outcomes do not insist.
_PENALTY = 3e-4


@dataclass(frozen=True)
class Cells:
    """One row per origin with a reserve, of each case: a triangle, a date and the inputs given.

    Amounts are shares of the case's size, which is known at its date.
    triangle, importance: per case.
    """

    reserves: Array
    features: Array
    outcome: Array
    case: Codes
    triangle: Codes
    importance: Array

    @classmethod
    def of(cls, valuations: Iterable[Valuation], case_load: float) -> Self:
        parts, count = [], 0
        for valuation, given in ((each, given) for each in valuations for given in GIVEN):
            inputs = valuation.inputs(given)
            paid, members = inputs.pattern("paid"), members_of(inputs, case_load)
            evidence = evidence_of(members, inputs, OpenShares.of(inputs))
            kept, ahead = np.flatnonzero(valuation.active), paid.periods_to_last_age[0] > 0
            own = evidence.reserves[kept][:, ahead]
            size = np.nanmedian(np.abs(own), axis=-1).sum(axis=1)
            size += 0.01 * np.abs(paid.latest[kept]).sum(axis=1) + 1.0
            columns = [NAMES.index(name) for name in evidence.names]
            reserves = np.full((*own.shape[:2], len(NAMES)), np.nan)
            features = np.zeros((*reserves.shape, len(FEATURES)))
            reserves[..., columns] = own / size[:, None, None]
            features[:, :, columns] = evidence.features[kept][:, ahead]
            parts.append(
                (
                    np.concatenate(reserves),
                    np.concatenate(features),
                    (valuation.outcome()[kept][:, ahead] / size[:, None]).ravel(),
                    (count + np.arange(len(kept))).repeat(ahead.sum()),
                    kept,
                    # Large and complete triangles count for more, as more money rides on them.
                    np.where(valuation.positive[kept], 1.0, 0.4) * size**0.12,
                )
            )
            count += len(kept)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def learn_case_load(valuations: Iterable[Valuation], triangles: Mask) -> float:
    """The median development of incurred amounts, per unit of case reserve, to the nearest 0.05."""
    loads = []
    for each in valuations:
        paid, incurred = (
            latest_diagonal(each.known(a)) for a in (each.squares.paid, each.squares.incurred)
        )
        is_young = np.isnan(each.known(each.squares.paid)[0, :, -1])
        case = (incurred - paid)[:, is_young].sum(axis=1)
        kept = triangles & each.positive & (case > 0)
        loads.append(each.outcome("incurred").sum(axis=1)[kept] / case[kept])
    return round(float(np.median(np.concatenate(loads))) * 20) / 20


def learn_trust(cells: Cells, triangles: Mask, case_load: float) -> Trust:
    """Minimises the absolute error of each total and of its origins, with outliers tempered."""
    rows = triangles[cells.triangle][cells.case]
    case, outcome, count = cells.case[rows], cells.outcome[rows], len(cells.triangle)
    reserves, features = (each[rows].T.copy() for each in (cells.reserves, cells.features))
    barred, reserves = np.where(np.isnan(reserves), -np.inf, 0.0), np.nan_to_num(reserves)
    importance = cells.importance * triangles[cells.triangle]
    importance /= importance.sum()

    def loss(values: Array) -> tuple[float, Array]:
        slopes, levels = np.split(values, [len(FEATURES)])
        score = np.tensordot(slopes, features, 1) + levels[:, None] + barred
        weights = np.exp(score - score.max(axis=0))
        weights /= weights.sum(axis=0)
        estimate = (weights * reserves).sum(axis=0)
        error = estimate - outcome
        total = np.bincount(case, error, count)
        of_total, of_cell = np.hypot(total, 0.1), np.hypot(error, 0.03)
        of_origins = np.bincount(case, of_cell, count)
        value = importance @ (np.log(2 + of_total) + np.log(2 + of_origins)) * 2
        by_error = (importance * total / of_total / (2 + of_total))[case]
        by_error += (importance / (2 + of_origins))[case] * error / of_cell
        by_score = 2 * by_error * weights * (reserves - estimate)
        slope = np.append(np.tensordot(features, by_score, 2), by_score.sum(axis=1))
        # Scaled up, as the optimiser's first step is a unit one.
        return 100 * (value + _PENALTY * values @ values), 100 * (slope + 2 * _PENALTY * values)

    start = np.append(np.full(len(FEATURES), -0.5), np.zeros(len(NAMES)))
    bounds = [(None, 0.0)] * len(FEATURES) + [(None, None)] * len(NAMES)
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, tol=1e-7).x.round(3).tolist()
    levels = dict(zip(NAMES, found[len(FEATURES) :], strict=True))
    return Trust(levels, dict(zip(FEATURES, found, strict=False)), case_load)
