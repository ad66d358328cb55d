"""Catastrophe pricing. An asset that the project has no input for is None."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from reserving_pipeline.catastrophe.checks import check_portfolio
from reserving_pipeline.catastrophe.event_file import read_events
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.portfolio import Portfolio, assemble
from reserving_pipeline.catastrophe.pricing import ProgrammePrice, price_programme
from reserving_pipeline.catastrophe.rating.study import SiteStudy, study_sites
from reserving_pipeline.catastrophe.search import Search, search_layer
from reserving_pipeline.catastrophe.sites import SiteTable, read_new_sites, read_sites
from reserving_pipeline.orchestration.checks import suite_results, suite_specs
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.quality.runner import Quality
from reserving_pipeline.reports.catastrophe.report import PricingResults, write_price_report

GROUP = "catastrophe"


@dg.asset(group_name=GROUP, kinds={"polars"})
def event_losses(workspace: dg.ResourceParam[Workspace]) -> EventTable | None:
    """One row per event, or per event and site: its yearly rate and its loss."""
    settings = workspace.project.events
    return read_events(settings) if settings else None


@dg.asset(group_name=GROUP, kinds={"polars"})
def sites(workspace: dg.ResourceParam[Workspace]) -> SiteTable | None:
    """One row per site, with the features of every joined table."""
    settings = workspace.project.sites
    return read_sites(settings) if settings else None


@dg.asset(group_name=GROUP, kinds={"polars"})
def new_sites(workspace: dg.ResourceParam[Workspace]) -> SiteTable | None:
    """One row per site that is to be priced without a loss of its own."""
    settings = workspace.project.sites
    return read_new_sites(settings) if settings else None


@dg.multi_asset(
    outs={
        "portfolio": dg.AssetOut(
            dagster_type=Portfolio,
            description="One row per site: its pure premium, and whether the models can use it.",
            is_required=False,
        ),
        "portfolio_quality": dg.AssetOut(
            dagster_type=Quality, description="One row per data check."
        ),
    },
    check_specs=suite_specs("portfolio"),
    group_name=GROUP,
)
def portfolio(
    workspace: dg.ResourceParam[Workspace], event_losses: EventTable | None, sites: SiteTable | None
) -> Iterator[Any]:
    assembled = assemble(workspace.project, event_losses, sites)
    quality = check_portfolio(assembled, workspace.project)
    yield dg.Output(quality, "portfolio_quality")
    if quality.errors.is_empty():
        yield dg.Output(assembled, "portfolio")
    yield from suite_results("portfolio", quality)
    quality.require_no_errors()


@dg.asset(group_name=GROUP, kinds={"scikitlearn", "xgboost"})
def site_rates(
    workspace: dg.ResourceParam[Workspace], portfolio: Portfolio, new_sites: SiteTable | None
) -> SiteStudy | None:
    """One row per site: its rate under the model that cross-validation chose."""
    project = workspace.project
    if not project.sites:
        return None
    return study_sites(portfolio, new_sites, project.sites, project.book.seed)


@dg.asset(group_name=GROUP, kinds={"numpy"})
def treaty_prices(
    workspace: dg.ResourceParam[Workspace], portfolio: Portfolio
) -> ProgrammePrice | None:
    """One row per treaty: its premiums, and the method that gave them."""
    project = workspace.project
    if not portfolio.events:
        return None
    return price_programme(portfolio.events, project.treaties, project.pricing, project.book.seed)


@dg.asset(group_name=GROUP, kinds={"numpy"})
def layer_search(workspace: dg.ResourceParam[Workspace], portfolio: Portfolio) -> Search | None:
    """One row per attachment and limit tried: the programme's cost and net 1-in-200 loss."""
    project = workspace.project
    if not portfolio.events:
        return None
    return search_layer(portfolio.events, project.treaties, project.pricing, project.book.seed)


@dg.asset(group_name=GROUP)
def price_report(
    workspace: dg.ResourceParam[Workspace],
    portfolio: Portfolio,
    portfolio_quality: Quality,
    treaty_prices: ProgrammePrice | None,
    layer_search: Search | None,
    site_rates: SiteStudy | None,
) -> dg.MaterializeResult[Any]:
    """report.html and tables/, in the output folder."""
    results = PricingResults(portfolio, portfolio_quality, treaty_prices, layer_search, site_rates)
    workspace.require_unchanged()
    write_price_report(workspace.project, results, workspace.out)
    return dg.MaterializeResult(
        metadata={"report": dg.MetadataValue.path(workspace.out / "report.html")}
    )


ASSETS = [
    event_losses,
    sites,
    new_sites,
    portfolio,
    site_rates,
    treaty_prices,
    layer_search,
    price_report,
]
