"""The challenge to the incumbent: back-tests, ranking, and what the segments and features hold."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from reserving_pipeline.backtest.drift import MixDrift, mix_drift
from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.backtest.run import Backtest, CutoffTest, refit_cutoff, run_backtest
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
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
from reserving_pipeline.orchestration.reads import MODELLING
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import Step, step

_BACKTESTING = MODELLING.plus("backtest.years")


@step("features", MODELLING)
def data_profile(
    project: Project,
    book: Book,
    imputed_features: PreparedFeatures,
    indicators: pl.DataFrame,
) -> DataProfile:
    """Each feature's distribution, gaps and associations. Shown: one row per numeric one."""
    return profile_data(book, imputed_features, indicators, project)


def _cutoff_step(names: Sequence[str], years: int) -> Step:
    name = f"cutoff_{years}"
    description = (
        f"One row per model, measure and origin: what was predicted {years} "
        f"year{'s' * (years > 1)} before the valuation date, and what followed."
    )

    # After the booking, so that a mistake in a selection is not found last.
    @step(
        "cutoffs",
        _BACKTESTING,
        name=name,
        outputs={name: description},
        tags={"dagster/priority": "-1"},
        side_by_side=True,
    )
    def cutoff(project: Project, shared: SharedWork, book: Book) -> CutoffTest:
        return refit_cutoff(book, project, list(names), years, shared.refits)

    return cutoff


@step("challenge")
def booked_backtest(
    project: Project, shared: SharedWork, book: Book, estimates: Estimates, backtest: Backtest
) -> BasisBacktest:
    """One row per measure, cut-off, segment and origin: what the booked basis predicted then."""
    require_no_weight(backtest.failures, estimates.projection.weights)
    return backtest_basis(book, project, estimates.basis, backtest, shared.refits)


@step("challenge")
def ranking(
    project: Project,
    backtest: Backtest,
    reserves: pl.DataFrame,
    booked_backtest: BasisBacktest,
    compared_estimates: Projection,
) -> Ranking:
    """One row per model, the blend and the booked basis: its errors, and which is recommended."""
    return rank_against_booked(backtest, project, reserves, booked_backtest, compared_estimates)


def challenge_steps(names: Sequence[str], years: int) -> list[Step]:
    @step("challenge", MODELLING, also=names)
    def segment_profiles(
        shared: SharedWork,
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: Any,
    ) -> Profiles:
        """Each segment's size, speed and traits. Shown: one row per model and setting tried."""
        training = shared.training(book, imputed_features, indicators)
        return profile_segments(training, fitted(names, models))

    @step("challenge", MODELLING, also=names)
    def drift(
        shared: SharedWork,
        book: Book,
        imputed_features: PreparedFeatures,
        indicators: pl.DataFrame,
        **models: Any,
    ) -> MixDrift:
        """One row per feature: how far its mix has shifted, and what ignoring that costs."""
        training = shared.training(book, imputed_features, indicators)
        return mix_drift(training, fitted(names, models))

    cutoffs = [_cutoff_step(names, back) for back in range(1, years + 1)]

    @step("challenge", _BACKTESTING, also=[each.name for each in cutoffs])
    def backtest(
        project: Project, shared: SharedWork, book: Book, reserves: pl.DataFrame, **_: CutoffTest
    ) -> Backtest:
        """One row per model, measure, test, cut-off and origin, from the cut-offs' fits."""
        with_a_reserve = reserves["model"].unique(maintain_order=True).to_list()
        tested = run_backtest(book, project, with_a_reserve, fits=shared.fits)
        for failure in tested.failures:
            log_failure(failure)
        return tested

    return [data_profile, *cutoffs, backtest, booked_backtest, ranking, segment_profiles, drift]
