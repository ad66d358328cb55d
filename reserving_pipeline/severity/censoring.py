"""The correction for seeing only the claims that have closed, which are the quick and cheap ones.

Durations and windows are days from notification: to closing, and to the valuation date. A claim's
own duration helps to fit these curves, and never to predict it.
"""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask

# The most claims that one closed claim may stand for.
LARGEST_WEIGHT = 20.0
# The fewest claims with a cost that a point of a curve may rest on.
FEWEST_CLAIMS = 50


def censoring_weights(elapsed: Array, is_closed: Mask) -> Array:
    """Per claim: one over the Kaplan-Meier chance of being watched for as long as `elapsed`.

    `elapsed` is a closed claim's duration, and an open one's window.
    """
    times, position = np.unique(elapsed, return_inverse=True)
    censored = np.bincount(position, ~is_closed)
    # On a tie, closings come first: a claim still open that day outlasts them.
    at_risk = len(elapsed) - np.bincount(position).cumsum() + censored
    survival = np.cumprod(1 - censored / np.maximum(at_risk, 1))
    before = np.append(1.0, survival)[: len(times)]
    return 1 / np.maximum(before[position], 1 / LARGEST_WEIGHT)


@dataclass(frozen=True)
class DurationCurve:
    """Running totals over closed claims in order of duration, each starting at 0.

    actual, expected: their cost and its prediction, times each claim's censoring weight.
    paying: the count of those that cost anything.
    """

    durations: Array
    actual: Array
    expected: Array
    paying: Array

    @classmethod
    def fit(cls, duration: Array, weight: Array, cost: Array, expected: Array) -> "DurationCurve":
        order = np.argsort(duration, kind="stable")
        totals = (weight * cost, weight * expected, cost > 0)
        return cls(duration[order], *(np.append(0.0, each[order].cumsum()) for each in totals))

    def closed_within(self, window: Array) -> Array:
        """The cost of a claim known to have closed within its window, over that of any claim."""
        fewest = np.searchsorted(self.paying, min(FEWEST_CLAIMS, self.paying[-1]))
        quick = np.maximum(self._closed_by(window), self._closed_by(self.durations[fewest - 1]))
        return self.actual[quick] / self.expected[quick] * self.expected[-1] / self.actual[-1]

    def open_after(self, window: Array) -> Array:
        """The cost of a claim still open at the end of its window, over its expected cost."""
        latest = np.searchsorted(self.paying, max(self.paying[-1] - FEWEST_CLAIMS, 0))
        longest = np.searchsorted(self.durations, self.durations[latest])
        quick = np.minimum(self._closed_by(window), longest)
        return (self.actual[-1] - self.actual[quick]) / (self.expected[-1] - self.expected[quick])

    def _closed_by(self, window: Array) -> Codes:
        return np.searchsorted(self.durations, window, side="right")
