"""The claim cost study. Its steps import their learners, so that a close does not wait for them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import dagster as dg
import polars as pl

from reserving_pipeline.audit.protection import severity_folder
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.staging import locked, staged
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.orchestration.steps import step
from reserving_pipeline.orchestration.workspace import Workspace

if TYPE_CHECKING:
    from reserving_pipeline.severity.claims import CostData
    from reserving_pipeline.severity.comparison import Comparison, Tuning
    from reserving_pipeline.severity.study import CostStudy

GROUP = "severity"


@step(GROUP, kinds=["polars"])
def severity_claims(project: Project, book: Book, imputed_features: PreparedFeatures) -> CostData:
    """One row per claim: its cost, its features, and whether it trains, tests or is still open."""
    from reserving_pipeline.severity.claims import cost_data

    return cost_data(book, imputed_features, project)


@step(GROUP, kinds=["scikitlearn"])
def severity_features(project: Project, severity_claims: CostData) -> pl.DataFrame:
    """One row per feature: the verdicts of five selectors."""
    from reserving_pipeline.severity.selection import select_features

    return select_features(severity_claims, project)


@step(GROUP, kinds=["scikitlearn", "xgboost"])
def severity_tuning(
    project: Project,
    severity_claims: CostData,
    severity_features: pl.DataFrame,
) -> Tuning:
    """One row per learner and trial of the Bayesian search."""
    from reserving_pipeline.severity.comparison import tune

    return tune(severity_claims, severity_features, project)


@step(GROUP, kinds=["scikitlearn", "xgboost"])
def severity_comparison(
    project: Project,
    severity_claims: CostData,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
) -> Comparison:
    """One row per scenario and model: its cross-validated losses, and whether it is chosen."""
    from reserving_pipeline.severity.comparison import compare

    return compare(severity_claims, severity_features, severity_tuning, project)


@step(GROUP, kinds=["scikitlearn", "xgboost"])
def severity_scores(
    project: Project,
    book: Book,
    severity_claims: CostData,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
    severity_comparison: Comparison,
) -> CostStudy:
    """One row per scenario, model and hold-out; with explanations and the open claims."""
    from reserving_pipeline.severity.study import finish_study

    return finish_study(
        book,
        severity_claims,
        severity_features,
        severity_tuning,
        severity_comparison,
        project,
    )


@step(GROUP, kinds=["html"])
def severity_report(
    project: Project,
    workspace: Workspace,
    book: Book,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
    severity_comparison: Comparison,
    severity_scores: CostStudy,
) -> dg.MaterializeResult[None]:
    """The study's folder: report and tables."""
    from reserving_pipeline.reports.severity.report import write_severity_report

    close = workspace.close_folder(book.as_of)
    # A close or a seal of the same date changes the folder around the study, so it has to wait.
    with (
        locked(close),
        staged(folder := severity_folder(close), guard=workspace.require_unchanged) as draft,
    ):
        write_severity_report(
            project,
            book.as_of,
            severity_features,
            severity_tuning,
            severity_comparison,
            severity_scores,
            draft,
        )
    workspace.discard_outdated()
    return dg.MaterializeResult(metadata={"report": dg.MetadataValue.path(folder / "report.html")})


STEPS = [
    severity_claims,
    severity_features,
    severity_tuning,
    severity_comparison,
    severity_scores,
    severity_report,
]
