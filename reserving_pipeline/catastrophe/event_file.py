"""Reads an event or period loss table, and refuses one that would give a wrong price."""

from dataclasses import replace

import numpy as np
import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import EventsSettings
from reserving_pipeline.book.wording import counted
from reserving_pipeline.catastrophe import vendors
from reserving_pipeline.catastrophe.events import EventTable, SiteLosses
from reserving_pipeline.catastrophe.periods import with_listed_periods, with_own_periods
from reserving_pipeline.catastrophe.rows import key_columns, place, refuse, refuse_repeats, with_key
from reserving_pipeline.catastrophe.uncertainty import UncertainLosses
from reserving_pipeline.ingest.forms.footer import DISAGREES, TOTALS_ROW
from reserving_pipeline.ingest.reader import Column, read_table

_MOST_EVENTS_A_YEAR = 50_000


def read_events(settings: EventsSettings) -> EventTable:
    """Insured values start as unknown."""
    figures = _figures(settings)
    keys = {"event": settings.id, "site": settings.site, "period": settings.period}
    columns = {
        k: c for name, headers in keys.items() for k, c in key_columns(name, headers).items()
    }
    source = read_table(settings.path, columns | figures, settings, others_like=vendors.COLUMNS)
    rows = source.frame
    if rows.is_empty():
        raise InputError(f"{settings.path.name} has no events. Add a row for each.")
    for name, headers in keys.items():
        rows = with_key(rows, name, headers)
    known = vendors.VendorColumns.of(rows, columns)
    _check_figures(rows, figures, settings)
    known.require_one_view(settings)

    if settings.period:
        rows = known.with_occurrence_key(rows)
    _refuse_repeats(rows, settings)
    rows = rows.sort("event", maintain_order=True)
    if not settings.rate:
        rows = rows.with_columns(rate=0.0)
    table = _by_site(rows, settings) if settings.site else _by_event(rows, settings)
    notes = [*known.unused_deviations(settings), *_uncertainty_notes(table, rows, settings)]
    if DISAGREES in (totals := source.detected.get(TOTALS_ROW, "")):
        notes.append(f"{settings.path.name}, {totals}. Check that no rows were lost.")
    table = replace(table, notes=notes, detected={"events": source.detected})

    events = rows.unique("event", keep="first", maintain_order=True)
    if settings.period:
        known.require_equal_weights(settings)
        return with_own_periods(table, events, settings)
    if settings.occurrences:
        return with_listed_periods(table, events, settings)
    if table.rate.sum() > _MOST_EVENTS_A_YEAR:
        raise InputError(
            f'{settings.path.name}, column "{settings.rate}": the rates add up to '
            f"{table.rate.sum():,.0f} events a year, over the limit of {_MOST_EVENTS_A_YEAR:,}.\n"
            "If the column holds return periods, give 1 / period instead."
        )
    return table


def _figures(settings: EventsSettings) -> dict[str, Column]:
    money = {"loss": settings.loss, "exposed value": settings.exposed_value}
    money |= {f"deviation {k}": header for k, header in enumerate(settings.standard_deviation)}
    rate = {"rate": Column(settings.rate, "number")} if settings.rate else {}
    return rate | {name: Column(header, "money") for name, header in money.items() if header}


def _check_figures(
    rows: pl.DataFrame, figures: dict[str, Column], settings: EventsSettings
) -> None:
    if settings.rate and not rows["rate"].count():
        raise InputError(
            f'{settings.path.name}, column "{settings.rate}": the rate is missing in every row.\n'
            "If the model lists its events by period, as Oasis does, remove `rate`, give the "
            "number of `periods`, and name the occurrence file under [events.occurrences]. Or use "
            "the period loss table, with `period` and `periods`."
        )
    for name, column in figures.items():
        value, noun = pl.col(name), name.rstrip(" 0123456789")
        refuse(
            rows.filter(value.is_null() | ~value.is_finite()),
            column.header,
            f"the {noun} is missing",
            "Give a number, or remove the row." if name in ("rate", "loss") else "Give a number.",
        )
        negative = rows.filter(value < 0)
        refuse(
            negative,
            column.header,
            f"the {noun} is negative, {negative[name].first()!s}",
            f"Correct it: an event's {noun} is 0 or more.",
        )
    if settings.rate and settings.counts == "at_most_once":
        refuse(
            rows.filter(pl.col("rate") > 1),
            settings.rate,
            "the rate is above 1, but events that occur at most once a year take a probability",
            'Correct it, or set counts = "poisson" under [events].',
        )
    if settings.exposed_value:
        # Vendors round, and sum in single precision.
        refuse(
            rows.filter(pl.col("loss") > 1.001 * pl.col("exposed value")),
            settings.exposed_value,
            "the exposed value is below the mean loss",
            "Check the column and its unit, or remove `exposed_value` under [events].",
        )


