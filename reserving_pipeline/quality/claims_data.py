"""What the checks of a claims book look at."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.ingest.intake import Intake
from reserving_pipeline.quality.checks import Expected, no_rows


@dataclass(frozen=True)
class ClaimsData:
    intake: Intake
    project: Project

    @property
    def book(self) -> Book:
        return self.intake.book

    def found(self, finding: Finding) -> pl.DataFrame:
        return self.intake.findings.filter(finding=finding.value).select(
            "claim_id", "date", *self.book.measures
        )

    @cached_property
    def balances(self) -> pl.DataFrame:
        """One row per claim."""
        amounts = (pl.Series(measure, self.book.balance(measure)) for measure in self.book.measures)
        return self.book.claims.select("claim_id", "origin", *amounts)

    @cached_property
    def columns(self) -> dict[str, pl.Series]:
        """The features and the incumbent segmentation, under the user's names."""
        columns = {column.name: column for column in self.book.features}
        if incumbent := self.project.extract().claims.incumbent:
            columns.setdefault(incumbent, self.book.claims["incumbent"])
        return columns

    @cached_property
    def categories(self) -> pl.DataFrame:
        """One row per text column and value."""
        schema = {"feature": pl.String(), "value": pl.String(), "claims": pl.UInt32()}
        counts = [
            column.alias("value")
            .drop_nulls()
            .value_counts(name="claims")
            .select(pl.lit(name).alias("feature"), pl.col("value").cast(pl.String), "claims")
            for name, column in self.columns.items()
            if not column.dtype.is_numeric()
        ]
        return pl.concat([pl.DataFrame(schema=schema), *counts]).sort("feature", "value")


def none_found(finding: Finding) -> Callable[[ClaimsData, float], Expected]:
    return lambda data, tolerance: no_rows(data.found(finding), tolerance)
