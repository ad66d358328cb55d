"""The standard formula's reserve risk: Articles 115 to 117 of Delegated Regulation 2015/35.

docs/provisions.md says how well each parameter is confirmed.
"""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array

STANDARD_DEVIATIONS = 3


@dataclass(frozen=True)
class LineOfBusiness:
    """segment: its row of Annex IV, or None for health. column: its own in S.17.01."""

    name: str
    volatility: float
    segment: int | None
    column: str


# Lines 13 to 24 are proportional reinsurance of lines 1 to 12, and are reported with them.
LINES = {
    1: LineOfBusiness("Medical expense", 0.057, None, "C0020"),
    2: LineOfBusiness("Income protection", 0.14, None, "C0030"),
    3: LineOfBusiness("Workers' compensation", 0.11, None, "C0040"),
    4: LineOfBusiness("Motor vehicle liability", 0.09, 1, "C0050"),
    5: LineOfBusiness("Other motor", 0.08, 2, "C0060"),
    6: LineOfBusiness("Marine, aviation and transport", 0.11, 3, "C0070"),
    7: LineOfBusiness("Fire and other damage to property", 0.10, 4, "C0080"),
    8: LineOfBusiness("General liability", 0.11, 5, "C0090"),
    9: LineOfBusiness("Credit and suretyship", 0.172, 6, "C0100"),
    10: LineOfBusiness("Legal expenses", 0.055, 7, "C0110"),
    11: LineOfBusiness("Assistance", 0.22, 8, "C0120"),
    12: LineOfBusiness("Miscellaneous financial loss", 0.20, 9, "C0130"),
    25: LineOfBusiness("Non-proportional health", 0.17, None, "C0140"),
    26: LineOfBusiness("Non-proportional casualty", 0.20, 10, "C0150"),
    27: LineOfBusiness("Non-proportional marine, aviation and transport", 0.20, 11, "C0160"),
    28: LineOfBusiness("Non-proportional property", 0.20, 12, "C0170"),
}
# Annex IV, in quarters.
_NON_LIFE = (
    np.array(
        [
            [4, 2, 2, 1, 2, 1, 2, 1, 2, 1, 1, 1],
            [2, 4, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1],
            [2, 1, 4, 1, 1, 1, 1, 2, 2, 1, 2, 1],
            [1, 1, 1, 4, 1, 1, 1, 2, 2, 1, 2, 2],
            [2, 1, 1, 1, 4, 2, 2, 1, 2, 2, 1, 1],
            [1, 1, 1, 1, 2, 4, 2, 1, 2, 2, 1, 1],
            [2, 2, 1, 1, 2, 2, 4, 1, 2, 2, 1, 1],
            [1, 2, 2, 2, 1, 1, 1, 4, 2, 1, 1, 2],
            [2, 2, 2, 2, 2, 2, 2, 2, 4, 1, 2, 1],
            [1, 1, 1, 1, 2, 2, 2, 1, 1, 4, 1, 1],
            [1, 1, 2, 2, 1, 1, 1, 1, 2, 1, 4, 1],
            [1, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 4],
        ]
    )
    / 4
)
_WITHIN_HEALTH = 0.5
# Annex XVII G: the weight of a line's own volatility, from five accident years on.
_CREDIBILITY_OF_LONG_TAILS = (0.34, 0.43, 0.51, 0.59, 0.67, 0.74, 0.81, 0.87, 0.92, 0.96, 1.0)
_CREDIBILITY = (0.34, 0.51, 0.67, 0.81, 0.92, 1.0)
LEAST_YEARS = 5


def reported_line(number: int) -> int:
    return number - 12 if 13 <= number <= 24 else number


def correlations(lines: list[int]) -> Array:
    """(line, line). Health and non-life are separate modules, which do not correlate."""

    def between(one: int, other: int) -> float:
        row, column = LINES[one].segment, LINES[other].segment
        if row and column:
            return float(_NON_LIFE[row - 1, column - 1])
        return 1.0 if one == other else 0.0 if row or column else _WITHIN_HEALTH

    return np.array([[between(one, other) for other in lines] for one in lines])


def credibility(line: int, years: int) -> float:
    weights = _CREDIBILITY_OF_LONG_TAILS if LINES[line].segment in (1, 5, 6) else _CREDIBILITY
    return weights[min(years - LEAST_YEARS, len(weights) - 1)]
