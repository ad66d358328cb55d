"""What regularised MCA and PCA share: shrunk axes, and the scores of a row with gaps."""

import numpy as np

from reserving_pipeline.book.arrays import Array

# Keeps a row's system solvable when its features determine each other exactly.
_MOST_KEPT = 1 - 1e-9
_NO_VARIANCE = 1e-12


def shrinkage(eigenvalues: Array, dimensions: int, noise: float) -> Array:
    """The share of each leading dimension that is signal. Eigenvalues are in descending order."""
    leading = eigenvalues[:dimensions]
    signal = leading - max(min(noise, eigenvalues[dimensions]), 0.0)
    kept = np.divide(signal, leading, out=np.zeros(dimensions), where=leading > _NO_VARIANCE)
    return np.clip(kept, 0.0, _MOST_KEPT)


def score_solvers(patterns: Array, overlaps: Array, kept: Array) -> Array:
    """(pattern, k, k): from the projection u of a row's known values to its scores t.

    The gaps are filled from t and projected again, so t = S (u + H t), where S is `kept` and H
    adds up the (feature, k, k) `overlaps` of the features that the pattern lacks.
    """
    lacking = np.tensordot(patterns, overlaps, axes=1)
    return np.linalg.inv(np.eye(len(kept)) - kept[:, None] * lacking) * kept
