"""The two segmentations that every challenger is measured against."""

from dataclasses import dataclass, replace

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.registry import INCUMBENT, MODELS, fit_model
from reserving_pipeline.models.segmented import Segmentation, segmented
from reserving_pipeline.models.segments.stored import StoredSegmentation, load_segmentation

UNASSIGNED = "(missing)"


@dataclass(frozen=True)
class OneSegment:
    """`reason` says why, when a challenger found nothing to split on."""

    reason: str | None = None

    def assign(self, training: Training) -> Segments:
        return Segments.whole(training.book)

    def evidence(self) -> Evidence:
        return Evidence(notes=[self.reason] if self.reason else [])


def incumbent_segments(book: Book) -> Segments:
    values = book.claims["incumbent"].cast(pl.String).fill_null(UNASSIGNED)
    names = values.unique().sort()
    return Segments(values.cast(pl.Enum(names)).to_physical().to_numpy(), names.to_list())


@dataclass(frozen=True)
class IncumbentColumn:
    def assign(self, training: Training) -> Segments:
        return incumbent_segments(training.book)

    def evidence(self) -> Evidence:
        return Evidence()


@dataclass(frozen=True)
class Adopted:
    stored: StoredSegmentation

    def assign(self, training: Training) -> Segments:
        return self.stored.assign(training)

    def evidence(self) -> Evidence:
        # Stored again, it would be filed with this close's imputation instead of its own.
        return replace(self.stored.evidence(), stored=None)


@dataclass(frozen=True)
class Refitted:
    """Stands in for an adopted segmentation before the date of its fit, which saw the outcome."""

    model: str

    def assign(self, training: Training) -> Segments:
        return fit_model(self.model, training).segments

    def evidence(self) -> Evidence:
        return Evidence()


def learn_single(training: Training) -> Segmentation:
    return OneSegment()


def learn_incumbent(training: Training) -> Segmentation:
    """The adopted segmentation if the project file names one, or else the incumbent column."""
    if path := training.project.close.segmentation:
        adopted = load_segmentation(path)
        if adopted.as_of <= training.book.as_of:
            return Adopted(adopted)
        if adopted.model not in MODELS.keys() - {INCUMBENT}:
            raise InputError(
                f'{path}: "{adopted.model}" is not a challenger, so it cannot be back-tested. '
                "Name the file of the model that first found these segments."
            )
        return Refitted(adopted.model)
    if training.book.claims["incumbent"].is_null().all():
        return OneSegment("No claim has an incumbent segment, so this is the whole book.")
    return IncumbentColumn()


fit_single = segmented(learn_single)
fit_incumbent = segmented(learn_incumbent)
