"""What other origins suggest that each one will cost."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.cape_cod import cape_cod_loss_ratio
from reserving_pipeline.methods.estimate import Assumptions, Inputs
from reserving_pipeline.triangles.chain_ladder import to_last_age
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.triangles import Triangles

# What an origin weighs in the expected loss of the one a year away.
_EXPOSURE_DECAY, _NEIGHBOUR_DECAY = 0.75, 0.45
# Without exposure or counts, a volume that differs by more than this is taken to be real.
_NEIGHBOUR_REACH = 2.0


@dataclass(frozen=True)
class ExpectedLosses:
    """today: (segment, origin). by_age: (segment, origin, age), as each diagonal would have had it.

    NaN where there is none.
    """

    today: Array
    by_age: Array


def developed_by_age(pattern: Pattern) -> Array:
    """(segment, age), of whole origins."""
    return np.where(pattern.unstarted, 0.0, quotient(np.ones(1), to_last_age(pattern.factors), 1.0))


def from_exposure(inputs: Inputs, measure: Measure, pattern: Pattern) -> ExpectedLosses:
    """At the loss ratio of nearby origins."""
    return _cape_cod(inputs.triangles, measure, pattern, inputs.exposure, _EXPOSURE_DECAY)


def from_neighbours(inputs: Inputs, measure: Measure, pattern: Pattern) -> ExpectedLosses:
    """At the cost per claim of nearby origins or, without counts, at their cost."""
    triangles, own = inputs.triangles, np.maximum(pattern.ultimate, 0.0)
    volumes = counts = _ultimate_counts(triangles)
    if volumes is None:
        volumes = 1.0 * (own > 0)
        volumes[:, -1] *= triangles.ages[0] / triangles.months if triangles.unfinished else 1.0
    losses = _cape_cod(triangles, measure, pattern, volumes, _NEIGHBOUR_DECAY)
    if counts is not None:
        return losses
    then = np.maximum(pattern.cumulative * to_last_age(pattern.factors)[:, None], 0.0)
    return ExpectedLosses(
        np.where(
            own > 0, losses.today.clip(own / _NEIGHBOUR_REACH, own * _NEIGHBOUR_REACH), np.nan
        ),
        losses.by_age.clip(then / _NEIGHBOUR_REACH, then * _NEIGHBOUR_REACH),
    )


def _ultimate_counts(triangles: Triangles) -> Array | None:
    """(segment, origin): the claims reported so far, developed by a chain ladder."""

    def as_amounts(of: Triangles) -> Triangles:
        early = of.early and as_amounts(of.early)
        return replace(of, paid=of.reported_count, early=early, by_quarter={})

    if triangles.reported_count is None:
        return None
    return select_pattern(as_amounts(triangles), "paid").ultimate


def _cape_cod(
    triangles: Triangles, measure: Measure, pattern: Pattern, volumes: Array, decay: float
) -> ExpectedLosses:
    inputs = Inputs(
        replace(triangles, exposure=volumes), {measure: pattern}, Assumptions(decay=decay)
    )
    today = np.where(volumes == 0, 0.0, volumes * cape_cod_loss_ratio(inputs, measure))
    is_wrong = (volumes < 0) | (volumes == 0) & (pattern.latest != 0)

    # The same sums along each earlier diagonal: (segment, diagonal, origin).
    origins, ages = (np.arange(each) for each in pattern.cumulative.shape[1:])
    age = np.arange(len(origins) + len(ages) - 1)[:, None] - origins
    amounts = pattern.cumulative[:, origins, age.clip(0, ages[-1])]
    counts = (age >= 0) & ~np.isnan(amounts) & (volumes > 0)[:, None]
    used_up = volumes[:, None] * developed_by_age(pattern)[:, age.clip(0, ages[-1])]
    nearness = decay ** (np.abs(origins[:, None] - origins) / triangles.periods_per_year)
    amounts, used_up = (np.where(counts, each, 0.0) @ nearness for each in (amounts, used_up))
    ratio = quotient(amounts, used_up, np.nan)
    by_age = volumes[..., None] * ratio[:, origins[:, None] + ages, origins[:, None]]
    return ExpectedLosses(
        np.where(is_wrong, np.nan, today), np.where(is_wrong[..., None], np.nan, by_age)
    )
