"""What ingest set aside, changed or doubted. The quality suites judge it."""

from dataclasses import dataclass, field
from enum import StrEnum

import polars as pl


class Finding(StrEnum):
    DUPLICATE_ID = "duplicate_id"
    BLANK_AMOUNT = "blank_amount"
    REPEATED_MOVEMENT = "repeated_movement"
    VANISHED = "vanished"
    CARRIED_RESERVE = "carried_reserve"
    TWO_SEGMENTS = "two_segments"
    CHANGED_SEGMENT = "changed_segment"
    # The rest are left out of the book, with their amounts.
    MISSING_ID = "missing_id"
    NO_CLAIM = "no_claim"
    UNDATED = "undated"
    UNUSABLE_ORIGIN = "unusable_origin"
    BEFORE_FIRST_ORIGIN = "before_first_origin"
    EXCLUDED = "excluded"
    IGNORED_TYPE = "ignored_type"


SCHEMA = pl.Schema(
    {
        "finding": pl.String,
        "claim_id": pl.String,
        "date": pl.Date,
        "paid": pl.Float64,
        "incurred": pl.Float64,
    }
)


@dataclass
class Findings:
    _parts: list[pl.DataFrame] = field(default_factory=lambda: [pl.DataFrame(schema=SCHEMA)])

    def note(self, finding: Finding, rows: pl.DataFrame) -> None:
        labelled = rows.with_columns(finding=pl.lit(finding.value))
        self._parts.append(labelled.select(pl.selectors.by_name(SCHEMA.names(), require_all=False)))

    def set_aside(self, finding: Finding, rows: pl.DataFrame, when: pl.Expr) -> pl.DataFrame:
        """Notes the rows that meet a condition, and returns the others."""
        condition = when.fill_null(False)
        self.note(finding, rows.filter(condition))
        return rows.filter(~condition)

    def rename(self, renaming: pl.DataFrame) -> None:
        """Gives the rows noted so far their `new_id`, or none if the claim is not known."""
        ids = pl.col("claim_id").replace_strict(
            renaming["claim_id"], renaming["new_id"], default=None
        )
        self._parts = [part.with_columns(ids) for part in self._parts]

    def table(self) -> pl.DataFrame:
        return pl.concat(self._parts, how="diagonal").sort(SCHEMA.names())
