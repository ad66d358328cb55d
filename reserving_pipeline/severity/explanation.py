"""SHAP values of a cost model, in money."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import exprel

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.severity.estimator import CostModel

DRIVERS = 3


@dataclass(frozen=True)
class Explanation:
    """`base` and a claim's row of `contributions` add up to its expected cost.

    `ranks` places each claim's value of each feature between 0 and 1; categories go by their cost.
    """

    features: pl.DataFrame
    base: float
    contributions: Array
    ranks: Array


def explain(model: CostModel, features: pl.DataFrame, exact: bool = True) -> Explanation:
    """Tree SHAP; or, if not `exact`, Saabas's much quicker walk along each claim's own path.

    Where the trees add up logarithms, the claim's distance from the base in money is shared in
    proportion to the SHAP values.
    """
    # It takes seconds to import, and only this step needs it.
    import shap

    x = model.encoding(features)
    distinct, position = np.unique(x, axis=0, return_inverse=True)
    explainer = shap.TreeExplainer(model.trees)
    values = explainer.shap_values(distinct, approximate=not exact, check_additivity=False)
    values = values.astype(float)[position]
    start = float(np.ravel(explainer.expected_value)[0])
    if model.multiplies:
        base = model.scale * float(np.exp(start))
        contributions = base * values * exprel(values.sum(axis=1, keepdims=True))
    else:
        base, contributions = model.scale * start, model.scale * values
    ranks = (pl.from_numpy(x, orient="row").select(pl.all().rank()).to_numpy() - 0.5) / len(x)
    used = pl.DataFrame([features[name] for name in model.encoding.names])
    return Explanation(used, base, contributions, ranks)


def described(column: pl.Series) -> pl.Series:
    """Each value as "feature = value"."""
    if column.dtype.is_numeric():
        text = column.round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")
    else:
        text = column.cast(pl.String)
    return f"{column.name} = " + text


def main_drivers(explanation: Explanation) -> pl.DataFrame:
    """Per claim: the features that move its cost most, each with its effect."""
    claims = np.arange(len(explanation.contributions))
    labels = pl.concat([described(column).alias("label") for column in explanation.features])
    order = np.argsort(-np.abs(explanation.contributions), axis=1, kind="stable")
    columns = {}
    for number, feature in enumerate(order.T[:DRIVERS], 1):
        columns[f"driver_{number}"] = labels.gather(feature * len(claims) + claims)
        columns[f"effect_{number}"] = pl.Series(explanation.contributions[claims, feature])
    return pl.DataFrame(columns)
