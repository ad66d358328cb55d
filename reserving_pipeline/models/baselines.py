"""The two segmentations that every challenger is measured against."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.segmented import Segmentation, segmented

UNASSIGNED = "(missing)"


@dataclass(frozen=True)
class OneSegment:
    """`reason` says why, when a challenger found nothing to split on."""

    reason: str | None = None

    def assign(self, training: Training) -> Segments:
        return Segments.whole(training.book)

    def evidence(self) -> Evidence:
        return Evidence(notes=[self.reason] if self.reason else [])


@dataclass(frozen=True)
class IncumbentColumn:
    def assign(self, training: Training) -> Segments:
        values = training.book.claims["incumbent"].cast(pl.String).fill_null(UNASSIGNED)
        names = values.unique().sort()
        return Segments(values.cast(pl.Enum(names)).to_physical().to_numpy(), names.to_list())

    def evidence(self) -> Evidence:
        return Evidence()


def learn_single(training: Training) -> Segmentation:
    return OneSegment()


def learn_incumbent(training: Training) -> Segmentation:
    if training.book.claims["incumbent"].is_null().all():
        return OneSegment("No claim has an incumbent segment, so this is the whole book.")
    return IncumbentColumn()


fit_single = segmented(learn_single)
fit_incumbent = segmented(learn_incumbent)
