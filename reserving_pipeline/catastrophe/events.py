"""The event loss table, and reading it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import Counts, EventsSettings
from reserving_pipeline.catastrophe.rows import key_columns, place, refuse, refuse_repeats, with_key
from reserving_pipeline.ingest.reader import Column, read_table

_MOST_EVENTS_A_YEAR = 50_000


@dataclass(frozen=True)
class SiteLosses:
    """One row per event and site, in event order. `site` indexes `ids` and `insured_value`."""

    event: Codes
    site: Codes
    loss: Array
    ids: list[str]
    insured_value: Array


@dataclass(frozen=True)
class EventTable:
    """One entry per event. `rate` is a yearly frequency, or a probability if at most once."""

    rate: Array
    loss: Array
    counts: Counts = "poisson"
    by_site: SiteLosses | None = None

    @property
    def average_annual_loss(self) -> float:
        return float((self.rate * self.loss).sum())

    @property
    def variance_weight(self) -> Array:
        """The variance of each event's yearly count."""
        return self.rate if self.counts == "poisson" else self.rate * (1 - self.rate)

    def site_premiums(self) -> pl.DataFrame:
        """One row per site of the table: site_id, pure_premium."""
        rows = self.by_site
        if rows is None:
            return pl.DataFrame(schema={"site_id": pl.String, "pure_premium": pl.Float64})
        premium = np.bincount(rows.site, self.rate[rows.event] * rows.loss, len(rows.ids))
        return pl.DataFrame({"site_id": rows.ids, "pure_premium": premium})


def read_events(settings: EventsSettings) -> EventTable:
    """Refuses a table that would give a wrong price. Insured values start as unknown."""
    columns = {
        **key_columns("event", settings.id),
        **key_columns("site", settings.site),
        "rate": Column(settings.rate, "number"),
        "loss": Column(settings.loss, "money"),
    }
    rows = read_table(settings.path, columns, settings).frame
    if rows.is_empty():
        raise InputError(f"{settings.path.name} has no events. Add a row for each.")
    rows = with_key(with_key(rows, "event", settings.id), "site", settings.site)
    _check_amounts(rows, settings)
    if not settings.site:
        refuse_repeats(
            rows,
            ["event"],
            "Keep one row per event. If the table has a row per event and site, name the site "
            "column as `site` under [events].",
        )
        rows = rows.sort("event")
        table = EventTable(rows["rate"].to_numpy(), rows["loss"].to_numpy(), settings.counts)
    else:
        refuse_repeats(rows, ["event", "site"], "Keep one row per event and site.")
        _check_one_rate_per_event(rows, settings.rate)
        table = _by_site(rows, settings.counts)
    if table.rate.sum() > _MOST_EVENTS_A_YEAR:
        raise InputError(
            f'{settings.path.name}, column "{settings.rate}": the rates add up to '
            f"{table.rate.sum():,.0f} events a year, over the limit of {_MOST_EVENTS_A_YEAR:,}.\n"
            "If the column holds return periods, give 1 / period instead."
        )
    return table


def _check_amounts(rows: pl.DataFrame, settings: EventsSettings) -> None:
    for name, header in (("rate", settings.rate), ("loss", settings.loss)):
        value = pl.col(name)
        refuse(
            rows.filter(value.is_null() | ~value.is_finite()),
            header,
            f"the {name} is missing",
            "Give a number, or remove the row.",
        )
        negative = rows.filter(value < 0)
        refuse(
            negative,
            header,
            f"the {name} is negative, {negative[name].first()!s}",
            f"Correct it: an event's {name} is 0 or more.",
        )
    if settings.counts == "at_most_once":
        refuse(
            rows.filter(pl.col("rate") > 1),
            settings.rate,
            "the rate is above 1, but events that occur at most once a year take a probability",
            'Correct it, or set counts = "poisson" under [events].',
        )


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


def _by_site(rows: pl.DataFrame, counts: Counts) -> EventTable:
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
        counts=counts,
        by_site=SiteLosses(event, site, loss, ids.to_list(), np.full(len(ids), np.nan)),
    )
