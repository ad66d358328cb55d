"""From a book's raw features to those that models are fitted on."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project


@dataclass(frozen=True)
class PreparedFeatures:
    """`frame` has one row per claim: Enum or Float64 columns, without gaps."""

    frame: pl.DataFrame

    def subset(self, keep: Mask) -> Self:
        return replace(self, frame=self.frame.filter(keep)) if self.frame.width else self


def prepare_features(book: Book, project: Project) -> PreparedFeatures:
    usable = [column for column in book.features if column.drop_nulls().n_unique() > 1]
    return PreparedFeatures(
        pl.DataFrame(
            column.fill_null(
                column.median()
                if column.dtype.is_numeric()
                else column.drop_nulls().mode().sort()[0]
            )
            for column in usable
        )
    )
