"""cluster_indicators, cluster_features and cluster_both.

Every claim, old or new, is assigned from its features: by the nearest prototype or, where the
clusters were found with durations, by a classifier.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.segmentation import Classifier
from reserving_pipeline.features.encoding import Scale, sampled_rows
from reserving_pipeline.features.kernels import in_threads, serial_algebra
from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.clustering.assigners import (
    ClusterAssigner,
    LikeliestClass,
    NearestPrototype,
)
from reserving_pipeline.models.clustering.classifiers import (
    MAJORITY,
    Examples,
    cross_validate,
    fit_classifier,
)
from reserving_pipeline.models.clustering.feature_space import FeatureSpace, scaled
from reserving_pipeline.models.clustering.prototypes import (
    Clustering,
    Points,
    nearest,
    refine,
    seed_rows,
)
from reserving_pipeline.models.durations.fitting_sample import LEAST_SEGMENT, Part, fitting_sample
from reserving_pipeline.models.durations.selection import (
    CLASSIFIER_TABLE,
    GRID_TABLE,
    Candidate,
    elbow,
    grid_table,
    holdout_errors,
    verdict,
)
from reserving_pipeline.models.segmented import Segmentation, segmented
from reserving_pipeline.models.segments.descriptions import notable, segment_traits
from reserving_pipeline.models.segments.rules import RuleTree
from reserving_pipeline.models.segments.scope import Scope

ClusteredOn = Literal["indicators", "features", "both"]

_STARTS, _ITERATIONS = 3, 20
# Rows to cluster, to cross-validate on and to train on: a share of the sample, within limits.
_CLUSTERED, _VALIDATED, _TRAINED = (0.15, 4000, 15_000), (0.06, 1600, 6000), (0.12, 3000, 12_000)
# A segment with a smaller share of the claims would have wild factors.
_LEAST_SHARE = 0.01
_NAME_WIDTH = 90


@dataclass(frozen=True, eq=False)
class Clusters:
    assigner: ClusterAssigner
    findings: Evidence

    def assign(self, training: Training) -> Segments:
        return Segments(self.assigner.codes(training.features), self.assigner.names)

    def evidence(self) -> Evidence:
        return replace(self.findings, stored=self.assigner.to_json())


@dataclass(frozen=True, eq=False)
class _Study:
    """The fitting sample as points. Pairs are (fitted on, held out), drawn from `pool` claims."""

    parts: tuple[Part, Part]
    space: FeatureSpace
    features: tuple[Points, Points]
    timing: tuple[Array, Array]
    pool: int

    def points(self, clustered_on: ClusteredOn) -> list[Points]:
        """The claims to fit on, and those held out."""
        if clustered_on == "features":
            return list(self.features)
        return [
            Points(timing, own.codes[:0])
            if clustered_on == "indicators"
            else Points(np.vstack([own.numbers, timing]), own.codes)
            for own, timing in zip(self.features, self.timing, strict=True)
        ]

    def rows(self, size: tuple[float, int, int]) -> int:
        return int(np.clip(size[0] * self.pool, size[1], size[2]))


def learn_cluster_indicators(training: Training) -> Segmentation:
    settings = training.project.segmentation.cluster_indicators
    return _learn(training, "indicators", settings.clusters, settings.classifier)


def learn_cluster_features(training: Training) -> Segmentation:
    return _learn(training, "features", training.project.segmentation.cluster_features.clusters, [])


def learn_cluster_both(training: Training) -> Segmentation:
    settings = training.project.segmentation.cluster_both
    return _learn(training, "both", settings.clusters, settings.classifier)


fit_cluster_indicators = segmented(learn_cluster_indicators)
fit_cluster_features = segmented(learn_cluster_features)
fit_cluster_both = segmented(learn_cluster_both)


def _study(training: Training) -> _Study:
    sample, seed = training.shared(fitting_sample), training.seed
    fitting, holdout = sample.fitting.at_most(40_000, seed), sample.holdout.at_most(20_000, seed)
    space = FeatureSpace.of(fitting.features)
    scales = [Scale.of(values) for values in fitting.indicators.T]

    def timing(part: Part) -> Array:
        return np.array(list(map(scaled, scales, part.indicators.T)))

    features = space.points(fitting.features), space.points(holdout.features)
    durations = timing(fitting), timing(holdout)
    return _Study((fitting, holdout), space, features, durations, len(sample.fitting))


def _learn(
    training: Training,
    clustered_on: ClusteredOn,
    counts: Sequence[int],
    classifiers: Sequence[Classifier],
) -> Segmentation:
    sample, gamma = training.shared(fitting_sample), training.project.segmentation.gamma
    scope = Scope.of(training.project)
    if sample.obstacle:
        return OneSegment(sample.obstacle)
    study = training.shared(_study)
    if not (study.space.scales or study.space.categories):
        return OneSegment("No feature varies among the claims fitted on, so this is one segment.")
    (fitting, holdout), (points, held) = study.parts, study.points(clustered_on)
    rows = sampled_rows(len(points), study.rows(_CLUSTERED), training.seed)
    grid: dict[Candidate, Points] = {}
    for found in _clusterings(points.take(rows), counts, gamma, training.seed):
        own, others = (nearest(part, found.prototypes, gamma)[0] for part in (points, held))
        errors = holdout_errors(fitting, own, holdout, others)
        grid[Candidate(len(found.prototypes), errors)] = found.prototypes
    if not grid:
        return OneSegment("The claims fitted on are all alike, so this is one segment.")
    chosen = elbow(list(grid), max(counts), len(holdout))
    notes = [f"{chosen.segments} clusters, found on {len(rows):,} claims."]
    if chosen.segments < min(counts):
        notes.append(f"There are too few distinct claims for the {min(counts)} clusters asked for.")
    tables = {GRID_TABLE: grid_table(list(grid), chosen, sample)}
    rule: NearestPrototype | LikeliestClass = NearestPrototype(grid[chosen], gamma)
    with serial_algebra():
        if classifiers:
            rule, contest = _classify(study, rule.classes(points), classifiers, training.seed)
            tables[CLASSIFIER_TABLE] = contest
            notes.append(_contest_note(contest))
        rule, count = _without_small_segments(rule, study)
        codes = rule.classes(study.features[0])
        error = np.nanmean(holdout_errors(fitting, codes, holdout, rule.classes(study.features[1])))
    if count == 1:
        notes.append("From features, nearly every claim goes to one cluster: this is one segment.")
        return scope.around(RuleTree(None, Evidence(notes, tables)))
    if count < chosen.segments:
        notes.append(
            f"{count} are kept as segments: the others would get too few claims for a triangle."
        )
    assigner = ClusterAssigner(
        _names(fitting.features[rows], codes[rows], count), study.space, rule
    )
    findings = Evidence([*notes, verdict(float(error))], tables)
    return scope.around(Clusters(assigner, findings))


def _clusterings(
    points: Points, counts: Sequence[int], gamma: float, seed: int
) -> list[Clustering]:
    """The best start for each number of clusters that the distinct rows allow."""

    def run(start: int) -> list[Clustering]:
        rows = seed_rows(points, max(counts), gamma, seed, start)
        sizes = sorted({min(count, len(rows)) for count in counts} - {1})
        return [refine(points, points.take(rows[:size]), gamma, _ITERATIONS) for size in sizes]

    starts = in_threads(run, range(_STARTS))
    return [min(same, key=lambda found: found.cost) for same in zip(*starts, strict=True)]


def _classify(
    study: _Study, labels: Codes, names: Sequence[Classifier], seed: int
) -> tuple[LikeliestClass, pl.DataFrame]:
    sizes = [len(known) for known in study.space.categories.values()]
    examples = Examples(study.features[0], labels, int(labels.max()) + 1, sizes)
    contest = cross_validate(list(dict.fromkeys(names)), examples, study.rows(_VALIDATED), seed)
    # With the first claim of each cluster, so that none is missing.
    firsts = np.unique(labels, return_index=True)[1]
    rows = np.union1d(sampled_rows(len(labels), study.rows(_TRAINED), seed), firsts)
    encoding, train = examples.encoding(), examples.take(rows)
    best = contest.filter("chosen")["classifier"].item()
    classifier = fit_classifier(best, encoding.inputs(train.points), train.labels, seed)
    return LikeliestClass(encoding, classifier, np.arange(examples.classes)), contest


def _without_small_segments(
    rule: NearestPrototype | LikeliestClass, study: _Study
) -> tuple[NearestPrototype | LikeliestClass, int]:
    """Claims of a dropped cluster go to their next best. The rest are ordered by mean duration."""
    points, durations = study.features[0], study.parts[0].indicators[:, 0]
    codes = rule.classes(points)
    sizes = np.bincount(codes)
    least = min(max(_LEAST_SHARE * len(codes), LEAST_SEGMENT), sizes.max())
    kept = np.flatnonzero(sizes >= least)
    kept = kept[np.argsort(np.bincount(codes, durations)[kept] / sizes[kept], kind="stable")]
    if isinstance(rule, NearestPrototype):
        rule = replace(rule, prototypes=rule.prototypes.take(kept))
    else:
        rule = replace(rule, allowed=kept)
    return rule, len(kept)


def _contest_note(contest: pl.DataFrame) -> str:
    name, accuracy, _ = contest.filter("chosen").row(0)
    majority = contest.filter(classifier=MAJORITY)["accuracy"].item()
    return (
        f"Claims are assigned by the {name} classifier. In cross-validation it finds "
        f"{accuracy:.0%} of claims' clusters, against {majority:.0%} for naming the largest."
    )


def _names(features: pl.DataFrame, codes: Codes, count: int) -> list[str]:
    names = []
    for number, traits in enumerate(segment_traits(features, codes, count), 1):
        words = [trait.brief() for trait in notable(traits, 3)] or ["much like the book"]
        while len(words) > 1 and len("; ".join(words)) > _NAME_WIDTH:
            words.pop()
        names.append(f"{number}: {'; '.join(words)}")
    return names
