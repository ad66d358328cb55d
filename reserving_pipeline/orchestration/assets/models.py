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
from reserving_pipeline.orchestration.reads import MODELLING, NO_SETTINGS
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import Step, step


def fitted(names: Sequence[str], inputs: Mapping[str, Any]) -> list[ModelResult]:
    """Of these models' assets, those that hold a result."""
    return [inputs[name] for name in names if isinstance(inputs[name], ModelResult)]


def failed(names: Sequence[str], inputs: Mapping[str, Any]) -> list[ModelFailure]:
    return [inputs[name] for name in names if isinstance(inputs[name], ModelFailure)]


def log_failure(failure: ModelFailure) -> None:
    dg.get_dagster_logger().warning("%s\n%s", failure, failure.trace)


def model_steps(names: Sequence[str]) -> list[Step]:
    @step("reserves", NO_SETTINGS, also=names, kinds=["numpy"])
    def triangles(book: Book, **models: Any) -> pl.DataFrame:
        """One row per model, segment, measure and observed cell."""
        return triangles_table(book, fitted(names, models))

    @step("reserves", NO_SETTINGS, also=names, kinds=["numpy"])
    def reserves(book: Book, **models: Any) -> pl.DataFrame:
        """One row per model, segment, measure and origin: no tail, no judgement."""
        return reserves_table(book, fitted(names, models))

    return [*map(_model_step, names), triangles, reserves]


def _model_step(name: str) -> Step:
    description = f"{describe_model(name)}. One row per claim: its reserve. Or why it failed."

    @step("models", MODELLING, name=name, outputs={name: description})
    def model(
        shared: SharedWork,
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
    ) -> Any:
        outcome = attempt_model(name, shared.training(book, imputed_features, indicators))
        if isinstance(outcome, ModelFailure):
            log_failure(outcome)
        return outcome

    return model
