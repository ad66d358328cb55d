"""Features that the project file computes from other columns of the claims file."""

from collections.abc import Mapping

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.features import DerivedFeature
from reserving_pipeline.features.encoding import as_enum

_DAYS_PER_YEAR = 365.25


def raw_features(book: Book, derived: Mapping[str, DerivedFeature]) -> pl.DataFrame:
    """The listed features, then the derived ones, gaps included."""
    columns = [*book.features, *(_derive(name, how, book) for name, how in derived.items())]
    return pl.DataFrame(columns)


def hindsight_columns(project: Project) -> set[str]:
    """The claims file's columns that are filled in after notification."""
    claims, movements = project.claims, project.movements
    if claims is None or movements is None:
        return set()
    named = [claims.closed, claims.status]
    if claims.shares_rows_with(movements):
        named += [movements.date, movements.type, *movements.amount_headers]
    return {name for name in named if name} - {claims.origin, claims.reported}


def check_derivations(book: Book, project: Project) -> None:
    """Refuses a derived feature that would give away how far a claim has developed."""
    hindsight = hindsight_columns(project)
    origin = project.claims.origin if project.claims else None
    for name, feature in project.features.derived.items():
        place = f"{project.file.name}, features.derived.{name}"
        if name in (*book.categorical, *book.numeric):
            raise InputError(f"{place}: [claims] lists a feature of this name. Rename one.")
        for column in feature.sources:
            if column in hindsight:
                raise InputError(
                    f'{place}: "{column}" is learnt after notification, so a claim would change '
                    "segment as it develops. Use columns known when a claim is notified."
                )
            if column == origin and feature.derivation != "years_between":
                raise InputError(
                    f'{place}: "{column}" is the origin, which is never a feature. It may only '
                    "be one end of years_between."
                )


def reporting_delays(project: Project) -> list[str]:
    """Derived features that end at the date of notification."""
    reported = project.claims.reported if project.claims else None
    return [name for name, how in project.features.derived.items() if reported in how.sources]


def _derive(name: str, feature: DerivedFeature, book: Book) -> pl.Series:
    sources = [_source(name, column, feature, book) for column in feature.sources]
    if feature.derivation == "first_category":
        return as_enum(
            pl.select(pl.coalesce(s.cast(pl.String) for s in sources)).to_series().alias(name)
        )
    if feature.derivation == "years_between":
        values = (sources[1] - sources[0]).dt.total_days() / _DAYS_PER_YEAR
    elif feature.derivation == "ratio":
        values = sources[0] / sources[1]
    else:
        values = pl.select(pl.coalesce(sources)).to_series()
    return pl.select(pl.when(values.is_finite()).then(values)).to_series().alias(name)


def _source(name: str, column: str, feature: DerivedFeature, book: Book) -> pl.Series:
    if column not in book.attributes.columns:
        raise InputError(
            f'feature "{name}" is derived from "{column}", which the project file does not read. '
            f"Restore [features.derived.{name}]."
        )
    values = book.attributes[column]
    kind = (
        "number" if values.dtype.is_numeric() else "period" if values.dtype == pl.Date else "text"
    )
    if kind != feature.source_kind:
        raise InputError(
            f'features.derived.{name}: {feature.derivation} reads "{column}" as a '
            f"{feature.source_kind}, but [claims] lists it as a {kind} feature. Change one of them."
        )
    return values
