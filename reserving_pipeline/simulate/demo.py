"""The demo: a simulated book, with the selections and provisions that an actuary would add."""

from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.periods import months_after
from reserving_pipeline.simulate.claims import AS_OF, simulate_book
from reserving_pipeline.simulate.files import write_book

CLAIMS = 15_000
_QUARTERS, _TERMS = 12, 30

_CLOSE = """
[close]
estimate = "blend"  # booked wherever no selection below says otherwise

# Judgement, in order. The report prints each reason, and each effect on the reserve.
[[close.selections]]
reason = "Very large losses distort the factors, and their case estimates are reviewed singly."
large_claims = 2_000_000
large_claims_load = 0.03  # for claims that have yet to become large

[[close.selections]]
reason = "The mix of contracts drifts within each line, which the line's own factors cannot see."
weights = { pattern_tree = 1, blend = 1 }  # a claim-level model, and the blend of methods

[[close.selections]]
reason = "Too little is paid on the youngest years to multiply up; the plan is steadier."
segments = ["Casualty", "Engineering"]
latest_origins = 2
method = "bornhuetter_ferguson"
loss_ratio = 0.66

[[close.selections]]
reason = "Short-tailed, so the loss ratio of earlier years is a fair guide to the youngest."
segments = ["Property", "Marine"]
latest_origins = 1
method = "cape_cod"

[[close.selections]]
reason = "Liability claims may still be paid after the oldest origin's age."
segments = ["Casualty"]
tail = 1.01
tail_from = 144  # months, so that the tail stays put from quarter to quarter

[[close.selections]]
reason = "Year-end review: recent business settles more slowly than that of ten years ago."
valid_from = 2025-12-31
window = 5

# Reinsurance, in inuring order: each treaty applies to what those above it leave.
[[close.reinsurance]]
name = "Marine quota share"
kind = "quota_share"
share = 0.3
segments = ["Marine"]
default_probability = 0.0005  # the reinsurer's, over twelve months

[[close.reinsurance]]
name = "Per-claim layer"
kind = "excess_of_loss"
attachment = 500_000
limit = 2_000_000
aggregate_deductible = 500_000  # for each origin year
default_probability = 0.0005

[[close.reinsurance]]
name = "Casualty stop loss"
kind = "stop_loss"
attachment = 26_000_000
limit = 5_000_000
share = 0.9
segments = ["Casualty"]
default_probability = 0.0024

# Each booked segment's Solvency II line of business. They give the capital and the templates.
[close.lines]
Casualty = 26
Marine = 27
Property = 28
Engineering = 28

# Invented spot rates, one curve for each quarter end.
[close.yield_curve]
path = "yield_curve.csv"
date = "date"

[close.provisions]
expense_rate = 0.03
expense_rates = { Casualty = 0.05 }  # by segment, where it differs
"""


def write_demo(folder: Path, claims: int = CLAIMS, seed: int = 0) -> Path:
    """Writes the extract, premium, yield curves and the project file, which it returns."""
    project = write_book(simulate_book(claims, seed), folder)
    _yield_curves().write_csv(folder / "yield_curve.csv")
    project.write_text(project.read_text(encoding="utf-8") + _CLOSE, encoding="utf-8")
    return project


def _yield_curves() -> pl.DataFrame:
    terms = np.arange(1, _TERMS + 1)
    return pl.concat(
        pl.DataFrame(
            {
                "date": [months_after(AS_OF, -3 * back)] * _TERMS,
                "term": terms,
                "rate": np.round(0.03 - (0.009 - 0.0008 * back) * np.exp(-terms / 6), 5),
            }
        )
        for back in reversed(range(_QUARTERS))
    )
