"""The challenge to the incumbent: back-tests, ranking, and what the segments and features hold."""

from collections.abc import Sequence

import dagster as dg
import polars as pl

from reserving_pipeline.backtest.drift import MixDrift, mix_drift
from reserving_pipeline.backtest.ranking import Ranking, rank_models
from reserving_pipeline.backtest.run import Backtest, run_backtest
from reserving_pipeline.book.book import Book
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.features.profile import DataProfile, profile_data
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.models.segments.profiles import Profiles, profile_segments
from reserving_pipeline.orchestration.workspace import Workspace


@dg.asset(group_name="features")
def data_profile(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    imputed_features: PreparedFeatures,
    indicators: pl.DataFrame,
) -> DataProfile:
    """One row per feature: its distribution, gaps and associations."""
    return profile_data(book, imputed_features, indicators, workspace.project)


@dg.asset(deps=["reserves"], group_name="challenge")
def backtest(workspace: dg.ResourceParam[Workspace], book: Book) -> Backtest:
    """One row per model, measure, test, cut-off and origin. Each cut-off is fitted anew."""
    workspace.forget_training()
    return run_backtest(book, workspace.project, workspace.models)


@dg.asset(group_name="challenge")
def ranking(
    workspace: dg.ResourceParam[Workspace], backtest: Backtest, reserves: pl.DataFrame
) -> Ranking:
    """One row per model: its rank sum, and whether it is the one recommended."""
    return rank_models(backtest, workspace.project, reserves)


def challenge_assets(names: Sequence[str]) -> list[dg.AssetsDefinition]:
    every_model = {name: dg.AssetIn(name) for name in names}

    @dg.asset(ins=every_model, group_name="challenge")
    def segment_profiles(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: ModelResult,
    ) -> Profiles:
        """One row per model and segment: its size, its speed and what sets it apart."""
        training = workspace.training(book, imputed_features, indicators)
        return profile_segments(training, [models[name] for name in names])

    @dg.asset(ins=every_model, group_name="challenge")
    def drift(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: ModelResult,
    ) -> MixDrift:
        """One row per feature: how far its mix has shifted, and what ignoring that costs."""
        training = workspace.training(book, imputed_features, indicators)
        return mix_drift(training, [models[name] for name in names])

    return [data_profile, backtest, ranking, segment_profiles, drift]
