"""A study of part of the book. Claims outside it stay in their incumbent segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.columns import MISSING
from reserving_pipeline.features.encoding import (
    as_enum,
    categories_of,
    category_codes,
    is_categorical,
)
from reserving_pipeline.models.base import WHOLE_BOOK, Evidence, Segments, Training
from reserving_pipeline.models.segmented import Segmentation
from reserving_pipeline.models.segments.clauses import Among, sql_name, sql_text

OUTSIDE = "Outside the study"


@dataclass(frozen=True)
class Scope:
    """`only` lists the values studied, by column. `incumbent` names that column, if any."""

    only: Mapping[str, Sequence[str]]
    incumbent: str | None = None

    @classmethod
    def of(cls, project: Project) -> Self:
        return cls(project.segmentation.only, project.claims.incumbent if project.claims else None)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """From a segmentation's JSON, which has no scope if it covers the whole book."""
        return cls(**stored.get("scope", {"only": {}}))

    def text(self) -> str:
        return " and ".join(clause.text() for clause in self._clauses)

    def sql(self, inside: str) -> str:
        """The CASE expression `inside`, limited to the scope."""
        if not self.only:
            return inside
        outside = sql_text(OUTSIDE)
        if self.incumbent:
            segment = (
                f"COALESCE(CAST({sql_name(self.incumbent)} AS VARCHAR(999)), {sql_text(MISSING)})"
            )
            outside = f"{sql_text(OUTSIDE + ': ')} || {segment}"
        test = " AND ".join(clause.sql() for clause in self._clauses)
        return f"CASE WHEN {test} THEN\n{inside}\nELSE {outside}\nEND"

    def holds(self, book: Book, features: pl.DataFrame) -> Mask:
        inside = np.ones(len(book), dtype=bool)
        for name, values in self.only.items():
            column = self.column(name, book, features).cast(pl.String)
            inside &= column.is_in(list(values)).fill_null(False).to_numpy()
        return inside

    def column(self, name: str, book: Book, features: pl.DataFrame) -> pl.Series:
        if name in features.columns and is_categorical(features[name]):
            return features[name]
        if name in book.categorical:
            return book.attributes[name]
        if name == self.incumbent:
            return book.claims["incumbent"]
        known = [*book.categorical, *filter(None, [self.incumbent])]
        raise InputError(
            f'segmentation.only: "{name}" is neither a categorical feature nor the incumbent '
            f"column. {suggestion(name, known)}"
        )

    def limit(self, segments: Segments, book: Book, features: pl.DataFrame) -> Segments:
        if not self.only:
            return segments
        outside = ~self.holds(book, features)
        labels = book.claims["incumbent"].filter(outside).cast(pl.String)
        if self.incumbent:
            others = as_enum(f"{OUTSIDE}: " + labels.fill_null(MISSING))
        else:
            others = as_enum(pl.repeat(OUTSIDE, len(labels), eager=True))
        names, limited = categories_of(others), segments.codes.astype(np.int32)
        limited[outside] = len(segments.names) + category_codes(others, names)
        own = [self.text()] if segments.names == [WHOLE_BOOK] else segments.names
        return Segments(limited, [*own, *names])

    def around(self, segmentation: Segmentation) -> Segmentation:
        return _Scoped(self, segmentation) if self.only else segmentation

    @property
    def _clauses(self) -> list[Among]:
        return [Among(name, frozenset(values)) for name, values in self.only.items()]


@dataclass(frozen=True)
class _Scoped:
    scope: Scope
    inner: Segmentation

    def assign(self, training: Training) -> Segments:
        return self.scope.limit(self.inner.assign(training), training.book, training.features)

    def evidence(self) -> Evidence:
        own = self.inner.evidence()
        scope = {"only": dict(self.scope.only), "incumbent": self.scope.incumbent}
        return replace(own, stored=own.stored and {**own.stored, "scope": scope})
