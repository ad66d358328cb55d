"""A few readable segments, chosen for their whole development pattern and weighted by money."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.models.base import Evidence, Training
from reserving_pipeline.models.development import (
    SEARCHED_CLAIMS,
    Development,
    binned,
    developments,
)
from reserving_pipeline.models.ratios.growth import Grower, Validated, grow_validated
from reserving_pipeline.models.ratios.sample import Sample, ratio_of
from reserving_pipeline.models.rules import RuleTree
from reserving_pipeline.models.segmented import segmented

_SHIFT_WEIGHT = 30.0
_MARGIN = 0.0


def pattern_sample(training: Training) -> Sample:
    """One ratio for each stage of each measure: actual development over the book's.

    The weights turn a ratio's squared error into that of the reserve at stake in its stage.
    """
    measures = list(training.shared(developments).values())
    actual = np.hstack([own.staged.actual for own in measures])
    expected = np.hstack([own.staged.expected for own in measures])
    stakes = np.concatenate([np.bincount(own.stage_of, own.stakes.sum(axis=0)) for own in measures])
    tallies = np.column_stack([np.ones(len(training.book)), _populations(measures[0])])
    weights = ratio_of(stakes, expected.sum(axis=0))
    return Sample(training.shared(binned).codes, actual, expected, tallies, weights)


def _populations(development: Development) -> Array:
    """(claim, 2): each claim's weight in the origins that give factors, and in those that use them."""
    book, stakes = development.book, development.stakes
    paired = book.observed[:, :-1] & book.observed[:, 1:]
    giving = ratio_of(paired * 1.0, paired.sum(axis=0)) @ stakes.sum(axis=0)
    claims = np.bincount(book.origin_index, minlength=book.grid.size)
    by_origin = ratio_of(np.column_stack([giving, stakes.sum(axis=1)]), claims[:, None])
    return by_origin[book.origin_index]


def size_table(validated: Validated) -> pl.DataFrame:
    """The fall in error at each size, as a share of the largest tree's on its own claims."""
    sizes = np.arange(1, len(validated.training_gain) + 1)
    best = validated.training_gain[-1]
    return pl.DataFrame(
        {
            "segments": sizes,
            "training": ratio_of(validated.training_gain, best),
            "validation": ratio_of(validated.validation_gain, best),
            "chosen": sizes == validated.tree.size,
        }
    )


def learn_pattern_tree(training: Training) -> RuleTree:
    if not training.features.width:
        return RuleTree(None, Evidence(["The book has no usable feature, so it is one segment."]))
    if training.book.grid.size == 1:
        return RuleTree(None, Evidence(["One origin shows no development, so it is one segment."]))
    settings, bins = training.project.factors, training.shared(binned).bins
    rng = np.random.default_rng(training.seed)
    sample = pattern_sample(training).thinned(SEARCHED_CLAIMS, rng)
    least = max(settings.min_leaf_share * sample.exposure, 30)
    grower = Grower(
        bins, settings.max_segments, least, shift_weight=_SHIFT_WEIGHT, proven_margin=_MARGIN
    )
    validated = grow_validated(grower, sample, settings.folds, rng)
    if validated.tree.size == 1:
        note = "No feature separates development patterns beyond noise, so it is one segment."
        return RuleTree(None, Evidence([note]))
    findings = Evidence(tables={"pattern_sizes": size_table(validated)})
    return RuleTree(validated.tree.rule_root(bins), findings)


fit_pattern_tree = segmented(learn_pattern_tree, credibility=True)
