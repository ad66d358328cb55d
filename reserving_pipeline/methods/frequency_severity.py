"""Frequency and severity: the number of claims and their average cost, each developed."""

import numpy as np

from reserving_pipeline.book.arrays import quotient
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.stepwise import developed_by, uncounted


def frequency_severity(inputs: Inputs) -> Estimate:
    """Ultimate count times ultimate cost per reported claim, incurred where the book has it."""
    measure, reported = inputs.triangles.fullest_measure, inputs.counts("reported")
    amounts = inputs.pattern(measure).cumulative
    average = np.where(np.isnan(amounts + reported), np.nan, quotient(amounts, reported))
    # An origin without a claim has no average. The counts' factor allows for its late claims.
    severity = inputs.averaged(measure, average, without=~(reported[..., :-1] > 0))
    estimate = developed_by(inputs, measure, inputs.averaged(measure, reported) * severity)
    return estimate.without(uncounted(reported, amounts=amounts))
