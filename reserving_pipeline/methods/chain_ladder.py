"""The chain ladder."""

from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Estimate, Inputs


def chain_ladder(inputs: Inputs, measure: Measure) -> Estimate:
    """The amount to date, times the selected factors that are still ahead of it."""
    return inputs.estimate(inputs.pattern(measure).ultimate, measure)
