"""Short plain names for the models, whose keys belong to the project file and the CSV tables."""

from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.models.registry import MODELS

_NAMES = {
    "single": "One segment",
    "incumbent": "Incumbent",
    "tree_paid": "Paid-duration tree",
    "tree_incurred": "Incurred-duration tree",
    "cluster_indicators": "Duration clusters",
    "cluster_features": "Feature clusters",
    "cluster_both": "Combined clusters",
    "factor_leaves": "Ratio-tree segments",
    "factor_trees": "Ratio trees",
    "factor_boosting": "Boosted ratio trees",
    "pattern_tree": "Pattern tree",
    "claim_state": "Claim-state model",
    "booked": "Booked basis",
    "blend": "Blend",
}


def plain_name(model: str) -> str:
    return _NAMES.get(model, model)


def estimate_name(name: str) -> str:
    """Among the methods, a model keeps the name that it has in the back-test."""
    return f"{plain_name(name)} (model)" if name in MODELS else estimate_title(name)
