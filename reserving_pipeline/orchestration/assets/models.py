"""One asset per model, and the tables that set them side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.models.registry import describe_model
from reserving_pipeline.models.result import (
    ModelResult,
    attempt_model,
    reserves_table,
    triangles_table,
)
from reserving_pipeline.orchestration.workspace import Workspace


def fitted(names: Sequence[str], inputs: Mapping[str, Any]) -> list[ModelResult]:
    """Of these models' assets, those that hold a result."""
    return [inputs[name] for name in names if isinstance(inputs[name], ModelResult)]


def failed(names: Sequence[str], inputs: Mapping[str, Any]) -> list[ModelFailure]:
    return [inputs[name] for name in names if isinstance(inputs[name], ModelFailure)]


def log_failure(failure: ModelFailure) -> None:
    dg.get_dagster_logger().warning("%s\n%s", failure, failure.trace)


def model_assets(names: Sequence[str]) -> list[dg.AssetsDefinition]:
    every_model = {name: dg.AssetIn(name) for name in names}

    @dg.asset(ins=every_model, group_name="reserves", kinds={"numpy"})
    def triangles(book: Book, **models: Any) -> pl.DataFrame:
        """One row per model, segment, measure and observed cell."""
        return triangles_table(book, fitted(names, models))

    @dg.asset(ins=every_model, group_name="reserves", kinds={"numpy"})
    def reserves(book: Book, **models: Any) -> pl.DataFrame:
        """One row per model, segment, measure and origin: no tail, no judgement."""
        return reserves_table(book, fitted(names, models))

    return [*map(_model_asset, names), triangles, reserves]


def _model_asset(name: str) -> dg.AssetsDefinition:
    @dg.asset(
        name=name,
        group_name="models",
        description=f"{describe_model(name)}. One row per claim: its reserve. Or why it failed.",
    )
    def model(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
    ) -> Any:
        outcome = attempt_model(name, workspace.training(book, imputed_features, indicators))
        if isinstance(outcome, ModelFailure):
            log_failure(outcome)
        return outcome

    return model
