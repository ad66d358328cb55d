"""One asset per model, and the tables that set them side by side."""

from collections.abc import Sequence

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.models.registry import describe_model
from reserving_pipeline.models.result import ModelResult, reserves_table, run_model, triangles_table
from reserving_pipeline.orchestration.workspace import Workspace


def model_assets(names: Sequence[str]) -> list[dg.AssetsDefinition]:
    every_model = {name: dg.AssetIn(name) for name in names}

    @dg.asset(ins=every_model, group_name="reserves", kinds={"numpy"})
    def triangles(book: Book, **models: ModelResult) -> pl.DataFrame:
        """One row per model, segment, measure and observed cell."""
        return triangles_table(book, [models[name] for name in names])

    @dg.asset(ins=every_model, deps=[triangles], group_name="reserves", kinds={"numpy"})
    def reserves(book: Book, **models: ModelResult) -> pl.DataFrame:
        """One row per model, segment, measure and origin: no tail, no judgement."""
        return reserves_table(book, [models[name] for name in names])

    return [*map(_model_asset, names), triangles, reserves]


def _model_asset(name: str) -> dg.AssetsDefinition:
    @dg.asset(
        name=name,
        group_name="models",
        description=f"{describe_model(name)}. One row per claim: its reserve.",
    )
    def model(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
    ) -> ModelResult:
        return run_model(name, workspace.training(book, imputed_features, indicators))

    return model
