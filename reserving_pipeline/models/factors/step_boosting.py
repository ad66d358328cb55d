"""Boosted ratio trees for the development rate, stage by stage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.development import Development, developments
from reserving_pipeline.models.factors.claim_search import (
    FEWEST_CLAIMS,
    binned,
    grower_for,
    searchable,
)
from reserving_pipeline.models.factors.ratios.boosting import Booster, Round, multiplier
from reserving_pipeline.models.factors.ratios.sample import Sample

_LEAVES = 4
# Many small steps on a proven feature average their noise out, so each needs less proof.
_PROVEN_MARGIN = -1.25
_MOST_MULTIPLE = 10.0


@dataclass(frozen=True)
class Stage:
    """The rounds of one stage, and each claim's resulting multiple of the book's rate."""

    rounds: list[Round]
    multiples: Array


def learn_boosting(training: Training, among: Mask | None = None) -> dict[Measure, list[Stage]]:
    """Each stage starts from as much of the last as fits it: slow claims tend to stay slow."""
    settings, codes = training.project.factors, training.shared(binned).codes
    booster = Booster(
        settings.rounds, settings.learning_rate, settings.row_share, settings.feature_share
    )
    rng = np.random.default_rng(training.seed)
    stages: dict[Measure, list[Stage]] = {measure: [] for measure in training.book.measures}
    for measure, development in training.shared(developments).items():
        multiples, staged = np.ones(len(codes)), development.staged
        for actual, expected in zip(staged.actual.T, staged.expected.T, strict=True):
            active = (actual != 0) | (expected != 0)
            rows = np.flatnonzero(active if among is None else active & among)
            actual, expected = actual[rows], expected[rows]
            multiples = multiples ** _persistence(multiples[rows], actual, expected)
            sample = Sample.of_one_ratio(
                codes.take(rows, axis=0), actual, expected * multiples[rows], (expected > 0) * 1.0
            )
            # The rounds give the factors too, so large claims must keep their full weight.
            sample = searchable(sample, rng, tamed=False)
            earlier = (one.tree for own in stages.values() for stage in own for one in stage.rounds)
            grower = grower_for(training, sample, _LEAVES).knowing(*earlier)
            rounds = list(booster.boost(replace(grower, proven_margin=_PROVEN_MARGIN), sample, rng))
            multiples = multiples * multiplier(rounds, codes)
            multiples *= quotient(expected.sum(), expected @ multiples[rows], otherwise=1.0)
            multiples = multiples.clip(1e-6, _ceiling(multiples[rows[expected > 0]]))
            stages[measure].append(Stage(rounds, multiples))
    return stages


def _ceiling(multiples: Array) -> float:
    """The highest multiple that as many claims reach as a leaf must hold.

    Products of many rounds run away on rare combinations with little to develop from.
    """
    if len(multiples) < FEWEST_CLAIMS:
        return _MOST_MULTIPLE
    reached = np.partition(multiples, -FEWEST_CLAIMS)[-FEWEST_CLAIMS]
    return float(np.clip(reached, 1.0, _MOST_MULTIPLE))


def _persistence(multiples: Array, actual: Array, expected: Array) -> float:
    """The power, from 0 to 1, of the multiples that has the highest Poisson likelihood."""
    logs, expected = np.log(multiples), np.maximum(expected, 0.0)
    if actual.sum() <= 0 or not expected.any() or np.ptp(logs) == 0:
        return 0.0
    slope = actual @ logs / actual.sum()

    def loss(power: float) -> float:
        return float(np.log(expected @ np.exp(power * logs)) - power * slope)

    return round(minimize_scalar(loss, bounds=(0, 1), options={"xatol": 0.01}).x, 2)


@dataclass(frozen=True)
class BoostedFactors:
    """Per step: a claim's factor is the floor, plus the level times its multiple."""

    floor: Array
    levels: list[float]
    multiples: list[Array]

    def __call__(self, step: int, claims: Codes) -> Array:
        return self.floor[step] + self.levels[step] * self.multiples[step][claims]

    def highest(self, step: int) -> float:
        return float(self.floor[step] + self.levels[step] * self.multiples[step].max(initial=0.0))


def boosted_factors(development: Development, multiples: list[Array]) -> BoostedFactors:
    """Sets each step's level so that the factors reproduce the movement seen in it."""
    levels, usable = [], []
    for step, own in zip(development.steps(), multiples, strict=True):
        reached = step.before @ own[step.claims]
        # Negative balances can cancel the weighted amount, and leave nothing to scale.
        sound = reached > 0.5 * (np.abs(step.before) @ own[step.claims])
        scale = development.volume[step.index] / reached if sound else 1.0
        levels.append(float(development.rate[step.index] * scale))
        usable.append(own if sound else np.broadcast_to(1.0, own.shape))
    return BoostedFactors(development.floor, levels, usable)
