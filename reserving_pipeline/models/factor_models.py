"""König's (2019) three models: a ratio tree's leaves as segments, a tree per step, and boosting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Training
from reserving_pipeline.models.claim_factors import ClaimFactors, StepFactors
from reserving_pipeline.models.credibility import credible_step
from reserving_pipeline.models.development import (
    SEARCHED_CLAIMS,
    Development,
    Step,
    binned,
    developments,
)
from reserving_pipeline.models.ratios.boosting import Booster, Round, multiplier
from reserving_pipeline.models.ratios.growth import Grower, Tree, grow_validated
from reserving_pipeline.models.ratios.sample import Sample, ratio_of
from reserving_pipeline.models.rules import RuleTree
from reserving_pipeline.models.segmented import segmented

_MARGIN = 0.0
_BMARGIN = -1.0
_BLEAVES = 4
_BSHARE = 1
_CHAIN = True


def _grower(training: Training, sample: Sample, leaves: int) -> Grower:
    settings = training.project.factors
    least = max(settings.min_leaf_share * sample.exposure, 30)
    return Grower(training.shared(binned).bins, leaves, least, settings.criterion)


def step_tree(training: Training, step: Step, proven=frozenset()) -> Tree:
    settings, rng = training.project.factors, np.random.default_rng([training.seed, step.index])
    searched = step.after > 0
    codes = training.shared(binned).codes.take(step.claims[searched], axis=0)
    sample = Sample.of_one_ratio(codes, step.before[searched], step.after[searched])
    sample = sample.thinned(SEARCHED_CLAIMS, rng)
    grower = replace(
        _grower(training, sample, settings.max_leaves), proven=proven, proven_margin=_MARGIN
    )
    return grow_validated(grower, sample, settings.folds, rng).tree


def learn_step_trees(training: Training) -> dict[Measure, list[Tree]]:
    out = {}
    for measure, own in training.shared(developments).items():
        out[measure] = []
        proven = frozenset()
        for step in own.steps():
            out[measure].append(t := step_tree(training, own.to_date(step), proven))
            proven = proven.union(t.features.tolist())
    return out


def learn_factor_leaves(training: Training) -> RuleTree:
    trees = training.shared(learn_step_trees)[training.book.measures[0]]
    return RuleTree(trees[0].rule_root(training.shared(binned).bins) if trees else None)


fit_factor_leaves = segmented(learn_factor_leaves)


def fit_factor_trees(training: Training) -> ClaimFactors:
    trees = (training.parent or training).shared(learn_step_trees)
    codes = training.shared(binned).codes

    def calibrate(development: Development) -> StepFactors:
        own, factors = trees[development.measure], []
        for step, tree in zip(development.steps(), own, strict=True):
            leaf = tree.leaves(codes.take(step.claims, axis=0))
            sums = (np.bincount(leaf, amounts, tree.size) for amounts in (step.after, step.before))
            factors.append(ratio_of(*sums, development.factors[step.index]))
        return lambda step, claims: factors[step][own[step].leaves(codes.take(claims, axis=0))]

    return ClaimFactors(training.book, training.shared(developments), calibrate, Evidence)


def learn_boosting(training: Training):
    settings, codes = training.project.factors, training.shared(binned).codes
    booster = Booster(
        settings.rounds, settings.learning_rate, settings.row_share, settings.feature_share
    )
    rng = np.random.default_rng(training.seed)
    out = {}
    for measure, own in training.shared(developments).items():
        out[measure] = []
        proven = frozenset()
        prev = np.ones(len(codes))
        for actual, expected in zip(own.staged.actual.T, own.staged.expected.T):
            rows = np.flatnonzero((actual != 0) | (expected != 0))
            rho = 0
            if _CHAIN and prev.std() > 0:
                l = np.log(prev[rows])
                a = actual[rows]
                e = expected[rows]
                ll = [
                    rho * (a @ l) - a.sum() * np.log(e @ np.exp(rho * l))
                    for rho in np.linspace(0, 1, 11)
                ]
                rho = np.argmax(ll) / 10 * _CHAIN
            prev = prev**rho
            sample = Sample.of_one_ratio(
                codes[rows], actual[rows], (expected * prev)[rows]
            ).thinned(SEARCHED_CLAIMS, rng)
            grower = replace(
                _grower(training, sample, _BLEAVES), proven=proven, proven_margin=_BMARGIN
            )
            grower = replace(grower, min_exposure=grower.min_exposure * _BSHARE)
            rounds = list(booster.boost(grower, sample, rng))
            for r in rounds:
                proven = proven.union(r.tree.features.tolist())
            prev = prev * multiplier(rounds, codes)
            out[measure].append(prev)
    return out


def fit_factor_boosting(training: Training) -> ClaimFactors:
    multipliers = (training.parent or training).shared(learn_boosting)

    def calibrate(development: Development) -> StepFactors:
        m = multipliers[development.measure]
        stage = training.shared(developments)[development.measure].stage_of
        level = [
            development.rate[s.index]
            * ratio_of(s.before.sum(), s.before @ m[stage[s.index]][s.claims])
            for s in development.steps()
        ]
        return lambda step, claims: development.floor[step] + level[step] * m[stage[step]][claims]

    return ClaimFactors(training.book, training.shared(developments), calibrate, Evidence)
