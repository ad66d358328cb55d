"""What a fitted site model relies on, and how."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.catastrophe.rating.design import Design
from reserving_pipeline.catastrophe.rating.models import Predict
from reserving_pipeline.catastrophe.rating.scores import deviance

_SHUFFLES, _POINTS, _SITES = 5, 12, 500


def importances(
    predict: Predict, design: Design, filled: pl.DataFrame, premium: Array, seed: int
) -> pl.DataFrame:
    """The rise in deviance when a feature is shuffled. Each site keeps its own exposure."""
    random, insured = np.random.default_rng(seed), filled.to_series().to_numpy()

    def error(features: pl.DataFrame) -> float:
        return float(deviance(premium, predict(design.encode(features)) * insured).sum())

    def shuffled(column: pl.Series) -> float:
        orders = (random.permutation(len(column)) for _ in range(_SHUFFLES))
        return float(np.mean([error(filled.with_columns(column.gather(by))) for by in orders]))

    base = error(filled)
    rises = [shuffled(column) / base - 1 if base else 0.0 for column in filled]
    table = pl.DataFrame({"feature": filled.columns, "importance": rises})
    return table.sort("importance", "feature", descending=[True, False])


def partial_dependence(
    predict: Predict, design: Design, filled: pl.DataFrame, seed: int
) -> pl.DataFrame:
    """The mean rate with one feature set to each `number` or `category` in turn."""
    sites = filled[np.random.default_rng(seed).permutation(filled.height)[:_SITES]]
    parts = []
    for column in filled:
        is_number = column.dtype.is_numeric()
        if is_number:
            shares = np.linspace(0.02, 0.98, _POINTS)
            values = pl.Series(np.unique(np.quantile(column.to_numpy(), shares, method="nearest")))
        else:
            counts = column.alias("value").value_counts().sort("count", "value", descending=True)
            values = counts["value"].head(_POINTS).sort()
        setting = values.gather(np.repeat(np.arange(len(values)), sites.height)).alias(column.name)
        varied = pl.concat([sites] * len(values)).with_columns(setting)
        parts.append(
            pl.select(
                feature=pl.lit(column.name),
                number=values if is_number else pl.lit(None, pl.Float64),
                category=pl.lit(None, pl.String) if is_number else values,
                rate=pl.Series(
                    predict(design.encode(varied)).reshape(len(values), -1).mean(axis=1)
                ),
            )
        )
    return pl.concat(parts)
