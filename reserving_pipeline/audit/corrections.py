"""The figures that each release corrected. `verify` excuses no other change in an older close.

A change that moves a figure of an earlier release adds an entry here, as narrow as it can be.
"""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import polars as pl

from reserving_pipeline.audit.release import is_before

# Sums of the extract, and figures brought forward. No change of method moves them.
OBSERVED_COLUMNS = frozenset(
    {"paid", "incurred", "cumulative", "latest", "actual", "opening_ultimate", "opening_reserve"}
)


@dataclass(frozen=True)
class Correction:
    """reason: one sentence, which `verify` prints.

    tables: names or patterns under tables/.
    columns: those that may move. By default all but OBSERVED_COLUMNS.
    rows: those that may move, by the text of their key columns. By default all.
    """

    release: str
    reason: str
    tables: tuple[str, ...]
    columns: tuple[str, ...] = ()
    rows: pl.Expr = field(default_factory=lambda: pl.lit(True), compare=False)

    def may_move(self, column: str) -> bool:
        return column in self.columns if self.columns else column not in OBSERVED_COLUMNS


CORRECTIONS = [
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


def corrections_since(release: str, table: str) -> list[Correction]:
    """Those of later releases that may move a table."""
    return [
        correction
        for correction in CORRECTIONS
        if is_before(release, correction.release)
        and any(fnmatchcase(table, pattern) for pattern in correction.tables)
    ]
