"""König's ratio trees: one for each development step, on the inverse of the factor."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.credibility import credible_step
from reserving_pipeline.models.development import Development, developments
from reserving_pipeline.models.factors.claim_search import binned, grower_for, searchable
from reserving_pipeline.models.factors.ratios.growth import Tree, grow_validated
from reserving_pipeline.models.factors.ratios.sample import Sample


def learn_step_trees(training: Training, among: Mask | None = None) -> dict[Measure, list[Tree]]:
    """A feature that has proved itself at one step needs less proof at the later ones."""
    settings, codes = training.project.factors, training.shared(binned).codes
    rng = np.random.default_rng(training.seed)
    trees: dict[Measure, list[Tree]] = {measure: [] for measure in training.book.measures}
    for measure, development in training.shared(developments).items():
        for whole in development.steps():
            step = development.to_date(whole if among is None else whole.among(among))
            searched = step.after > 0
            before, after = step.before[searched], step.after[searched]
            # A leaf's factor rests on the claims that had an amount when the step began.
            sample = Sample.of_one_ratio(
                codes.take(step.claims[searched], axis=0), before, after, (before > 0) * 1.0
            )
            sample = searchable(sample, rng)
            grower = grower_for(training, sample, settings.max_leaves)
            grower = grower.knowing(*(tree for own in trees.values() for tree in own))
            trees[measure].append(grow_validated(grower, sample, settings.folds, rng).tree)
    return trees


@dataclass(frozen=True)
class LeafFactors:
    """Per step: a tree, and the factor of each of its leaves."""

    codes: Codes
    trees: list[Tree]
    factors: list[Array]

    def __call__(self, step: int, claims: Codes) -> Array:
        return self.factors[step].take(_leaves(self.trees[step], self.codes, claims))

    def highest(self, step: int) -> float:
        return float(self.factors[step].max())


def _leaves(tree: Tree, codes: Codes, claims: Codes) -> Codes:
    if tree.size == 1:
        return np.zeros(len(claims), dtype=np.intp)
    return tree.leaves(codes.take(claims, axis=0))


def leaf_factors(
    development: Development, trees: list[Tree], codes: Codes, credibility: bool
) -> LeafFactors:
    """Ratios of sums over every claim, those left out of the search for splits included."""
    factors = []
    for step, tree in zip(development.steps(), trees, strict=True):
        leaf = _leaves(tree, codes, step.claims)
        if credibility:
            factors.append(credible_step(development, step, np.ones(tree.size), leaf)[0])
        else:
            after, before = (np.bincount(leaf, of, tree.size) for of in (step.after, step.before))
            gross = np.bincount(leaf, np.abs(step.before), tree.size)
            before = before * (before > 1e-12 * gross)
            factors.append(quotient(after, before, development.factors[step.index]))
    return LeafFactors(codes, trees, factors)
