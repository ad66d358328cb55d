"""Events and sites brought together, with every site and all premium accounted for."""

from dataclasses import dataclass, replace

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.catastrophe.event_file import read_events
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.sites import SiteTable, read_sites
from reserving_pipeline.catastrophe.treaties import check_programme

USABLE = "modelled"
NO_VALUE, NO_LOSS, NOT_LISTED = "no insured value", "no annual loss", "not in the site table"


@dataclass(frozen=True)
class Portfolio:
    """`table` has the rows of `sites`, in order, then the sites that only the events name.

    Its columns are site_id, group, insured_value, pure_premium, has_events and status.
    """

    table: pl.DataFrame
    events: EventTable | None
    sites: SiteTable | None

    def reconciliation(self) -> pl.DataFrame:
        """Sites, insured value and pure premium by status: what the site models see, or why not."""
        return (
            self.table.group_by("status")
            .agg(pl.len().alias("sites"), pl.col("insured_value", "pure_premium").sum())
            .sort(pl.col("status") != USABLE, "status")
        )


def load_portfolio(project: Project) -> Portfolio:
    events = read_events(project.events) if project.events else None
    return assemble(project, events, read_sites(project.sites) if project.sites else None)


def assemble(project: Project, events: EventTable | None, sites: SiteTable | None) -> Portfolio:
    _check_settings(project)
    if events and events.by_site and sites:
        values = pl.Series(events.by_site.ids).replace_strict(
            sites.table["site_id"], sites.table["insured_value"], default=None
        )
        events = replace(events, by_site=replace(events.by_site, insured_value=values.to_numpy()))
    if events:
        check_programme(events, project.treaties)
    if not sites or not project.sites:
        return Portfolio(pl.DataFrame(), events, None)
    table = sites.table.with_columns(pure_premium="annual_loss", has_events=pl.lit(True))
    if events and events.by_site:
        table = _with_events(table, events.site_premiums(), bool(project.sites.annual_loss))
    status = (
        pl.when(pl.col("group").is_null())
        .then(pl.lit(NOT_LISTED))
        .when(pl.col("insured_value").is_null())
        .then(pl.lit(NO_VALUE))
        .when(pl.col("pure_premium").is_null())
        .then(pl.lit(NO_LOSS))
        .otherwise(pl.lit(USABLE))
    )
    return Portfolio(table.drop("annual_loss").with_columns(status=status), events, sites)


def _with_events(table: pl.DataFrame, premiums: pl.DataFrame, has_own_loss: bool) -> pl.DataFrame:
    listed = table.join(premiums, on="site_id", how="left", maintain_order="left", suffix="_events")
    modelled = pl.col("pure_premium_events")
    if not listed.select(modelled.count()).item():
        raise InputError(
            "No site of the event table is in the site table: the first of each are "
            f'"{premiums["site_id"][0]}" and "{table["site_id"][0]}". '
            "Make `site` under [events] and `id` under [sites] name the same ids."
        )
    listed = listed.with_columns(
        has_events=modelled.is_not_null(),
        pure_premium="annual_loss" if has_own_loss else modelled.fill_null(0),
    )
    strays = premiums.join(table, on="site_id", how="anti", maintain_order="left")
    parts = [listed.drop("pure_premium_events"), strays.with_columns(has_events=pl.lit(True))]
    return pl.concat(parts, how="diagonal")


def _check_settings(project: Project) -> None:
    events, sites, file = project.events, project.sites, project.file.name
    if not events and not sites:
        raise InputError(f"{file} needs an [events] or a [sites] table.")
    if project.treaties and not events:
        raise InputError(f"{file}: treaties are priced on an event loss table. Add [events].")
    if sites and not sites.annual_loss and not (events and events.site):
        raise InputError(
            f"{file}: the sites have no losses. Name their `annual_loss` column under [sites], "
            "or the event table's `site` column under [events]."
        )
    if sites and events and events.site and len(events.site) != len(sites.id):
        raise InputError(
            f"{file}: events.site is {events.site} and sites.id is {sites.id}. "
            "Give both the same number of columns, in the same order."
        )
