"""How well gaps are filled, measured by hiding known values and refitting the imputers."""

from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.features.columns import CategoricalColumn
from reserving_pipeline.features.dimensions import hidden_cells
from reserving_pipeline.features.encoding import sampled_rows
from reserving_pipeline.features.imputation import Imputer

_ROWS = 30_000
_LEAST_HIDDEN = 20
_SCHEMA = {
    "feature": pl.String,
    "method": pl.String,
    "hidden": pl.Int64,
    "metric": pl.String,
    "score": pl.Float64,
    "baseline": pl.Float64,
}


def imputation_accuracy(raw: pl.DataFrame, fitted: Imputer, project: Project) -> pl.DataFrame:
    """One row per filled feature. The `baseline` is the score of the mode or the median."""
    # Not the cells that chose the dimensions, which would flatter them.
    seed = project.book.seed + 1
    methods = {column.name: fitted.method_used(column) for column in fitted.columns}
    rows_used = sampled_rows(raw.height, _ROWS, seed)
    sampled = (raw[name].gather(rows_used) for name in methods)
    sample = pl.DataFrame([column for column in sampled if column.count()])
    filled = [raw[name].has_nulls() and methods[name] != "category" for name in sample.columns]
    if not any(filled):
        return pl.DataFrame(schema=_SCHEMA)
    known = np.column_stack([column.is_not_null().to_numpy() for column in sample])
    hidden = dict(zip(sample.columns, hidden_cells(known, np.array(filled), seed).T, strict=True))
    masked = pl.DataFrame(c.clone().scatter(np.flatnonzero(hidden[c.name]), None) for c in sample)
    fixed = {f"{method}_dimensions": count for method, count in fitted.dimensions.items()}
    imputer, _ = Imputer.fit(masked, methods, project.features.model_copy(update=fixed), seed)
    guesses = imputer.fill(masked)
    rows: list[tuple[Any, ...]] = []
    for column in imputer.columns:
        truth, guess = (
            frame[column.name].filter(hidden[column.name]) for frame in (sample, guesses)
        )
        if len(truth) < _LEAST_HIDDEN:
            continue
        if isinstance(column, CategoricalColumn):
            truth = truth.cast(pl.String)
            scores = (
                "accuracy",
                (truth == guess.cast(pl.String)).mean(),
                (truth == column.mode).mean(),
            )
        else:
            errors = ((truth - value).abs().mean() for value in (guess, column.median))
            scores = "mean_absolute_error", next(errors), next(errors)
        rows.append((column.name, methods[column.name], len(truth), *scores))
    return pl.DataFrame(rows, _SCHEMA, orient="row")
