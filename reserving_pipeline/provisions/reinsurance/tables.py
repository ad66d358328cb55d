"""A cession as tables: net.csv, and ceded.csv by treaty."""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.provisions.reinsurance.cession import Cession
from reserving_pipeline.provisions.reinsurance.programme import Programme

_LEADING = ("gross_paid", "ceded_paid", "gross_reserve", "ceded_reserve", "net_reserve")


def net_table(booked: Booked, cession: Cession) -> pl.DataFrame:
    """Gross, ceded and net by segment and origin."""
    columns: dict[str, pl.Series] = {}
    for name, amounts in _amounts(cession).items():
        gross, ceded = booked.table[name], pl.Series(amounts.sum(axis=0).ravel(), nan_to_null=True)
        columns |= {f"gross_{name}": gross, f"ceded_{name}": ceded, f"net_{name}": gross - ceded}
    ordered = {name: columns[name] for name in (*_LEADING, *columns)}
    return booked.table.select("segment", "origin", **ordered)


def treaty_table(
    booked: Booked, programme: Programme, cession: Cession, recoverables: dict[str, Array]
) -> pl.DataFrame:
    """A row for each treaty, and each segment and origin that it covers."""
    treaty, *place = np.nonzero(programme.cells)
    names = pl.Series("treaty", [each.name for each in programme.treaties], pl.String)
    keys = booked.table[np.ravel_multi_index(place, programme.cells.shape[1:])]
    amounts = {
        name: pl.Series(each[programme.cells], nan_to_null=True)
        for name, each in (_amounts(cession) | recoverables).items()
    }
    return keys.select(names.gather(treaty), "segment", "origin", **amounts)


def _amounts(cession: Cession) -> dict[str, Array]:
    unknown = np.full(cession.ultimate.shape, np.nan)
    amounts: dict[str, Array] = {m: cession.to_date.get(m, unknown) for m in MEASURES}
    return amounts | {"ultimate": cession.ultimate, "reserve": cession.ultimate - amounts["paid"]}
