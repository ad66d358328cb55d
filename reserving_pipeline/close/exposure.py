"""Premium or exposure by origin, on the same footing as the reserve."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.close import ExposureSettings
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.exposure_currencies import in_books_currency
from reserving_pipeline.close.exposure_findings import (
    months_between_rows,
    repeated_rows,
    short_periods,
)
from reserving_pipeline.close.input_rows import require_values
from reserving_pipeline.ingest.extract import CURRENCY_HEADER
from reserving_pipeline.ingest.reader import Column, SourceTable, read_table
from reserving_pipeline.models.baselines import UNASSIGNED
from reserving_pipeline.triangles.chain_ladder import latest_diagonal
from reserving_pipeline.triangles.triangles import Triangles

# `column` is the file's header, or DEFAULT. `segment` is null where the file has none.
SCHEMA = pl.Schema(
    {"column": pl.String, "segment": pl.String, "origin": pl.String, "amount": pl.Float64}
)
DEFAULT = ""


@dataclass(frozen=True)
class Exposure:
    """table: SCHEMA. notes: how it was read. alerts: what needs a look.

    problem: why the file could not be read. That stops only a booking that needs it.
    """

    table: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=SCHEMA))
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    problem: str | None = None


def read_exposure(
    settings: ExposureSettings | None, selections: Iterable[Selection], book: Book
) -> Exposure:
    """The file's `amount`, and the other columns that these selections name."""
    if settings is None:
        return Exposure()
    needed = {each.exposure or DEFAULT for each in selections if each.needs_exposure}
    try:
        return _read(settings, sorted(needed | {DEFAULT}), book)
    except InputError as error:
        if DEFAULT in needed:
            raise
        alert = f"The exposure could not be read, so no estimate uses it: {error}"
        others = _read(settings, sorted(needed), book) if needed else Exposure()
        return Exposure(others.table, others.notes, [alert, *others.alerts], str(error))


def _read(settings: ExposureSettings, wanted: list[str], book: Book) -> Exposure:
    columns = {f"amount:{name}": Column(name or settings.amount, "money") for name in wanted}
    columns["origin"] = Column(settings.origin, "period")
    if settings.segment:
        columns["segment"] = Column(settings.segment, "text")
    if settings.currency:
        columns["currency"] = Column(settings.currency, "text")
    calendar, grid, file = book.calendar, book.grid, settings.path.name
    source = read_table(settings.path, columns, settings, calendar.year_end_month, CURRENCY_HEADER)
    require_values(source.frame, {"origin": settings.origin})
    if calendar.grain == "quarter" and source.precision["origin"] == "year":
        raise InputError(
            f'{file}, column "{settings.origin}": years cannot be split into origin quarters. '
            "Give the exposure by quarter."
        )
    segment = pl.col("segment").fill_null(UNASSIGNED) if settings.segment else pl.lit(None)
    rows = source.frame.with_columns(
        row=calendar.periods(pl.col("origin")) - grid.first_period,
        segment=segment.cast(pl.String),
    )
    older = rows.filter(pl.col("row") < 0)
    rows = rows.filter(pl.col("row").is_between(0, grid.size - 1))
    is_split = _is_split_within_origins(source, rows)
    if is_split and months_between_rows(rows) > 3 and grid.first_age % 6:
        raise InputError(
            f'{file}, column "{settings.origin}": half years cannot be cut at {book.as_of}. Give '
            "the exposure by quarter, or one row for each year."
        )
    rows = rows.filter(pl.col("origin") <= book.as_of) if is_split else rows
    amounts = {name: column.header for name, column in columns.items() if column.kind == "money"}
    require_values(rows, amounts)
    rows, conversions, alerts = in_books_currency(rows, amounts, settings, book.quoted_rates)
    rows = rows.with_columns(amount=pl.col(f"amount:{wanted[0]}"))
    scale, notes = _latest_origin_scale(book, is_split or settings.to_date)
    notes += conversions
    if older.height:
        total = older[f"amount:{wanted[0]}"].sort().sum()
        # Amounts in several currencies have no total.
        in_all = "" if conversions else f", with {total:,.0f} in all,"
        notes.append(
            f"{older.height:,} rows of {file}{in_all} are for origins before {grid.origins[0]} "
            "and are not used."
        )
    alerts += repeated_rows(rows, file) + (short_periods(rows, file, book) if is_split else [])
    parts = [
        rows.group_by("row", "segment")
        # Sorted, so that the sum does not depend on the order of the file.
        .agg(amount=pl.col(f"amount:{name}").sort().sum())
        .select(
            column=pl.lit(name),
            segment="segment",
            origin=pl.lit(pl.Series(grid.origins)).gather(pl.col("row")),
            amount=pl.col("amount")
            * pl.when(pl.col("row") == grid.size - 1).then(scale).otherwise(1.0),
        )
        for name in wanted
    ]
    return Exposure(pl.concat(parts).sort("column", "segment", "origin"), notes, alerts)


def _is_split_within_origins(source: SourceTable, rows: pl.DataFrame) -> bool:
    if source.precision["origin"] in ("year", "quarter"):
        return source.precision["origin"] == "quarter"
    # One date for most origins, such as 1 January, is only their label.
    dates = rows.group_by("row").agg(pl.col("origin").n_unique())["origin"].to_numpy()
    return bool(len(dates)) and (dates > 1).mean() >= 0.5


def _latest_origin_scale(book: Book, is_to_date: bool) -> tuple[float, list[str]]:
    passed, months, origin = book.grid.first_age, book.calendar.months, book.grid.origins[-1]
    if passed == months or book.accident_basis == is_to_date:
        return 1.0, []
    if book.accident_basis:
        return passed / months, [
            f"The exposure of {origin} is taken as the whole year's, and {passed}/{months} of it "
            "as earned. If the file holds the amount to date, set to_date = true."
        ]
    return months / passed, [
        f"The exposure of {origin} to date is scaled up by {months}/{passed}, as the factors "
        "project the whole underwriting year."
    ]


def exposure_of(
    table: pl.DataFrame, column: str | None, triangles: Triangles, sizes: Array, sharing: Mask
) -> Array | None:
    """(segment, origin), from a column of the file. NaN where a row is missing.

    Without a segment column, the segments in `sharing` divide it by their `sizes`. A cell
    with neither a row nor a claim is one that the segment did not write, unless no segment has a
    row for that origin.
    """
    rows = table.filter(column=column or DEFAULT)
    names, origins = triangles.segments, triangles.origins
    amounts = {(segment, origin): amount for _, segment, origin, amount in rows.iter_rows()}
    if not amounts:
        return None
    if rows["segment"].has_nulls():
        weights = np.abs(sizes) * sharing if (sizes * sharing).any() else sharing * 1.0
        return np.outer(weights / weights.sum(), [amounts.get((None, o), np.nan) for o in origins])
    exposure = np.array([[amounts.get((name, o), np.nan) for o in origins] for name in names])
    seen = [triangles.reported_count, *map(triangles.amounts, triangles.measures)]
    has_claims = np.any([latest_diagonal(each) != 0 for each in seen if each is not None], axis=0)
    is_unwritten = np.isnan(exposure) & ~has_claims & ~np.isnan(exposure).all(axis=0)
    return np.where(is_unwritten, 0.0, exposure)
