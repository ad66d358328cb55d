"""The years that a vendor has simulated, from a period loss table or an occurrence file.

They are kept as they are, since the vendor's events may cluster where Poisson ones would not.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import EventsSettings
from reserving_pipeline.book.wording import counted
from reserving_pipeline.catastrophe import vendors
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.occurrences import Occurrences
from reserving_pipeline.catastrophe.rows import key_columns, place, with_key
from reserving_pipeline.ingest.reader import FILE, ROW, read_table


def with_own_periods(
    table: EventTable, events: pl.DataFrame, settings: EventsSettings
) -> EventTable:
    """`events` has a row for each of the table's, with its period and time."""
    assert settings.periods
    years = _years(events, settings.period, settings.periods)
    return _with_periods(
        table, events.with_row_index("position").with_columns(year=years), settings
    )


def with_listed_periods(
    table: EventTable, events: pl.DataFrame, settings: EventsSettings
) -> EventTable:
    """An event that the occurrence file lists and the loss table lacks has no loss."""
    file = settings.occurrences
    assert file and settings.periods
    columns = key_columns("event", file.id) | key_columns("period", [file.period])
    source = read_table(file.path, columns, file, others_like=vendors.TIMES)
    rows = with_key(with_key(source.frame, "event", file.id), "period", [file.period])
    listed = rows.with_columns(
        year=_years(rows, [file.period], settings.periods),
        time=vendors.VendorColumns.of(rows, columns).time(),
    ).join(events.select("event").with_row_index("position"), on="event")
    if listed.is_empty():
        raise InputError(
            f"{file.path.name} lists no event of {settings.path.name}. Make `id` under "
            "[events.occurrences] and under [events] name the same ids."
        )
    notes = list(table.notes)
    never = events.filter(~pl.col("event").is_in(listed["event"].implode()), table.loss > 0)
    if never.height:
        notes.append(
            f"{file.path.name} gives no period to {counted(never.height, 'event')} with a loss, "
            f"the first at {place(never)}. They are in no price: check that both files come from "
            "one run."
        )
    matched = {"occurrences with no row in the loss table": f"{rows.height - listed.height:,}"}
    detected = table.detected | {"occurrences": source.detected | matched}
    return _with_periods(replace(table, notes=notes, detected=detected), listed, settings)


def _with_periods(table: EventTable, rows: pl.DataFrame, settings: EventsSettings) -> EventTable:
    assert settings.periods
    ordered = rows.sort("year", "time", FILE, ROW)
    event = ordered["position"].cast(pl.Int64).to_numpy()
    per_year = np.bincount(ordered["year"].to_numpy(), minlength=settings.periods)
    rate = np.bincount(event, minlength=len(table.loss)) / settings.periods
    notes, last = list(table.notes), int(np.flatnonzero(per_year)[-1]) + 1
    # With losses this frequent, so long a quiet end would come about once in a million tables.
    if len(settings.period) < 2 and (per_year > 0).sum() * np.log(settings.periods / last) > 14:
        notes.append(
            f"`periods` is {settings.periods:,}, but none after number {last:,} has an event. If "
            "the model has fewer periods, every price is too low."
        )
    return replace(table, rate=rate, periods=Occurrences(event, per_year), notes=notes)


def _years(rows: pl.DataFrame, headers: list[str], count: int) -> pl.Series:
    """Each row's period, from 0. Numbers from 1 to `count` keep their places."""
    parts = [rows[name] for name in key_columns("period", headers)]
    # A spreadsheet may have saved period 1000 as 1,000.
    numbers = [
        part.str.replace_all(r"[,.' ](\d{3})", "$1").cast(pl.Int64, strict=False) for part in parts
    ]
    years, needed = pl.zeros(rows.height, pl.Int64, eager=True), 1
    for part, number in zip(parts, numbers, strict=True):
        codes = (part.rank("dense") if number.has_nulls() else number).cast(pl.Int64).to_numpy()
        is_counted_from_one = (
            len(parts) == 1 and codes.min(initial=1) > 0 and codes.max(initial=1) <= count
        )
        first = 1 if is_counted_from_one else codes.min(initial=np.iinfo(np.int64).max)
        span = int(codes.max(initial=first) - first) + 1
        years, needed = years * span + pl.Series(codes - first), needed * span
    if needed > count:
        columns = " and ".join(f'"{title}"' for title in headers)
        raise InputError(
            f"{rows[FILE][0]}, column {columns}: the rows span {needed:,} periods, but `periods` "
            f"is {count:,}.\nGive the number that the model simulated, with or without a loss"
            f"{', times the samples' * (len(headers) > 1)}."
        )
    return years
