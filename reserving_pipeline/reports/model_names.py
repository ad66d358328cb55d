"""Short plain names for the models, whose keys belong to the project file and the CSV tables."""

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
