"""Premium or exposure by origin, on the same footing as the reserve."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.settings.close import ExposureSettings, Selection
from reserving_pipeline.close.selections import Scope
from reserving_pipeline.ingest.reader import FILE, ROW, Column, SourceTable, read_table
from reserving_pipeline.models.baselines import UNASSIGNED

# `column` is the file's header, or DEFAULT. `segment` is null where the file has none.
SCHEMA = pl.Schema(
    {"column": pl.String, "segment": pl.String, "origin": pl.String, "amount": pl.Float64}
)
DEFAULT = ""


def read_exposure(
    settings: ExposureSettings | None, selections: Sequence[Selection], book: Book
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """The exposure that these selections use, notes on how it was read, and what needs a look."""
    wanted = sorted({each.exposure or DEFAULT for each in selections if each.needs_exposure})
    if settings is None or not wanted:
        return pl.DataFrame(schema=SCHEMA), [], []
    columns = {f"amount:{name}": Column(name or settings.amount, "money") for name in wanted}
    columns["origin"] = Column(settings.origin, "period")
    if settings.segment:
        columns["segment"] = Column(settings.segment, "text")
    calendar, grid = book.calendar, book.grid
    source = read_table(settings.path, columns, settings, calendar.year_end_month)
    require_values(source.frame, {"origin": settings.origin})
    if calendar.grain == "quarter" and source.precision["origin"] == "year":
        raise InputError(
            f'{settings.path.name}, column "{settings.origin}": years cannot be split into origin '
            "quarters. Give the exposure by quarter."
        )
    rows = source.frame.with_columns(row=calendar.periods(pl.col("origin")) - grid.first_period)
    rows = rows.filter(pl.col("row").is_between(0, grid.size - 1))
    is_split = _is_split_within_origins(source, rows)
    alerts = []
    if is_split:
        rows = rows.filter(pl.col("origin") <= book.as_of)
        if not (rows["origin"] > months_after(book.as_of, -3)).any():
            alerts.append(f"{settings.path.name} has no exposure for the quarter to {book.as_of}.")
    require_values(rows, {k: c.header for k, c in columns.items() if c.kind == "money"})
    scale, notes = _latest_origin_scale(book, is_split or settings.to_date)
    segment = pl.col("segment").fill_null(UNASSIGNED) if settings.segment else pl.lit(None)
    parts = [
        rows.group_by("row", segment=segment.cast(pl.String))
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
    return pl.concat(parts).sort("column", "segment", "origin"), notes, alerts


def require_values(rows: pl.DataFrame, headers: dict[str, str]) -> None:
    for name, header in headers.items():
        empty = rows.filter(pl.col(name).is_null())
        if empty.height:
            raise InputError(
                f'{empty[FILE][0]}, row {empty[ROW][0]:,}, column "{header}": the value is missing '
                f"({empty.height:,} in all). Fill it in, or remove the row."
            )


def _is_split_within_origins(source: SourceTable, rows: pl.DataFrame) -> bool:
    if source.precision["origin"] in ("year", "quarter"):
        return source.precision["origin"] == "quarter"
    # A single date for each origin, such as 1 January, is only its label.
    return rows["origin"].n_unique() > rows["row"].n_unique()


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
    scope: Scope, exposure: pl.DataFrame, names: list[str], origins: list[str], sizes: Array
) -> Array:
    """(segment, origin), NaN where the file has no row.

    Without a segment column, the selection's segments share the exposure by their `sizes`.
    """
    rows = exposure.filter(column=scope.selection.exposure or DEFAULT)
    amounts = {(segment, origin): amount for _, segment, origin, amount in rows.iter_rows()}
    if known := rows["segment"].drop_nulls().unique().sort().to_list():
        if not set(known) & set(names):
            raise InputError(
                f'{scope.place}: the exposure file has no segment "{names[0]}", nor any other that '
                f"is booked. {suggestion(names[0], known)} Without its segment column, the "
                "selection's segments share the total."
            )
        return np.array([[amounts.get((name, o), np.nan) for o in origins] for name in names])
    weights = np.abs(sizes) * scope.segments
    if not weights.any():
        weights = scope.segments.astype(float)
    return np.outer(weights / weights.sum(), [amounts.get((None, o), np.nan) for o in origins])
