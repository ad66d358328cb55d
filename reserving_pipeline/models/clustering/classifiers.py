"""Four small classifiers that predict a claim's cluster from its features, and their contest."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
import xgboost
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.tree import DecisionTreeClassifier

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.segmentation import Classifier
from reserving_pipeline.features.ensemble import Ensemble
from reserving_pipeline.models.clustering.assigners import ClassShares, Network
from reserving_pipeline.models.clustering.prototypes import Points

MAJORITY = "majority class"
_FOLDS = 2
_LEAST_LEAF = 10


@dataclass(frozen=True, eq=False)
class Examples:
    """`labels` run from 0 to `classes` - 1. `sizes` counts each categorical feature's codes."""

    points: Points
    labels: Codes
    classes: int
    sizes: list[int]

    def take(self, rows: Codes) -> Self:
        return type(self)(self.points.take(rows), self.labels[rows], self.classes, self.sizes)

    def encoding(self) -> ClassShares:
        return ClassShares.of(self.points.codes, self.sizes, self.labels, self.classes)


def fit_classifier(name: Classifier, inputs: Array, labels: Codes, seed: int) -> Ensemble | Network:
    """Every label from 0 to the highest must occur."""
    return _FITS[name](inputs, labels, seed)


def cross_validate(
    names: Sequence[Classifier], examples: Examples, most: int, seed: int
) -> pl.DataFrame:
    """Each classifier's accuracy on up to `most` examples, beside the majority class's."""
    order = np.random.default_rng(seed).permutation(len(examples.labels))
    tested, spare = order[:most], order[most:]
    # Dealt out class by class, so that each fold has its share of every class.
    tested = tested[np.argsort(examples.labels[tested], kind="stable")]
    fold = np.arange(len(tested)) % _FOLDS
    right = dict.fromkeys([MAJORITY, *names], 0)
    for number in range(_FOLDS):
        train, test = examples.take(tested[fold != number]), examples.take(tested[fold == number])
        encoding = examples.take(np.concatenate([tested[fold != number], spare])).encoding()
        inputs, test_inputs = encoding.inputs(train.points), encoding.inputs(test.points)
        present, labels = np.unique(train.labels, return_inverse=True)
        right[MAJORITY] += int((test.labels == np.bincount(train.labels).argmax()).sum())
        for name in names:
            guess = np.zeros(len(test.labels), dtype=int)
            if len(present) > 1:
                guess = (
                    fit_classifier(name, inputs, labels, seed).scores(test_inputs).argmax(axis=1)
                )
            right[name] += int((test.labels == present[guess]).sum())
    best = max(names, key=right.__getitem__)
    return pl.DataFrame(
        {
            "classifier": list(right),
            "accuracy": [count / len(tested) for count in right.values()],
            "chosen": [name == best for name in right],
        }
    )


def _tree(inputs: Array, labels: Codes, seed: int) -> Ensemble:
    tree = DecisionTreeClassifier(
        max_leaf_nodes=int(np.clip(len(labels) // 50, 8, 64)),
        min_samples_leaf=_LEAST_LEAF,
        random_state=seed,
    )
    return Ensemble.averaging([tree.fit(inputs, labels)])


def _forest(inputs: Array, labels: Codes, seed: int) -> Ensemble:
    forest = RandomForestClassifier(
        16, max_depth=8, min_samples_leaf=_LEAST_LEAF // 2, max_samples=0.6, random_state=seed
    )
    return Ensemble.averaging(forest.fit(inputs, labels).estimators_)


def _boosting(inputs: Array, labels: Codes, seed: int) -> Ensemble:
    classes = int(labels.max()) + 1
    settings = {
        "objective": "multi:softprob",
        "num_class": classes,
        "base_score": 0.5,
        "eta": 0.5,
        "max_depth": 3,
        "max_bin": 32,
        "min_child_weight": 3,
        "seed": seed,
        "nthread": 1,
    }
    booster = xgboost.train(settings, xgboost.DMatrix(inputs, labels, nthread=1), 10)
    return Ensemble.boosted(booster, classes)


def _network(inputs: Array, labels: Codes, seed: int) -> Network:
    network = MLPClassifier((16,), solver="lbfgs", alpha=5.0, max_iter=25, random_state=seed)
    with warnings.catch_warnings():
        # Stopping early is meant: it keeps the network from learning noise.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(inputs.astype(np.float64), labels)
    weights, biases = network.coefs_[1], network.intercepts_[1]
    if weights.shape[1] == 1:
        # Two classes come as one log-odds, of the second against the first.
        weights, biases = np.hstack([0 * weights, weights]), np.r_[0.0, biases]
    return Network(network.coefs_[0], network.intercepts_[0], weights, biases)


_FITS: dict[Classifier, Callable[[Array, Codes, int], Ensemble | Network]] = {
    "tree": _tree,
    "forest": _forest,
    "boosting": _boosting,
    "network": _network,
}
