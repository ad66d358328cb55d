"""The figures that each release corrected. `verify` excuses no other change in an older close.

A change that moves a figure of an earlier release adds an entry here, as narrow as it can be.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase

import polars as pl

from reserving_pipeline.audit.release import is_before
from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.ingest.intake import read_intake

# Sums of the extract, and figures brought forward. No change of method moves them.
_BROUGHT_FORWARD = frozenset({"opening_ultimate", "opening_reserve"})
OBSERVED_COLUMNS = _BROUGHT_FORWARD | {"paid", "incurred", "cumulative", "latest", "actual"}


@dataclass(frozen=True)
class Correction:
    """reason: one sentence, which `verify` prints.

    tables: names or patterns under tables/.
    columns: those that may move. By default all but OBSERVED_COLUMNS.
    rows: those that may move, by the text of their key columns. By default all.
    misread: for a correction of the reader, whether a close's extract has the form that was
        misread. It holds for those closes alone, and there the sums of the extract may move too.
    """

    release: str
    reason: str
    tables: tuple[str, ...]
    columns: tuple[str, ...] = ()
    rows: pl.Expr = field(default_factory=lambda: pl.lit(True), compare=False)
    misread: Callable[[Project, date], bool] | None = None

    def may_move(self, column: str) -> bool:
        if self.columns:
            return column in self.columns
        return column not in (_BROUGHT_FORWARD if self.misread else OBSERVED_COLUMNS)


def _has_blank_and_repeated_balances(project: Project, as_of: date) -> bool:
    if project.movements is None or project.movements.layout != "snapshots":
        return False
    found = set(read_intake(project, as_of).findings["finding"])
    return {Finding.BLANK_AMOUNT, Finding.DUPLICATE_ID} <= found


def _has_unmatched_closed_status(project: Project, _: date) -> bool:
    claims = project.claims
    listed = map(str, claims.closed_statuses) if claims and claims.status else ()
    return any(status.casefold() != status.lower() for status in listed)


CORRECTIONS = [
    # First, as a difference goes to the first that covers it, and a misread amount moves the rest.
    Correction(
        "0.2.0",
        "A blank in a snapshot keeps the claim's last balance. It was read as zero if any claim "
        "had two rows on one date.",
        ("*",),
        misread=_has_blank_and_repeated_balances,
    ),
    Correction(
        "0.2.0",
        'A closed status with "ß" or a final sigma is recognised. Such claims were read as open.',
        ("*",),
        misread=_has_unmatched_closed_status,
    ),
    Correction(
        "0.2.0",
        "The booking reads its pattern by age in months: interim closes, tails, steps without "
        "evidence and origins with nothing paid may be reserved, or paid out, differently.",
        (
            "booked.csv",
            "selections.csv",
            "selected_factors.csv",
            "movement.csv",
            "actual_expected.csv",
            "cash_flows.csv",
            "provisions.csv",
            "risk_margin.csv",
            "carried/booked.parquet",
            "carried/provisions.parquet",
        ),
    ),
    Correction(
        "0.2.0",
        "From 30 January 2027 the risk margin takes the new cost of capital and decay, unless the "
        "project file gives its own.",
        ("risk_margin.csv",),
        ("weight", "cost"),
    ),
    Correction(
        "0.2.0",
        "The template's provisions follow the corrected booking.",
        ("s19_01.csv",),
        rows=pl.col("block") == "best_estimate",
    ),
    Correction(
        "0.2.0",
        "Models no longer multiply up a factor that rests on almost nothing, and share the "
        "booking's rule for an unfinished year. Their segments and back-tests follow.",
        (
            "triangles.csv",
            "reserves.csv",
            "claim_reserves.parquet",
            "cohort_reserves.csv",
            "segments.csv",
            "segment_factors.csv",
            "segment_patterns.csv",
            "segment_grids.csv",
            "credibility.csv",
            "backtest*.csv",
            "ranking.csv",
            "mix_drift.csv",
        ),
    ),
    Correction(
        "0.2.0",
        "A model is recommended only if it was closer than the booked basis, by a simpler rule.",
        ("ranking.csv",),
        ("recommended", "verdict"),
    ),
    Correction(
        "0.2.0",
        "Ranges and the impact of pattern breaks rest on the corrected pattern.",
        (
            "uncertainty.csv",
            "quantiles.csv",
            "distributions.csv",
            "mack_factors.csv",
            "segment_correlations.csv",
            "breaks.csv",
        ),
    ),
    Correction(
        "0.2.0",
        "A step without its only link ratio takes the factor that the booking would fall back on.",
        ("link_ratios.csv",),
        ("factor_without",),
    ),
]


def misread_in(release: str, project: Project, as_of: date) -> list[Correction]:
    """The later corrections of the reader that bear on this close's extract."""
    return [
        each
        for each in CORRECTIONS
        if each.misread and is_before(release, each.release) and each.misread(project, as_of)
    ]


def corrections_since(
    release: str, table: str, misread: Collection[Correction] = ()
) -> list[Correction]:
    """Those of later releases that may move a table. Of the reader's, only those in `misread`."""
    return [
        correction
        for correction in CORRECTIONS
        if is_before(release, correction.release)
        and (correction.misread is None or correction in misread)
        and any(fnmatchcase(table, pattern) for pattern in correction.tables)
    ]
