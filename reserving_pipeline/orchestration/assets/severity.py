"""The claim cost study."""

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.staging import locked, staged
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.reports.severity.report import write_severity_report
from reserving_pipeline.severity.claims import CostData, cost_data
from reserving_pipeline.severity.comparison import Comparison, Tuning, compare, tune
from reserving_pipeline.severity.selection import select_features
from reserving_pipeline.severity.study import CostStudy, finish_study

GROUP = "severity"


@dg.asset(group_name=GROUP, kinds={"polars"})
def severity_claims(
    workspace: dg.ResourceParam[Workspace], book: Book, imputed_features: PreparedFeatures
) -> CostData:
    """One row per claim: its cost, its features, and whether it trains, tests or is still open."""
    return cost_data(book, imputed_features, workspace.project)


@dg.asset(group_name=GROUP, kinds={"scikitlearn"})
def severity_features(
    workspace: dg.ResourceParam[Workspace], severity_claims: CostData
) -> pl.DataFrame:
    """One row per feature: the verdicts of five selectors."""
    return select_features(severity_claims, workspace.project)


@dg.asset(group_name=GROUP, kinds={"scikitlearn", "xgboost"})
def severity_tuning(
    workspace: dg.ResourceParam[Workspace],
    severity_claims: CostData,
    severity_features: pl.DataFrame,
) -> Tuning:
    """One row per learner and trial of the Bayesian search."""
    return tune(severity_claims, severity_features, workspace.project)


@dg.asset(group_name=GROUP, kinds={"scikitlearn", "xgboost"})
def severity_comparison(
    workspace: dg.ResourceParam[Workspace],
    severity_claims: CostData,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
) -> Comparison:
    """One row per scenario and model: its cross-validated losses, and whether it is chosen."""
    return compare(severity_claims, severity_features, severity_tuning, workspace.project)


@dg.asset(group_name=GROUP, kinds={"scikitlearn", "xgboost"})
def severity_scores(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    severity_claims: CostData,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
    severity_comparison: Comparison,
) -> CostStudy:
    """One row per scenario, model and hold-out; with explanations and the open claims."""
    return finish_study(
        book,
        severity_claims,
        severity_features,
        severity_tuning,
        severity_comparison,
        workspace.project,
    )


@dg.asset(group_name=GROUP, kinds={"html"})
def severity_report(
    workspace: dg.ResourceParam[Workspace],
    book: Book,
    severity_features: pl.DataFrame,
    severity_tuning: Tuning,
    severity_comparison: Comparison,
    severity_scores: CostStudy,
) -> dg.MaterializeResult[None]:
    """The study's folder: report and tables."""
    close = workspace.close_folder(book.as_of)
    folder = close / "severity"
    # A close of the same date replaces the folder around this one, so it has to wait.
    with locked(close), staged(folder, guard=workspace.require_unchanged) as draft:
        write_severity_report(
            workspace.project,
            book.as_of,
            severity_features,
            severity_tuning,
            severity_comparison,
            severity_scores,
            draft,
        )
    return dg.MaterializeResult(metadata={"report": dg.MetadataValue.path(folder / "report.html")})


ASSETS = [
    severity_claims,
    severity_features,
    severity_tuning,
    severity_comparison,
    severity_scores,
    severity_report,
]
