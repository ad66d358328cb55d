"""A few readable segments, chosen for their whole development pattern and weighted by money."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.models.base import Evidence, Training
from reserving_pipeline.models.development import Development, developments
from reserving_pipeline.models.factors.claim_search import binned, grower_for, searchable
from reserving_pipeline.models.factors.ratios.growth import Validated, grow_validated
from reserving_pipeline.models.factors.ratios.sample import Sample
from reserving_pipeline.models.segmented import segmented
from reserving_pipeline.models.segments.rules import RuleTree

SIZES_TABLE = "pattern_sizes"
# Only a shift in the mix moves the total reserve. A split counts half as much again when five
# points of an even mix have passed from one side to the other.
_SHIFT_WEIGHT = 50.0


def pattern_sample(training: Training) -> Sample:
    """One ratio for each measure and stage: development from there on, over the book's.

    Amounts are scaled to the reserve that the origins now in that stage have at stake, so the
    tree's squared error is that of each origin's reserve, weighted by money.
    """
    measures = list(training.shared(developments).values())
    ends = np.cumsum([0, *(own.stages for own in measures)])
    actual, expected = np.empty((2, len(training.book), ends[-1]))
    for own, (first, end) in zip(measures, pairwise(ends), strict=True):
        scale = _reserve_per_unit(own)
        np.matmul(own.staged.actual, scale, out=actual[:, first:end])
        np.matmul(own.staged.expected, scale, out=expected[:, first:end])
    tallies = np.column_stack([_active(measures), _populations(measures[0])])
    return Sample(training.shared(binned).codes, actual, expected, tallies)


def _active(measures: list[Development]) -> Array:
    """Claims that never had an amount to develop from do not count towards a segment's size."""
    return np.any([(own.staged.expected > 0).any(axis=1) for own in measures], axis=0) * 1.0


def _reserve_per_unit(development: Development) -> Array:
    """(stage developed in, stage that an origin is in): reserve per unit of past development."""
    member = np.eye(development.stages)[development.stage_of]
    # Latest origin first, so that origins line up with the steps that they take next.
    sensitivity = member.T @ development.sensitivity[:0:-1].T @ member
    return quotient(sensitivity, development.staged.expected.sum(axis=0)[:, None])


def _populations(development: Development) -> Array:
    """(claim, 2): a claim's weight in the origins that give factors, and in those using them."""
    book, sensitivity = development.book, development.sensitivity
    paired = book.observed[:, :-1] & book.observed[:, 1:]
    giving = quotient(paired * 1.0, paired.sum(axis=0)) @ sensitivity.sum(axis=0)
    weights = np.column_stack([giving, sensitivity.sum(axis=1)])
    return quotient(weights, book.claim_counts[:, None]).take(book.origin_index, axis=0)


def size_table(validated: Validated) -> pl.DataFrame:
    """The fall in error at each size, as a share of the largest tree's on its own claims."""
    sizes = np.arange(1, len(validated.training_gain) + 1)
    best = validated.training_gain[-1]
    return pl.DataFrame(
        {
            "segments": sizes,
            "training": quotient(validated.training_gain, best),
            "validation": quotient(validated.validation_gain, best),
            "chosen": sizes == validated.tree.size,
        }
    )


def learn_pattern_tree(training: Training) -> RuleTree:
    if not training.features.width:
        return RuleTree(None, Evidence(["The book has no usable feature, so it is one segment."]))
    if training.book.grid.size == 1:
        return RuleTree(None, Evidence(["One origin shows no development, so it is one segment."]))
    settings, rng = training.project.factors, np.random.default_rng(training.seed)
    sample = searchable(pattern_sample(training), rng)
    grower = grower_for(training, sample, settings.max_segments)
    grower = replace(grower, criterion="squared_error", shift_weight=_SHIFT_WEIGHT)
    validated = grow_validated(grower, sample, settings.folds, rng)
    if validated.tree.size == 1:
        note = "No feature separates development patterns beyond noise, so it is one segment."
        return RuleTree(None, Evidence([note]))
    findings = Evidence(tables={SIZES_TABLE: size_table(validated)})
    return RuleTree(validated.tree.rule_root(grower.bins), findings)


fit_pattern_tree = segmented(learn_pattern_tree, credibility=True)
