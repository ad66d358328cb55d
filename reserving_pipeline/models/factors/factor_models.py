"""König's (2019) three models: a ratio tree's leaves as segments, a tree per step, and boosting."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.development import Development, developments
from reserving_pipeline.models.factors.claim_factors import ClaimFactors
from reserving_pipeline.models.factors.claim_search import binned
from reserving_pipeline.models.factors.lift import boosting_groups, lift_tables, tree_groups
from reserving_pipeline.models.factors.ratios.growth import Tree
from reserving_pipeline.models.factors.step_boosting import boosted_factors, learn_boosting
from reserving_pipeline.models.factors.step_trees import leaf_factors, learn_step_trees
from reserving_pipeline.models.factors.thin_claims import StepFactors
from reserving_pipeline.models.segmented import SegmentedChainLadder, chain_ladder_on
from reserving_pipeline.models.segments.rules import RuleTree


@dataclass(frozen=True, eq=False)
class StepLeaves:
    """The leaves of one step's tree, for the book's first measure."""

    training: Training
    step: int
    rules: RuleTree

    def assign(self, training: Training) -> Segments:
        return self.rules.assign(training)

    def evidence(self) -> Evidence:
        tables = lift_tables(self.training.shared(tree_groups)[self.step : self.step + 1])
        return replace(self.rules.evidence(), tables=tables)


def _step_leaves(training: Training) -> StepLeaves | RuleTree:
    """König takes the first step. Where claims are slow to start, a later one has more at stake."""
    book = training.book
    measure, ages = book.measures[0], book.grid.ages
    trees = training.shared(learn_step_trees)[measure]
    split = [step for step, tree in enumerate(trees) if tree.size > 1]
    if not split:
        return RuleTree(None, Evidence([_features_used(training, [])]))
    sensitivity = training.shared(developments)[measure].sensitivity.sum(axis=0)
    step = max(split, key=lambda step: sensitivity[step])
    note = (
        f"The segments are the leaves of the tree for {measure} development from {ages[step]} to "
        f"{ages[step + 1]} months: of the steps with a split, it has most of the reserve at stake."
    )
    root = trees[step].rule_root(training.shared(binned).bins)
    return StepLeaves(training, step, RuleTree(root, Evidence([note])))


def fit_factor_leaves(training: Training) -> SegmentedChainLadder:
    return chain_ladder_on(_step_leaves(training.parent or training), training)


def fit_factor_trees(training: Training) -> ClaimFactors:
    whole, codes = training.parent or training, training.shared(binned).codes
    trees, credibility = whole.shared(learn_step_trees), training.project.factors.credibility

    def calibrate(development: Development) -> StepFactors:
        return leaf_factors(development, trees[development.measure], codes, credibility)

    def explain() -> Evidence:
        note = _features_used(whole, (tree for own in trees.values() for tree in own))
        return Evidence([note], lift_tables(whole.shared(tree_groups)))

    return ClaimFactors(training.book, codes, training.shared(developments), calibrate, explain)


def fit_factor_boosting(training: Training) -> ClaimFactors:
    whole, codes = training.parent or training, training.shared(binned).codes
    stages = whole.shared(learn_boosting)
    rows = slice(None) if whole is training else training.book.positions_in(whole.book)

    def calibrate(development: Development) -> StepFactors:
        multiples = [stage.multiples[rows] for stage in stages[development.measure]]
        stage_of = whole.shared(developments)[development.measure].stage_of
        return boosted_factors(development, [multiples[stage] for stage in stage_of])

    def explain() -> Evidence:
        trees = (one.tree for own in stages.values() for stage in own for one in stage.rounds)
        return Evidence([_features_used(whole, trees)], lift_tables(boosting_groups(whole)))

    return ClaimFactors(training.book, codes, training.shared(developments), calibrate, explain)


def _features_used(training: Training, trees: Iterable[Tree]) -> str:
    if not training.features.width:
        return "The book has no usable feature, so this is one chain ladder."
    splits = [feature for tree in trees for feature in tree.features.tolist()]
    if not splits:
        return "No feature changes the factors beyond noise, so this is one chain ladder."
    used = sorted(set(splits), key=lambda feature: (-splits.count(feature), feature))
    names = ", ".join(training.features.columns[feature] for feature in used)
    return f"The factors depend on these features, the most often split first: {names}."
