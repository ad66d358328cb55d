"""Simulated years. Only the events that occur are drawn, so the work follows their number."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.book.treaty_terms import AnnualTerms
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.occurrences import Occurrences
from reserving_pipeline.catastrophe.treaties import (
    EventCover,
    Losses,
    Programme,
    is_per_risk,
)

_BLOCK = 200_000


def year_loss_table(
    table: EventTable, programme: Programme, cover: EventCover, years: int, seed: int
) -> pl.DataFrame:
    """One row per year. A seed gives the same events whatever the programme."""
    years = years_to_settle(table, years)
    # A stream of its own, so that the same events strike with secondary uncertainty as without.
    random = np.random.default_rng([seed, 1])
    rows = rows_per_year(table, programme, cover)
    by_site = _follows_sites(programme, cover)
    blocks = [
        _settle(table, programme, cover, part, _gross(table, part, random))
        for block in draw_years(table, years, seed)
        for part in block.parts(int(rows * len(block.per_year) / _BLOCK) + 1 if by_site else 1)
    ]
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return pl.DataFrame({"year": np.arange(1, years + 1), **columns})


def years_to_settle(table: EventTable, wanted: int) -> int:
    """A vendor's periods are settled once or, where losses vary, a whole number of times."""
    if not table.periods:
        return wanted
    count = len(table.periods.per_year)
    return count * (math.ceil(wanted / count) if table.uncertainty else 1)


def rows_per_year(table: EventTable, programme: Programme, cover: EventCover) -> float:
    """The losses that simulating one year has to settle, on average."""
    if table.by_site and _follows_sites(programme, cover):
        return float(table.rate[table.by_site.event].sum())
    return float(table.rate.sum())


def ceded_column(treaty: TreatySettings) -> str:
    return f"ceded_{treaty.name}"


def draw_years(table: EventTable, years: int, seed: int) -> Iterator[Occurrences]:
    if table.periods:
        yield from _repeated(table.periods, years // len(table.periods.per_year))
        return
    random = np.random.default_rng(seed)
    draw = _poisson if table.counts == "poisson" else _at_most_once
    size = max(int(max(_BLOCK, len(table.rate)) / max(table.rate.sum(), 1.0)), 1)
    for start in range(0, years, size):
        yield draw(table.rate, min(size, years - start), random)


def _repeated(periods: Occurrences, times: int) -> Iterator[Occurrences]:
    size = max(_BLOCK // max(len(periods.event), len(periods.per_year)), 1)
    for done in range(0, times, size):
        count = min(size, times - done)
        yield Occurrences(np.tile(periods.event, count), np.tile(periods.per_year, count))


def _poisson(rate: Array, years: int, random: np.random.Generator) -> Occurrences:
    event = np.repeat(np.arange(len(rate)), random.poisson(rate * years))
    random.shuffle(event)
    return Occurrences(event, np.bincount(random.integers(years, size=len(event)), minlength=years))


def _at_most_once(probability: Array, years: int, random: np.random.Generator) -> Occurrences:
    # An event occurs in the years that a Poisson process of rate -log(1 - p) hits at all.
    likely = probability > 0.5
    hits = random.poisson(-np.log1p(-np.where(likely, 0, probability)) * years)
    rare = np.repeat(np.arange(len(probability)), hits)
    pairs = pl.Series(rare * years + random.integers(years, size=len(rare))).unique().sort()
    which, when = np.nonzero(random.random((likely.sum(), years)) < probability[likely, None])
    drawn = np.concatenate((pairs.to_numpy(), np.flatnonzero(likely)[which] * years + when))
    event, year = np.divmod(random.permutation(drawn), years)
    return Occurrences(event[np.argsort(year, kind="stable")], np.bincount(year, minlength=years))


def _follows_sites(programme: Programme, cover: EventCover) -> bool:
    return any(map(is_per_risk, programme[len(cover.covered) :]))


def _gross(table: EventTable, years: Occurrences, random: np.random.Generator) -> Array:
    losses = table.uncertainty
    return losses.draw(years.event, random) if losses else table.loss[years.event]


def _settle(
    table: EventTable, programme: Programme, cover: EventCover, years: Occurrences, gross: Array
) -> dict[str, Array | Codes]:
    """Applies the treaties to each year's events in turn: the columns of the year loss table."""
    by_site = _follows_sites(programme, cover)
    left = subject = _site_losses(table, years.event) if by_site else Losses(gross, len(gross))
    recoveries = {}
    for position, treaty in enumerate(programme):
        subject = subject if treaty.stacked else left
        if position < len(cover.covered) and not by_site and not table.uncertainty:
            rows = cover.covered[position][years.event]
        else:
            rows = subject.covered(treaty)
        covered, terms = subject.per_event(rows), AnnualTerms.of(treaty)
        if terms.thresholds:
            # Capped, so that a huge loss cannot cost the running total its precision.
            earlier = years.earlier(np.minimum(covered, terms.thresholds[-1]))
            ceded = terms.ceded_next(covered, earlier)
        else:
            ceded = terms.share * covered
        left = left.after(treaty, subject.spread(ceded, rows))
        recoveries[ceded_column(treaty)] = years.yearly(np.add, ceded)
    net = np.minimum(left.per_event(left.amount), gross)
    return {
        "events": years.per_year,
        "gross": years.yearly(np.add, gross),
        "ceded": sum(recoveries.values(), np.zeros(len(years.per_year))),
        "net": years.yearly(np.add, net),
        "largest_gross": years.yearly(np.maximum, gross),
        "largest_ceded": years.yearly(np.maximum, gross - net),
        "largest_net": years.yearly(np.maximum, net),
        **recoveries,
    }


def _site_losses(table: EventTable, event: Codes) -> Losses:
    rows = table.by_site
    assert rows is not None
    first = np.searchsorted(rows.event, event.astype(rows.event.dtype))
    sites = np.searchsorted(rows.event, event.astype(rows.event.dtype), side="right") - first
    row = np.arange(sites.sum()) + np.repeat(first - (np.cumsum(sites) - sites), sites)
    occurrence = np.repeat(np.arange(len(event)), sites)
    return Losses(rows.loss[row], len(event), occurrence, rows.insured_value[rows.site[row]])
