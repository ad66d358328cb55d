"""What ingest set aside, changed or doubted. The quality suites judge it."""

from collections.abc import Collection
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
    PARTLY_EXCLUDED = "partly_excluded"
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
        kept = pl.selectors.by_name(*SCHEMA.names(), "currency", require_all=False)
        self._parts.append(labelled.select(kept))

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

    def table(self, converted: Collection[str]) -> pl.DataFrame:
        """An amount is blank if it has a currency that is not among those `converted`."""
        rows = pl.concat(self._parts, how="diagonal")
        if "currency" in rows.columns:
            is_known = pl.col("currency").is_in(list(converted)).fill_null(True)
            rows = rows.with_columns(pl.when(is_known).then(pl.col("paid", "incurred")))
        return rows.select(SCHEMA.names()).sort(SCHEMA.names())
