"""The three Solvency II suites of a claims book."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.intake import Intake
from reserving_pipeline.quality import (
    accuracy,
    appropriateness,
    completeness,
    history_spacing,
    identity,
    money,
)
from reserving_pipeline.quality.claims_data import ClaimsData
from reserving_pipeline.quality.runner import Quality, require_known, run_checks

CHECKS = [
    *identity.CHECKS,
    *accuracy.CHECKS,
    *completeness.CHECKS,
    *history_spacing.CHECKS,
    *money.CHECKS,
    *appropriateness.CHECKS,
]


@dataclass(frozen=True)
class CheckedData:
    """`detected` holds, per input, what the reader found out about its form."""

    quality: Quality
    detected: dict[str, dict[str, str]]

    @property
    def table(self) -> pl.DataFrame:
        return self.quality.table


def check_book(intake: Intake, project: Project) -> CheckedData:
    overrides = project.quality.overrides
    # With a catastrophe portfolio too, its checks share the table and its job vets the names.
    if not (project.events or project.sites):
        require_known(overrides, CHECKS)
    return CheckedData(run_checks(CHECKS, ClaimsData(intake, project), overrides), intake.detected)
