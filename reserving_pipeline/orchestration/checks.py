"""The quality suites as Dagster asset checks: one per Solvency II criterion."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.quality.checks import CRITERIA
from reserving_pipeline.quality.runner import Quality

_MEANINGS = {
    "accuracy": "No material errors, and consistent between periods.",
    "completeness": "An unbroken history, with nothing left out unnoticed.",
    "appropriateness": "Enough volume and history for the methods used.",
}


def suite_specs(
    asset: str, partitions: dg.PartitionsDefinition | None = None
) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            criterion,
            asset=asset,
            description=_MEANINGS[criterion],
            blocking=True,
            partitions_def=partitions,
        )
        for criterion in CRITERIA
    ]


def suite_results(asset: str, quality: Quality) -> Iterator[dg.AssetCheckResult]:
    for criterion in CRITERIA:
        checks = quality.table.filter(criterion=criterion)
        failed = checks.filter(~pl.col("passed"))
        blocks = "error" in failed["severity"]
        yield dg.AssetCheckResult(
            asset_key=asset,
            check_name=criterion,
            passed=failed.is_empty(),
            severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
            description=f"{checks.height - failed.height} of {checks.height} checks passed.",
            metadata={
                "failed": ", ".join(failed["check"]),
                "checks": preview(
                    checks.select("check", "severity", "passed", "failing_rows", "problem")
                ),
            },
        )