def _refuse_repeats(rows: pl.DataFrame, settings: EventsSettings) -> None:
    keys = ["event", "site"] if settings.site else ["event"]
    remedy = (
        "Keep one row per event and site."
        if settings.site
        else "Keep one row per event. If the table has a row per event and site, name the site "
        "column as `site` under [events]."
    )
    if not settings.period:
        remedy += (
            " If it has a row per event and year, name `period` and `periods` instead of `rate`."
        )
    refuse_repeats(rows, keys, remedy)


def _by_event(rows: pl.DataFrame, settings: EventsSettings) -> EventTable:
    rate, loss = rows["rate"].to_numpy(), rows["loss"].to_numpy()
    if not settings.standard_deviation:
        return EventTable(rate, loss, settings.counts)
    # Vendors split one deviation into an independent and a correlated part, which add up.
    deviation = rows.select(pl.sum_horizontal(pl.col(r"^deviation \d+$"))).to_series().to_numpy()
    exposed = rows["exposed value"].to_numpy() if settings.exposed_value else loss + np.inf
    losses = UncertainLosses(loss, deviation, exposed)
    return EventTable(
        rate, loss, settings.counts, uncertainty=losses if losses.varies.any() else None
    )


def _uncertainty_notes(
    table: EventTable, rows: pl.DataFrame, settings: EventsSettings
) -> list[str]:
    if not settings.standard_deviation:
        return []
    if not (losses := table.uncertainty):
        return ["No event has a standard deviation above 0, so each has one fixed loss."]
    if not settings.exposed_value or not losses.is_gamma.any():
        return []
    beyond = rows.filter(losses.is_gamma)
    return [
        f"For {counted(beyond.height, 'event')}, the first at {place(beyond)}, no loss within the "
        "exposed value can have so large a standard deviation. The mean and the deviation are "
        "kept, with gamma losses that can pass the exposed value. Check those rows."
    ]


def _check_one_rate_per_event(rows: pl.DataFrame, header: str) -> None:
    first = pl.col("rate").first().over("event")
    differing = rows.filter((pl.col("rate") - first).abs() > 1e-6 * first)
    if differing.height:
        event, rate = differing.select("event", "rate").row(0)
        earlier = rows.filter(pl.col("event") == event)
        refuse(
            differing,
            header,
            f'event "{event}" has rate {rate:g}, but {earlier["rate"][0]:g} at {place(earlier)}',
            "An event has one rate, whatever the site: correct it.",
        )


def _by_site(rows: pl.DataFrame, settings: EventsSettings) -> EventTable:
    if settings.rate:
        _check_one_rate_per_event(rows, settings.rate)
    ids = rows["site"].unique().sort()
    coded = rows.select(
        pl.col("event").cast(pl.Enum(rows["event"].unique().sort())).to_physical().cast(pl.Int32),
        pl.col("site").cast(pl.Enum(ids)).to_physical().cast(pl.Int32),
        "rate",
        "loss",
    ).sort("event", "site")
    event, site, rate, loss = (column.to_numpy() for column in coded)
    return EventTable(
        rate=rate[np.flatnonzero(np.diff(event, prepend=-1))],
        loss=np.bincount(event, loss).astype(float),
        counts=settings.counts,
        by_site=SiteLosses(event, site, loss, ids.to_list(), np.full(len(ids), np.nan)),
    )
