"""The pricing report as a whole: its first screen, and writing it."""

from dataclasses import dataclass
from pathlib import Path

from reserving_pipeline.book.project import Project
from reserving_pipeline.book.staging import staged_into
from reserving_pipeline.catastrophe.checks import CHECKS
from reserving_pipeline.catastrophe.portfolio import Portfolio
from reserving_pipeline.catastrophe.pricing import ProgrammePrice, no_treaties
from reserving_pipeline.catastrophe.rating.study import SiteStudy
from reserving_pipeline.catastrophe.search import Search
from reserving_pipeline.quality.runner import Quality
from reserving_pipeline.reports.catastrophe.sites import RATE, sites_chapter, verdict
from reserving_pipeline.reports.catastrophe.treaties import premiums_table, treaties_chapter
from reserving_pipeline.reports.catastrophe.wording import events_described
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Figure,
    Figures,
    Heading,
    Section,
    compact,
)
from reserving_pipeline.reports.quality import quality_chapter

# Written only for some projects, so an earlier run's copy could outlive its report.
_OPTIONAL_TABLES = (
    "summary.csv",
    "exceedance.csv",
    "year_losses.parquet",
    "frontier.csv",
    "site_rates.csv",
    "site_models.csv",
    "importances.csv",
    "partial_dependence.csv",
    "new_sites.csv",
    *(f"failing_rows/{check.name}.csv" for check in CHECKS),
)


@dataclass(frozen=True)
class PricingResults:
    portfolio: Portfolio
    quality: Quality
    price: ProgrammePrice | None
    search: Search | None
    study: SiteStudy | None


def write_price_report(project: Project, results: PricingResults, folder: Path) -> None:
    chapters = []
    if results.price and results.search:
        chapters.append(treaties_chapter(results.price, results.search))
    if results.study:
        chapters.append(sites_chapter(results.study, results.portfolio))
    events = results.portfolio.events
    chapters.append(quality_chapter(results.quality, events.detected if events else {}))
    alerts = [alert for chapter in chapters for alert in chapter.alerts]
    chapters.insert(0, _first_screen(project, results, alerts))
    written = {name for chapter in chapters for name in chapter.tables}
    with staged_into(folder) as draft:
        write_chapters(project.book.name, _subtitle(project, results.portfolio), chapters, draft)
    for name in set(_OPTIONAL_TABLES) - written:
        (folder / "tables" / name).unlink(missing_ok=True)


def _subtitle(project: Project, portfolio: Portfolio) -> str:
    parts = ["Catastrophe pricing"]
    if events := portfolio.events:
        parts += events_described(events)
    if portfolio.sites:
        parts.append(f"{portfolio.sites.table.height:,} sites")
    if project.book.currency:
        parts.append(f"amounts in {project.book.currency}")
    return " · ".join(parts + ["simulated data"] * project.book.simulated)


def _first_screen(project: Project, results: PricingResults, alerts: list[str]) -> Chapter:
    price, study = results.price, results.study
    figures = _figures(results)
    blocks: list[Block] = [Figures(figures)]
    lines = [f"{figure.label}: {figure.value} ({figure.detail})" for figure in figures]
    if price and price.programme:
        blocks.append(premiums_table(price, project.pricing))
        lines += [
            f"  {row['treaty']}: pure premium {row['pure_premium']:,.2f}, technical premium "
            f"{row['technical_premium']:,.2f} ({row['method']})"
            for row in price.treaties.iter_rows(named=True)
        ]
    if study:
        blocks.append(finding := verdict(study))
        lines.append(finding.text)
    if alerts:
        blocks += [Heading("Needs a look"), Bullets(alerts)]
    return Chapter(
        [Section("Summary", blocks)],
        tables={} if price else {"treaties.csv": no_treaties()},
        files={"summary.txt": "\n".join([*lines, *alerts]) + "\n"},
    )


def _figures(results: PricingResults) -> list[Figure]:
    figures = []
    if price := results.price:

        def tail(basis: str) -> Figure:
            loss, mean = (compact(price.figure(basis, n)) for n in ("one_in_200", "tail_mean"))
            return Figure(f"{basis.title()} 1-in-200 year", loss, f"tail mean {mean}")

        mean, deviation = (
            compact(price.figure("gross", n)) for n in ("mean", "standard_deviation")
        )
        figures += [
            Figure("Average annual loss", mean, f"standard deviation {deviation}"),
            tail("gross"),
        ]
        if price.programme:
            ceded = f"expected recoveries {compact(price.figure('ceded', 'mean'))}"
            figures += [tail("net"), Figure("Technical premium", compact(price.cost), ceded)]
    if study := results.study:
        modelled = results.portfolio.reconciliation().row(0, named=True)
        if not price:
            sites = f"the total of {modelled['sites']:,} rows of the site table"
            figures.append(Figure("Pure premium", compact(modelled["pure_premium"]), sites))
        insured = f"of {compact(modelled['insured_value'])} insured"
        figures.append(Figure("Flat rate", format(study.flat_rate, RATE), insured))
    return figures
