"""Every model of the close, by name. A new one is a module and a line here."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pkgutil import resolve_name

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.models.base import Fitted, Model, Training

SINGLE, INCUMBENT = "single", "incumbent"

# Named rather than imported, so that a close loads only the libraries of the models it runs.
MODELS = {
    SINGLE: ("baselines:fit_single", "Chain ladder on one segment"),
    INCUMBENT: ("baselines:fit_incumbent", "Chain ladder on today's segmentation"),
    "tree_paid": ("durations.duration_tree:fit_tree_paid", "Regression tree on the paid duration"),
    "tree_incurred": (
        "durations.duration_tree:fit_tree_incurred",
        "Regression tree on the incurred duration",
    ),
    "cluster_indicators": (
        "clustering.clusters:fit_cluster_indicators",
        "k-means on the four durations",
    ),
    "cluster_features": (
        "clustering.clusters:fit_cluster_features",
        "k-prototypes on the features",
    ),
    "cluster_both": (
        "clustering.clusters:fit_cluster_both",
        "k-prototypes on features and durations",
    ),
    "factor_leaves": (
        "factors.factor_models:fit_factor_leaves",
        "A ratio tree's leaves as segments",
    ),
    "factor_trees": (
        "factors.factor_models:fit_factor_trees",
        "One ratio tree per development period",
    ),
    "factor_boosting": (
        "factors.factor_models:fit_factor_boosting",
        "Boosted ratio trees per period",
    ),
    "pattern_tree": (
        "factors.pattern_tree:fit_pattern_tree",
        "Segments by whole pattern, with credibility",
    ),
    "claim_state": (
        "claim_state.model:fit_claim_state",
        "Regression on each claim's present state",
    ),
}


def fit_model(name: str, training: Training) -> Fitted:
    return _model(name)(training)


def _model(name: str) -> Model:
    model: Model = resolve_name(f"{__package__}.{MODELS[name][0]}")
    return model


@contextmanager
def fitting_in_threads(names: Sequence[str]) -> Iterator[None]:
    """Does beforehand what two threads cannot safely do at once: imports, and warning filters."""
    for name in names:
        # The fit will meet the same error, and report it as that model's failure.
        with suppress(Exception):
            _model(name)
    with warnings.catch_warnings():
        # The clusters' network is meant to stop early.
        warnings.filterwarnings("ignore", "lbfgs failed to converge")
        yield


def describe_model(name: str) -> str:
    return MODELS[name][1]


def chosen_models(challengers: Sequence[str] | None) -> list[str]:
    """The baselines and the named challengers, or all of them, in the registry's order."""
    if challengers is None:
        return list(MODELS)
    for name in challengers:
        if name not in MODELS:
            raise InputError(f'There is no model "{name}". {suggestion(name, MODELS)}')
    return [name for name in MODELS if name in (SINGLE, INCUMBENT, *challengers)]
