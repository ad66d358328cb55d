"""From a book's raw features to those that models are fitted on."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project


@dataclass(frozen=True)
class PreparedFeatures:
    """`frame` has one row per claim: Enum or Float64 columns, without gaps."""

    frame: pl.DataFrame
    recipe: dict[str, Any] = field(default_factory=dict)

    def subset(self, keep: Mask) -> Self:
        return replace(self, frame=self.frame.filter(keep)) if self.frame.width else self


def prepare_features(book: Book, project: Project) -> PreparedFeatures:
    usable = [column for column in book.features if column.drop_nulls().n_unique() > 1]
    text = [column for column in usable if not column.dtype.is_numeric()]
    fills = {column.name: column.drop_nulls().mode().sort()[0] for column in text}
    recipe = {
        "fills": {c.name: fills[c.name] if c.name in fills else c.median() for c in usable},
        "categories": {c.name: c.drop_nulls().unique().sort().to_list() for c in text},
    }
    return PreparedFeatures(reapply(recipe, book), recipe)


def reapply(recipe: dict[str, Any], book: Book) -> pl.DataFrame:
    return pl.DataFrame(book.features[n].fill_null(fill) for n, fill in recipe["fills"].items())


def unseen_categories(recipe: dict[str, Any], book: Book) -> pl.DataFrame:
    rows = [
        (name, category, count)
        for name, known in recipe["categories"].items()
        for category, count in book.features[name].drop_nulls().value_counts().rows()
        if category not in known
    ]
    return pl.DataFrame(sorted(rows), ["feature", "category", "claims"], orient="row")
