"""RMSE, Huber and Lin-Lin, each a mean over claims."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.severity import SeveritySettings


@dataclass(frozen=True)
class Losses:
    huber_delta: float
    under_weight: float
    over_weight: float

    @classmethod
    def of(cls, settings: SeveritySettings, training_cost: Array) -> Self:
        """Unless it is set, Huber's loss turns linear at the median positive cost."""
        delta = settings.huber_delta or float(np.median(training_cost[training_cost > 0]))
        return cls(delta, settings.under_weight, settings.over_weight)

    def __call__(self, predicted: Array, actual: Array) -> dict[str, float]:
        error = np.abs(predicted - actual)
        near = np.minimum(error, self.huber_delta)
        slope = np.where(predicted < actual, self.under_weight, self.over_weight)
        return {
            "rmse": float(np.sqrt(np.mean(error**2))),
            "huber": float(np.mean(near * (error - near / 2))),
            "lin_lin": float(np.mean(slope * error)),
            "total_predicted": float(predicted.sum()),
            "total_actual": float(actual.sum()),
        }
