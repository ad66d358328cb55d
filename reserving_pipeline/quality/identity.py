"""Accuracy of the claim id: it names one claim, in one segment."""

import json

from reserving_pipeline.ingest.extract import is_one_file
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.quality.checks import Check, Expected, no_rows
from reserving_pipeline.quality.claims_data import ClaimsData

_MERGE = (
    "to merge each claim's rows, write [quality.overrides.unique_ids] with severity = "
    '"warning" and a reason'
)


def _longer_id(data: ClaimsData, column: str) -> str:
    return f"id = {json.dumps([*data.project.extract().claims.id, column], ensure_ascii=False)}"


def _unique_ids(data: ClaimsData, tolerance: float) -> Expected:
    claims, movements = data.project.extract()
    rows, column = data.found(Finding.DUPLICATE_ID), data.intake.distinguishing_column
    remedy = None
    if column and is_one_file(claims, movements):
        remedy = f'The rows differ in "{column}", so add it to the id: {_longer_id(data, column)}.'
    elif column:
        remedy = (
            f'The rows differ in "{column}". If the movements have that column too, add it to the '
            f"id: {_longer_id(data, column)}. If not, {_MERGE}."
        )
    elif movements.layout == "wide" and rows.height:
        remedy = (
            "A list of columns means one per development period, and one row per claim. If the "
            'rows are payments, name their date and add the columns up: { add = ["A", "B"] }. '
            "If they are different claims, use a composite id."
        )
    return no_rows(rows, tolerance, remedy)


def _segments(finding: Finding, data: ClaimsData, tolerance: float) -> Expected | None:
    claims, movements = data.project.extract()
    if not (
        claims.incumbent and is_one_file(claims, movements) and movements.layout == "transactions"
    ):
        return None
    rows = data.found(finding).select("claim_id", "date")
    rows = rows.join(data.balances.drop("origin"), on="claim_id", maintain_order="left")
    remedy = f'add "{claims.incumbent}" to the id: {_longer_id(data, claims.incumbent)}.'
    if finding == Finding.TWO_SEGMENTS:
        return no_rows(rows, tolerance, f"To keep each part in its own segment, {remedy}")
    return no_rows(
        rows, tolerance, f"That is right for a reclassified claim. For several coverages, {remedy}"
    )


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "unique_ids",
        "accuracy",
        "error",
        "Duplicate claim ids",
        "If they are different claims, as in two subsidiaries, use a composite id: "
        f'id = ["company", "claim_number"]. If they are parts of one claim, {_MERGE}. Remove '
        "only rows that were exported twice.",
        _unique_ids,
    ),
    Check(
        "one_segment_per_claim",
        "accuracy",
        "error",
        "Claims in two segments on one date, whose money would all go to one of them",
        "Add the segment's column to the id.",
        lambda data, tolerance: _segments(Finding.TWO_SEGMENTS, data, tolerance),
        prominent=True,
    ),
    Check(
        "segment_changes",
        "accuracy",
        "warning",
        "Claims whose segment differs between their movements, all counted in the latest",
        "If these are coverages, add the segment's column to the id.",
        lambda data, tolerance: _segments(Finding.CHANGED_SEGMENT, data, tolerance),
        prominent=True,
    ),
]
