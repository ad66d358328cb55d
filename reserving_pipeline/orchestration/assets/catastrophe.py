"""Catastrophe pricing. An asset that the project has no input for is None."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from reserving_pipeline.book.project import Project
from reserving_pipeline.catastrophe.checks import check_portfolio
from reserving_pipeline.catastrophe.event_file import read_events
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.portfolio import Portfolio, assemble
from reserving_pipeline.catastrophe.pricing import ProgrammePrice, price_programme
from reserving_pipeline.catastrophe.rating.study import SiteStudy, study_sites
from reserving_pipeline.catastrophe.search import Search, search_layer
from reserving_pipeline.catastrophe.sites import SiteTable, read_new_sites, read_sites
from reserving_pipeline.orchestration.checks import suite_checks, suite_results
from reserving_pipeline.orchestration.steps import WITHHELD, step
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.quality.runner import Quality
from reserving_pipeline.reports.catastrophe.report import PricingResults, write_price_report

GROUP = "catastrophe"


@step(GROUP, kinds=["polars"])
def event_losses(project: Project) -> EventTable | None:
    """One row per event, or per event and site: its yearly rate and its loss."""
    settings = project.events
    return read_events(settings) if settings else None


@step(GROUP, kinds=["polars"])
def sites(project: Project) -> SiteTable | None:
    """One row per site, with the features of every joined table."""
    settings = project.sites
    return read_sites(settings) if settings else None


@step(GROUP, kinds=["polars"])
def new_sites(project: Project) -> SiteTable | None:
    """One row per site that is to be priced without a loss of its own."""
    settings = project.sites
    return read_new_sites(settings) if settings else None


def _stop_at_errors(
    _: Workspace, __: None, ___: Portfolio, quality: Quality
) -> Iterator[dg.AssetCheckResult]:
    yield from suite_results("portfolio", quality)
    quality.require_no_errors()


@step(
    GROUP,
    outputs={
        "portfolio": "One row per site: its pure premium, and whether the models can use it.",
        "portfolio_quality": "One row per data check.",
    },
    checks=suite_checks(_stop_at_errors),
)
def portfolio(
    project: Project, event_losses: EventTable | None, sites: SiteTable | None
) -> tuple[Portfolio, Quality]:
    assembled = assemble(project, event_losses, sites)
    quality = check_portfolio(assembled, project)
    return assembled if quality.errors.is_empty() else WITHHELD, quality


@step(GROUP, kinds=["scikitlearn", "xgboost"])
def site_rates(
    project: Project, portfolio: Portfolio, new_sites: SiteTable | None
) -> SiteStudy | None:
    """One row per site: its rate under the model that cross-validation chose."""
    if not project.sites:
        return None
    return study_sites(portfolio, new_sites, project.sites, project.book.seed)


@step(GROUP, kinds=["numpy"])
def treaty_prices(project: Project, portfolio: Portfolio) -> ProgrammePrice | None:
    """One row per treaty: its premiums, and the method that gave them."""
    if not portfolio.events:
        return None
    return price_programme(portfolio.events, project.treaties, project.pricing, project.book.seed)


@step(GROUP, kinds=["numpy"])
def layer_search(project: Project, portfolio: Portfolio) -> Search | None:
    """One row per attachment and limit tried: the programme's cost and net 1-in-200 loss."""
    if not portfolio.events:
        return None
    return search_layer(portfolio.events, project.treaties, project.pricing, project.book.seed)


@step(GROUP)
def price_report(
    project: Project,
    workspace: Workspace,
    portfolio: Portfolio,
    portfolio_quality: Quality,
    treaty_prices: ProgrammePrice | None,
    layer_search: Search | None,
    site_rates: SiteStudy | None,
) -> dg.MaterializeResult[Any]:
    """report.html and tables/, in the output folder."""
    results = PricingResults(portfolio, portfolio_quality, treaty_prices, layer_search, site_rates)
    workspace.require_unchanged()
    write_price_report(project, results, workspace.out)
    workspace.discard_outdated()
    return dg.MaterializeResult(
        metadata={"report": dg.MetadataValue.path(workspace.out / "report.html")}
    )


STEPS = [
    event_losses,
    sites,
    new_sites,
    portfolio,
    site_rates,
    treaty_prices,
    layer_search,
    price_report,
]
