"""Whether differences in factors hold on claims that a model has not seen.

The model is fitted afresh on 70% of the claims, and its groups' factors are measured on both parts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.development import Step, developments
from reserving_pipeline.models.factors.claim_search import binned
from reserving_pipeline.models.factors.step_boosting import learn_boosting
from reserving_pipeline.models.factors.step_trees import learn_step_trees
from reserving_pipeline.models.segments.rules import RuleTree

LIFT_TABLE, GROUPS_TABLE = "lift", "lift_groups"
_TRAINING_SHARE = 0.7
_BANDS = 10
_STEP = ("measure", "development", "next_development")


@dataclass(frozen=True)
class Grouped:
    """The group of each claim of a step, as a position in `names`."""

    measure: Measure
    step: Step
    group: Codes
    names: list[str]


def training_claims(training: Training) -> Mask:
    return np.random.default_rng([training.seed, 1]).random(len(training.book)) < _TRAINING_SHARE


def tree_groups(training: Training) -> list[pl.DataFrame]:
    """For each measure and step: the leaves of its tree."""
    features = training.shared(binned)
    trees = learn_step_trees(training, training.shared(training_claims))

    def leaves(measure: Measure, step: Step) -> Grouped:
        tree = trees[measure][step.index]
        leaf = tree.leaves(features.codes.take(step.claims, axis=0))
        return Grouped(measure, step, leaf, RuleTree(tree.rule_root(features.bins)).names)

    return [_factors(training, leaves(measure, step)) for measure, step in _steps(training)]


def boosting_groups(training: Training) -> list[pl.DataFrame]:
    """For each measure and step: bands of predicted factor, with like amounts in each."""
    stages = learn_boosting(training, training.shared(training_claims))

    def bands(measure: Measure, step: Step) -> Grouped:
        stage = training.shared(developments)[measure].stage_of[step.index]
        values, value = np.unique(
            stages[measure][stage].multiples[step.claims], return_inverse=True
        )
        amount = np.bincount(value, np.abs(step.before), len(values))
        middle = quotient(amount.cumsum() - amount / 2, amount.sum())
        used, band = np.unique(
            (middle * _BANDS).astype(int).clip(max=_BANDS - 1), return_inverse=True
        )
        names = [f"band {i + 1} of {len(used)}" for i in range(len(used))]
        return Grouped(measure, step, band[value], names if len(used) > 1 else RuleTree(None).names)

    return [_factors(training, bands(measure, step)) for measure, step in _steps(training)]


def _steps(training: Training) -> Iterator[tuple[Measure, Step]]:
    for measure, development in training.shared(developments).items():
        for step in development.steps():
            yield measure, development.to_date(step)


def _factors(training: Training, grouped: Grouped) -> pl.DataFrame:
    step, count, ages = grouped.step, len(grouped.names), training.book.grid.ages
    fitted = training.shared(training_claims)[step.claims]

    def factors(part: Mask) -> Array:
        after = np.bincount(grouped.group, step.after * part, count)
        return quotient(after, np.bincount(grouped.group, step.before * part, count), np.nan)

    return pl.select(
        measure=pl.lit(grouped.measure),
        development=ages[step.index],
        next_development=ages[step.index + 1],
        group=pl.Series(grouped.names),
        claims=pl.Series(np.bincount(grouped.group, minlength=count)),
        training=pl.Series(factors(fitted), nan_to_null=True),
        validation=pl.Series(factors(~fitted), nan_to_null=True),
    )


def lift_tables(steps: Iterable[pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Lift is the highest group's factor over the lowest's.

    The training claims say which groups those are, so that noise gives a validation lift near 1.
    """
    ranked = [step.sort("training", nulls_last=True, maintain_order=True) for step in steps]
    if not ranked:
        return {}
    groups = pl.concat(ranked)

    def lift(part: str) -> pl.Expr:
        factors = pl.col(part).filter(pl.col("training").is_not_null())
        return pl.when(factors.first() > 0).then(factors.last() / factors.first())

    summary = groups.group_by(_STEP, maintain_order=True).agg(
        pl.col("claims").sum(),
        groups=pl.len(),
        training_lift=lift("training"),
        validation_lift=lift("validation"),
    )
    return {LIFT_TABLE: summary, GROUPS_TABLE: groups}
