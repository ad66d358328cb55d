"""What was learnt from real outcomes. `python -m benchmarks.blend --write` rebuilds the file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.blend.evidence import FEATURES, Evidence

FILE = Path(__file__).with_name("constants.json")


@dataclass(frozen=True)
class Trust:
    """A method's weight is in proportion to exp(its `level` + the `slopes` times its features).

    case_load: what real case reserves came to cost beyond themselves, as a share of them.
    """

    levels: dict[str, float]
    slopes: dict[str, float]
    case_load: float

    def weights(self, evidence: Evidence) -> Array:
        """(segment, origin, method), adding up to 1."""
        score = evidence.features @ np.array([self.slopes[name] for name in FEATURES])
        score += np.array([self.levels[name] for name in evidence.names])
        score = np.where(np.isnan(evidence.reserves), -np.inf, score)
        odds = np.exp(score - score.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Spread:
    """The scale of the range adds up, in squares, a multiple of each part of a Risk.

    of_volume: the error of every method at once, which shows in neither noise nor disagreement.
    narrowing: the first three parts shrink with this power of the number of spare link ratios.
    in_one_year: the share of the scale that shows within a year, were all of the noise to.
    """

    of_noise: float
    of_disagreement: float
    of_volume: float
    narrowing: float
    freedom: float
    skew: float
    of_beyond: float
    of_departure: float
    in_one_year: float


@cache
def _stored() -> dict[str, Any]:
    return dict(json.loads(FILE.read_text(encoding="utf-8")))


def learnt_trust() -> Trust:
    return Trust(**_stored()["trust"])


def learnt_spreads(measures: Sequence[Measure]) -> dict[bool, Spread]:
    """For a book with these measures, by whether a triangle is thin."""
    spreads = _stored()["spreads"]
    return {thin: Spread(**spreads[spread_name(measures, thin)]) for thin in (False, True)}


def spread_name(measures: Sequence[str], thin: bool) -> str:
    return " and ".join(measures) + ", thin" * thin
