"""The challenge to the incumbent: back-tests, ranking, and what the segments and features hold."""

from collections.abc import Sequence
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.backtest.drift import MixDrift, mix_drift
from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import Backtest, run_backtest
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.basis_backtest import (
    BasisBacktest,
    backtest_basis,
    rank_against_booked,
)
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.features.profile import DataProfile, profile_data
from reserving_pipeline.models.failure import require_no_weight
from reserving_pipeline.models.segments.profiles import Profiles, profile_segments
from reserving_pipeline.orchestration.assets.models import fitted, log_failure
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


@dg.asset(group_name="challenge")
def backtest(
    workspace: dg.ResourceParam[Workspace], book: Book, reserves: pl.DataFrame
) -> Backtest:
    """One row per model, measure, test, cut-off and origin. Each cut-off is fitted anew."""
    workspace.forget_training()
    with_a_reserve = reserves["model"].unique(maintain_order=True).to_list()
    tested = run_backtest(book, workspace.project, with_a_reserve)
    for failure in tested.failures:
        log_failure(failure)
    return tested


@dg.asset(group_name="challenge")
def booked_backtest(
    workspace: dg.ResourceParam[Workspace], book: Book, estimates: Estimates, backtest: Backtest
) -> BasisBacktest:
    """One row per measure, cut-off, segment and origin: what the booked basis predicted then."""
    require_no_weight(backtest.failures, estimates.projection.weights)
    return backtest_basis(
        book, workspace.project, estimates.basis, backtest, workspace.refits(book)
    )


@dg.asset(group_name="challenge")
def ranking(
    workspace: dg.ResourceParam[Workspace],
    backtest: Backtest,
    reserves: pl.DataFrame,
    booked_backtest: BasisBacktest,
    compared_estimates: Projection,
) -> Ranking:
    """One row per model, the blend and the booked basis: its errors, and which is recommended."""
    return rank_against_booked(
        backtest, workspace.project, reserves, booked_backtest, compared_estimates
    )


def challenge_assets(names: Sequence[str]) -> list[dg.AssetsDefinition]:
    every_model = {name: dg.AssetIn(name) for name in names}

    @dg.asset(ins=every_model, group_name="challenge")
    def segment_profiles(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: Any,
    ) -> Profiles:
        """One row per model and segment: its size, its speed and what sets it apart."""
        training = workspace.training(book, imputed_features, indicators)
        return profile_segments(training, fitted(names, models))

    @dg.asset(ins=every_model, group_name="challenge")
    def drift(
        workspace: dg.ResourceParam[Workspace],
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: Any,
    ) -> MixDrift:
        """One row per feature: how far its mix has shifted, and what ignoring that costs."""
        training = workspace.training(book, imputed_features, indicators)
        return mix_drift(training, fitted(names, models))

    return [data_profile, backtest, booked_backtest, ranking, segment_profiles, drift]
