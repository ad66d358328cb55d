"""The expected loss, and the methods that weigh it against experience."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.triangles.pattern import Pattern


def expected_loss(inputs: Inputs) -> Estimate:
    """Exposure times the loss ratio, whatever has been paid."""
    measure = inputs.triangles.measures[0]
    return replace(weighed_with_experience(inputs, measure, inputs.loss_ratio, 0), patterns=())


def bornhuetter_ferguson(inputs: Inputs, measure: Measure) -> Estimate:
    """The amount to date, plus the undeveloped share of the expected loss (1972)."""
    return weighed_with_experience(inputs, measure, inputs.loss_ratio, 1)


def benktander(inputs: Inputs, measure: Measure) -> Estimate:
    """Bornhuetter-Ferguson again, with its own ultimate as the expected loss (Mack, 2000)."""
    iterations = inputs.assumptions.iterations
    return weighed_with_experience(inputs, measure, inputs.loss_ratio, iterations)


def weighed_with_experience(
    inputs: Inputs, measure: Measure, loss_ratio: Array | float, iterations: int
) -> Estimate:
    """Starts from the expected loss, and applies Bornhuetter-Ferguson so many times."""
    pattern, exposure = inputs.pattern(measure), inputs.exposure
    ultimate = np.where(exposure == 0, 0.0, loss_ratio * exposure)
    for _ in range(iterations):
        ultimate = pattern.latest + (1 - pattern.developed) * ultimate
    ratios = np.broadcast_to(loss_ratio, ultimate.shape).astype(float)
    estimate = inputs.estimate(ultimate, measure, iterations=iterations, loss_ratio=ratios)
    return estimate.without(_gaps(pattern, exposure, ratios))


def _gaps(pattern: Pattern, exposure: Array, loss_ratio: Array) -> dict[str, Mask]:
    return {
        "has no row in the exposure file": np.isnan(exposure),
        "has claims, but an exposure that is not positive": (exposure <= 0) & (pattern.latest != 0),
        "has a negative exposure": exposure < 0,
        "has a factor to ultimate that is not positive": pattern.to_ultimate <= 0,
        "has no developed exposure to estimate a loss ratio from": (
            np.isnan(loss_ratio) & (exposure != 0)
        ),
    }
