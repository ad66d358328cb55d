"""What the searches for splits among a book's claims have in common."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Codes
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.factors.ratios.bins import Bins
from reserving_pipeline.models.factors.ratios.growth import Grower
from reserving_pipeline.models.factors.ratios.sample import Sample

_NUMERIC_BINS = 24
_SEARCHED_CLAIMS = 30_000
_TAMED_SHARE = 0.002
FEWEST_CLAIMS = 30


@dataclass(frozen=True)
class Binned:
    """The prepared features as bytes, (claim, feature)."""

    bins: Bins
    codes: Codes


def binned(training: Training) -> Binned:
    """A subset of the claims keeps its parent's bins, on which the trees were grown."""
    parent = training.parent
    bins = parent.shared(binned).bins if parent else Bins.of(training.features, _NUMERIC_BINS)
    return Binned(bins, bins.codes(training.features, len(training.book)))


def searchable(sample: Sample, rng: np.random.Generator, tamed: bool = True) -> Sample:
    return sample.condensed(_SEARCHED_CLAIMS, rng, _TAMED_SHARE if tamed else 0.0)


def grower_for(training: Training, sample: Sample, leaves: int) -> Grower:
    settings, claims = training.project.factors, sample.exposure
    # By default 5% of a small book, falling to 1% of a large one.
    share = settings.min_leaf_share or float(np.clip(1_000 / max(claims, 1), 0.01, 0.05))
    least = max(share * claims, FEWEST_CLAIMS)
    return Grower(training.shared(binned).bins, leaves, least, settings.criterion)
