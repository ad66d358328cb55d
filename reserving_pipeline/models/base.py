"""The one shape of a model: fitted on a Training, it projects each claim forward."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.indicators import duration_indicators
from reserving_pipeline.features.prepare import PreparedFeatures, prepare_features

T = TypeVar("T")
WHOLE_BOOK = "all"


@dataclass(frozen=True, eq=False)
class Training:
    """All that a model may know. Every frame has one row per claim of the book, in its order."""

    book: Book
    project: Project
    prepared: PreparedFeatures
    indicators: pl.DataFrame
    parent: "Training | None" = None
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, book: Book, project: Project) -> Self:
        return cls(book, project, prepare_features(book, project), duration_indicators(book))

    @property
    def features(self) -> pl.DataFrame:
        """Screened and imputed: Enum or Float64, without gaps. It may have no columns."""
        return self.prepared.frame

    @property
    def seed(self) -> int:
        return self.project.book.seed

    def shared(self, work: Callable[["Training"], T]) -> T:
        """`work(self)`, done once for all the models that ask for it."""
        if work not in self._shared:
            self._shared[work] = work(self)
        result: T = self._shared[work]
        return result

    def forget(self, work: Callable[["Training"], Any] | None = None) -> None:
        """Frees that shared work, or all. It refers back to this object, and can hold gigabytes."""
        if work:
            self._shared.pop(work, None)
        else:
            self._shared.clear()

    def subset(self, keep: Mask) -> "Training":
        """Some of the claims. Segmentations are still learnt on the whole, its `parent`."""
        return Training(
            self.book.subset(keep),
            self.project,
            self.prepared.subset(keep),
            self.indicators.filter(keep),
            parent=self.parent or self,
        )


@dataclass(frozen=True)
class Segments:
    """Each claim's segment, as a position in `names`. Names are distinct and say what is in it."""

    codes: Codes
    names: list[str]

    @classmethod
    def whole(cls, book: Book) -> Self:
        return cls(np.zeros(len(book), dtype=np.int32), [WHOLE_BOOK])

    def labels(self) -> pl.Series:
        return pl.Series("segment", self.names, dtype=pl.Enum(self.names)).gather(self.codes)


@dataclass(frozen=True)
class Evidence:
    """What a model has to show for itself: sentences, and small tables by name."""

    notes: list[str] = field(default_factory=list)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    # JSON from which a later close can assign claims to the same segments.
    stored: dict[str, Any] | None = None


class Fitted(Protocol):
    @property
    def segments(self) -> Segments: ...

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        """Per claim: the expected movement over so many periods, by default to the last age.

        It includes a share of the unreported claims, and no accident after the valuation date.
        """
        ...

    def evidence(self) -> Evidence:
        """Asked for at the valuation date only, so work that just the report needs belongs here."""
        ...


Model = Callable[[Training], Fitted]
