"""More weight on the latest diagonals."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.triangles.pattern import Pattern
from reserving_pipeline.triangles.pattern.averages import Steps, diagonals_back

# What a link ratio weighs against one that is a year younger: in a recent factor, and in a
# method's record.
DECAY, RECORD_DECAY = 0.6, 0.8


def recency(pattern: Pattern, decay: float = DECAY) -> Array:
    """(segment, origin, step): 1 on the latest diagonal, and `decay` times as much a year back."""
    years = diagonals_back(pattern.cumulative).clip(min=0) * pattern.months / 12
    return decay**years


def with_recent_factors(pattern: Pattern) -> Pattern:
    """The pattern with factors that give more weight to the latest diagonals.

    Each factor moves as the average of its link ratios does when they are weighted by `recency`.
    """
    steps = Steps.of(pattern.cumulative, ~pattern.used)
    plain, recent = (
        quotient((steps.after * weight).sum(axis=1), (steps.before * weight).sum(axis=1), np.nan)
        for weight in (1.0, recency(pattern))
    )
    is_own = np.isin(pattern.sources, ("own", "widened"))
    scale = np.where(is_own & (recent > 0), quotient(recent, plain, 1.0), 1.0)
    return replace(pattern, factors=pattern.factors * scale)
