"""The quality suites as Dagster asset checks: one per Solvency II criterion, and the warnings."""

from collections.abc import Callable, Iterator

import dagster as dg
import polars as pl

from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.orchestration.steps import Checks
from reserving_pipeline.quality.checks import CRITERIA
from reserving_pipeline.quality.runner import Quality

_MEANINGS = {
    "accuracy": "No material errors, and consistent between periods.",
    "completeness": "An unbroken history, with nothing left out unnoticed.",
    "appropriateness": "Enough volume and history for the methods used.",
    "warnings": "Findings that deserve a look. They stop nothing.",
}


def suite_checks(evaluate: Callable[..., Iterator[dg.AssetCheckResult]]) -> Checks:
    return Checks(_MEANINGS, evaluate, blocking=CRITERIA)


def suite_results(asset: str, quality: Quality) -> Iterator[dg.AssetCheckResult]:
    """A criterion fails only on an error, which stops the run."""
    is_error = pl.col("severity") == "error"
    for criterion in CRITERIA:
        checks = quality.table.filter(criterion=criterion)
        yield _result(asset, criterion, checks, is_error, dg.AssetCheckSeverity.ERROR)
    warnings = quality.table.filter(~is_error, ~pl.col("passed"))
    yield _result(asset, "warnings", warnings, ~is_error, dg.AssetCheckSeverity.WARN)


def _result(
    asset: str, name: str, checks: pl.DataFrame, counts: pl.Expr, severity: dg.AssetCheckSeverity
) -> dg.AssetCheckResult:
    found = checks.filter(~pl.col("passed"))
    failed, errors = found.filter(counts), found.filter(severity="error").height
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=name,
        passed=failed.is_empty(),
        severity=severity,
        description=f"Errors: {errors}. Warnings: {found.height - errors}.",
        metadata={
            "failed": ", ".join(failed["check"]),
            "checks": preview(
                checks.select("check", "severity", "passed", "failing_rows", "problem")
            ),
        },
    )
