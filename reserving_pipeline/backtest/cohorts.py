"""Cohorts: the claims that share a feature's value, or a band of its numbers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Codes, bin_numbers
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.encoding import category_codes

MISSING, OTHER = "(missing)", "(other)"
_MOST_VALUES, _FEWEST_CLAIMS, _BANDS = 60, 20, 5


@dataclass(frozen=True)
class Cohorts:
    """One feature's cohorts: `values` or else bands closed by `edges`, then OTHER and MISSING."""

    feature: str
    values: tuple[str, ...] = ()
    edges: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        if not self.edges:
            return [*self.values, OTHER, MISSING]
        edges = [f"{edge:,.10g}" for edge in self.edges]
        inner = [f"over {low} to {high}" for low, high in pairwise(edges)]
        return [f"up to {edges[0]}", *inner, f"over {edges[-1]}", OTHER, MISSING]

    def codes(self, column: pl.Series) -> Codes:
        """Each claim's position in `names`."""
        other, missing = len(self.names) - 2, len(self.names) - 1
        if self.edges:
            codes = bin_numbers(column.to_numpy(), np.array(self.edges))
        else:
            codes = category_codes(column, self.values, other)
        return np.where(column.is_null().to_numpy(), missing, codes).astype(np.uint8)


def cohort_columns(book: Book, project: Project) -> dict[str, pl.Series]:
    """The features as read, and the incumbent segment when it is not one of them."""
    columns = {column.name: column for column in book.features}
    incumbent = project.claims.incumbent if project.claims else None
    if incumbent and incumbent not in columns:
        columns[incumbent] = book.claims["incumbent"]
    return columns


def find_cohorts(columns: dict[str, pl.Series]) -> list[Cohorts]:
    """Rare values are pooled. A feature that leaves all claims together is left out."""
    found = [
        _bands(name, column) if column.dtype.is_numeric() else _values(name, column)
        for name, column in columns.items()
    ]
    return [
        cohorts
        for cohorts in found
        if np.count_nonzero(np.bincount(cohorts.codes(columns[cohorts.feature]))) > 1
    ]


def _values(name: str, column: pl.Series) -> Cohorts:
    counts = column.alias("value").drop_nulls().value_counts().cast({"value": pl.String})
    if counts.height > _BANDS:
        counts = counts.filter(pl.col("count") >= _FEWEST_CLAIMS)
    counts = counts.filter(~pl.col("value").is_in([OTHER, MISSING]))
    common = counts.sort("count", "value", descending=[True, False]).head(_MOST_VALUES)
    return Cohorts(name, values=tuple(common["value"].sort()))


def _bands(name: str, column: pl.Series) -> Cohorts:
    numbers = column.drop_nulls().to_numpy()
    distinct = np.unique(numbers)
    if len(distinct) <= _BANDS:
        return Cohorts(name, edges=tuple(distinct[:-1].tolist()))
    quantiles = np.quantile(numbers, np.arange(1, _BANDS) / _BANDS, method="lower")
    edges = np.unique(quantiles[quantiles < distinct[-1]])
    # A number that is nearly always at its highest still has a band below.
    return Cohorts(name, edges=tuple(edges.tolist()) or (float(distinct[-2]),))
