"""What was learnt from real outcomes. `python -m benchmarks.blend --write` rebuilds the file."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from reserving_pipeline.book.arrays import Array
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


@cache
def learnt_trust() -> Trust:
    return Trust(**json.loads(FILE.read_text(encoding="utf-8"))["trust"])
