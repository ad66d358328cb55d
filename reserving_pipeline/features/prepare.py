"""From a book's raw features to those that models are fitted on."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self, get_args

import polars as pl
from pydantic import TypeAdapter

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.features import (
    CategoricalMethod,
    DerivedFeature,
    NumericMethod,
)
from reserving_pipeline.features.columns import CategoricalColumn
from reserving_pipeline.features.derived import check_derivations, raw_features
from reserving_pipeline.features.dimensions import Trial
from reserving_pipeline.features.encoding import is_categorical
from reserving_pipeline.features.imputation import Imputer
from reserving_pipeline.features.screening import MOSTLY_MISSING, screen

_SCREENING = {
    "feature": pl.String,
    "kind": pl.String,
    "derived": pl.Boolean,
    "missing_share": pl.Float64,
    "distinct": pl.Int64,
    "kept": pl.Boolean,
    "reason": pl.String,
    "imputation": pl.String,
}
_TRIALS = {
    "method": pl.String,
    "dimensions": pl.Int64,
    "error": pl.Float64,
    "accuracy": pl.Float64,
    "highest_membership": pl.Float64,
    "chosen": pl.Boolean,
}


@dataclass(frozen=True)
class PreparedFeatures:
    """`frame` has one row per claim: Enum or Float64 columns, without gaps.

    recipe: the fitted preparation, as JSON. `Recipe.from_json` applies it to another book.
    screening: one row per feature, kept or not.
    trials: one row per number of MCA or PCA dimensions tried.
    """

    frame: pl.DataFrame
    recipe: dict[str, Any] = field(default_factory=dict)
    screening: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_SCREENING))
    trials: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_TRIALS))

    def subset(self, keep: Mask) -> Self:
        return replace(self, frame=self.frame.filter(keep)) if self.frame.width else self


@dataclass(frozen=True)
class Recipe:
    """Derives, selects and fills features as a fit did. Its fields are a stored format."""

    derived: dict[str, DerivedFeature]
    imputer: Imputer

    def to_json(self) -> dict[str, Any]:
        return dict(_codec().dump_python(self, mode="json"))

    @staticmethod
    def from_json(content: dict[str, Any]) -> "Recipe":
        return _codec().validate_python(content)

    def apply(self, book: Book) -> pl.DataFrame:
        return self.imputer.fill(self._raw(book))

    def unseen_categories(self, book: Book) -> pl.DataFrame:
        """One row per category that the fit did not have, with its number of claims."""
        raw = self._raw(book)
        rows = []
        for column in self.imputer.categorical:
            counts = raw[column.name].alias("value").drop_nulls().value_counts()
            new = counts.filter(~pl.col("value").cast(pl.String).is_in(column.categories))
            rows += sorted((column.name, *row) for row in new.rows())
        schema = {"feature": pl.String, "category": pl.String, "claims": pl.Int64}
        return pl.DataFrame(rows, schema, orient="row")

    def _raw(self, book: Book) -> pl.DataFrame:
        listed = {**book.attributes.to_dict(), **raw_features(book, self.derived).to_dict()}
        for column in self.imputer.columns:
            found, is_text = listed.get(column.name), isinstance(column, CategoricalColumn)
            if found is None or is_categorical(found) != is_text:
                raise InputError(
                    f'it was fitted with the feature "{column.name}". List that under '
                    f"claims.{'categorical' if is_text else 'numeric'} in the project file."
                )
        return pl.DataFrame(listed[column.name] for column in self.imputer.columns)


def prepare_features(book: Book, project: Project) -> PreparedFeatures:
    """Derives, screens and imputes, from what the book knows and nothing else."""
    settings = project.features
    check_derivations(book, project)
    raw = raw_features(book, settings.derived)
    methods = imputation_methods(raw, project)
    reasons = screen(raw, book, project)
    kept = pl.DataFrame(column for column in raw if column.name not in reasons)
    imputer = Imputer([], [])
    trials: list[Trial] = []
    if kept.width:
        imputer, trials = Imputer.fit(kept, methods, settings, project.book.seed)
    used = {column.name: imputer.method_used(column) for column in imputer.columns}
    screening = [
        (
            column.name,
            "categorical" if is_categorical(column) else "numeric",
            column.name in settings.derived,
            column.null_count() / max(len(column), 1),
            column.n_unique() - column.has_nulls(),
            column.name not in reasons,
            reasons.get(column.name),
            used.get(column.name) if column.has_nulls() else None,
        )
        for column in raw
    ]
    chosen = imputer.dimensions
    derived = {name: how for name, how in settings.derived.items() if name not in reasons}
    return PreparedFeatures(
        imputer.fill(kept),
        Recipe(derived, imputer).to_json(),
        pl.DataFrame(screening, _SCREENING, orient="row"),
        pl.DataFrame(
            [(*trial, trial.dimensions == chosen[trial.method]) for trial in trials],
            _TRIALS,
            orient="row",
        ),
    )


def imputation_methods(raw: pl.DataFrame, project: Project) -> dict[str, str]:
    """Each feature's method. A setting that names no feature is an error."""
    settings, place = project.features, f"{project.file.name}, features"
    for key, names in (("keep", settings.keep), ("imputation", list(settings.imputation))):
        for name in names:
            if name not in raw.columns:
                raise InputError(
                    f'{place}.{key}: there is no feature "{name}". {suggestion(name, raw.columns)}'
                )
    methods: dict[str, str] = {}
    for column in raw:
        default: str = settings.numeric_imputation
        allowed = get_args(NumericMethod)
        if is_categorical(column):
            is_sparse = column.null_count() > MOSTLY_MISSING * len(column)
            default = "category" if is_sparse else settings.categorical_imputation
            allowed = get_args(CategoricalMethod)
        methods[column.name] = settings.imputation.get(column.name, default)
        if methods[column.name] not in allowed:
            raise InputError(
                f'{place}.imputation: "{methods[column.name]}" cannot fill "{column.name}". '
                f"Choose from: {', '.join(allowed)}."
            )
    return methods


@cache
def _codec() -> TypeAdapter[Recipe]:
    return TypeAdapter(Recipe)
