"""tree_paid and tree_incurred: regression trees on a claim's duration."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.segmentation import TreeSettings
from reserving_pipeline.models.base import Evidence, Training
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.durations.fitting_sample import (
    LEAST_SEGMENT,
    FittingSample,
    fitting_sample,
)
from reserving_pipeline.models.durations.regression_tree import (
    BinnedFeatures,
    Growth,
    as_rules,
    grow,
)
from reserving_pipeline.models.durations.selection import (
    GRID_TABLE,
    Candidate,
    elbow,
    grid_table,
    single_errors,
    verdict,
)
from reserving_pipeline.models.segmented import Segmentation, segmented
from reserving_pipeline.models.segments.rules import RuleTree
from reserving_pipeline.models.segments.scope import Scope


def learn_tree_paid(training: Training) -> Segmentation:
    return _learn(training, "paid", training.project.segmentation.tree_paid)


def learn_tree_incurred(training: Training) -> Segmentation:
    return _learn(training, "incurred", training.project.segmentation.tree_incurred)


fit_tree_paid = segmented(learn_tree_paid)
fit_tree_incurred = segmented(learn_tree_incurred)


def _learn(training: Training, measure: Measure, settings: TreeSettings) -> Segmentation:
    if measure not in training.book.measures:
        return OneSegment(f"The book has no {measure} amounts, so this is one segment.")
    sample = training.shared(fitting_sample)
    if sample.obstacle:
        return OneSegment(sample.obstacle)
    target = sample.fitting.indicators[:, sample.indicator_names.index(f"tf_{measure}")]
    sizes = {max(ceil(share * len(target)), LEAST_SEGMENT) for share in settings.min_leaf_share}
    trees: dict[Candidate, list[Growth]] = {}
    for min_leaf in sorted(sizes):
        steps = list(grow(training.shared(_binned), target, max(settings.leaves), min_leaf))
        wanted = {min(leaves, len(steps) + 1) for leaves in settings.leaves}
        for leaves, errors in enumerate(_errors_along(steps, sample), 2):
            if leaves in wanted:
                trees[Candidate(leaves, errors, min_leaf)] = steps[: leaves - 1]
    if not trees:
        return OneSegment(
            f"No split of the features changes the {measure} duration and leaves {min(sizes):,} "
            "claims on each side, so this is one segment."
        )
    chosen = elbow(list(trees), max(settings.leaves), len(sample.holdout))
    notes = [
        f"{chosen.segments} leaves of at least {chosen.min_leaf:,} claims, fitted on the {measure} "
        f"duration of {len(target):,} claims. {verdict(chosen.error)}"
    ]
    if chosen.segments < min(settings.leaves):
        notes.append(f"The tree cannot grow to the {min(settings.leaves)} leaves asked for.")
    findings = Evidence(notes, {GRID_TABLE: grid_table(list(trees), chosen, sample)})
    return Scope.of(training.project).around(RuleTree(as_rules(trees[chosen]), findings))


def _binned(training: Training) -> BinnedFeatures:
    return BinnedFeatures(training.shared(fitting_sample).fitting.features)


def _errors_along(steps: Sequence[Growth], sample: FittingSample) -> Iterator[Array]:
    """The relative hold-out errors after each split. Only the split leaf's part changes."""
    parts = sample.fitting, sample.holdout
    single = single_errors(*parts)
    rows = [[np.arange(len(part)) for part in parts]]
    squares = [single * len(sample.holdout)]
    for step in steps:
        rule, both = step.condition, rows[step.leaf]
        sides = [
            rule.goes_left(part.features[rule.feature].gather(own))
            for part, own in zip(parts, both, strict=True)
        ]
        rows[step.leaf] = [own.compress(left) for own, left in zip(both, sides, strict=True)]
        rows.append([own.compress(~left) for own, left in zip(both, sides, strict=True)])
        squares.append(single)
        for leaf in (step.leaf, -1):
            fitted, held = (
                part.indicators.take(own, axis=0)
                for part, own in zip(parts, rows[leaf], strict=True)
            )
            # Products add up a few long columns far faster than `sum` does.
            mean = np.ones(len(fitted)) @ fitted / len(fitted)
            squares[leaf] = np.ones(len(held)) @ (held - mean) ** 2
        yield np.sum(squares, axis=0) / len(sample.holdout) / single
