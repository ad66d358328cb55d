"""The report's first screen: the reserve, its range, what moved and what to look at."""

import polars as pl

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.reports.backtest_booked import blend_lead, how_to_book
from reserving_pipeline.reports.booked import default_title
from reserving_pipeline.reports.booked_range import range_figure
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.findings import TITLE as ALL_FINDINGS
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.movement import PARTS
from reserving_pipeline.reports.page import (
    COMPACT,
    Block,
    Figure,
    Figures,
    Heading,
    Section,
    Table,
    Text,
    compact,
    formatted,
)
from reserving_pipeline.reports.provisions import provision_figures
from reserving_pipeline.reports.reinsurance import net_figures
from reserving_pipeline.reports.results import BookedResults, CloseResults

SIMULATED = "This book is simulated: no claim or amount in it is real."


def summary_chapter(project: Project, results: BookedResults, findings: pl.DataFrame) -> Chapter:
    """Also carries summary.txt, which the terminal shows."""
    figures = _figures(project, results)
    sentences = _movement(results)
    if isinstance(results, CloseResults):
        sentences.append(_recommendation(results.ranking))
    shown = [
        ("" if amount is None else compact(amount), finding)
        for amount, finding, _ in findings.filter("first_screen").rows()
    ]
    rest = findings.height - len(shown)
    more = [f'{rest:,} more under "{ALL_FINDINGS}", and in tables/findings.csv.'] * bool(rest)
    table = Table(
        findings.filter("first_screen").select(Amount="amount", Finding="finding"),
        " ".join(["The largest first; then those that could not be valued.", *more]),
        {"Amount": COMPACT},
    )
    blocks: list[Block] = [
        Figures(figures),
        *([Text(" ".join(sentences))] if sentences else []),
        Heading("What needs a look"),
        table if shown else Text("Nothing stands out.", "good"),
    ]
    lines = [
        f"{project.book.name} at {results.book.as_of}: {extent(results.book)}",
        *([SIMULATED] if project.book.simulated else []),
        *(f"  {figure.label}: {figure.value} ({figure.detail})" for figure in figures),
        *sentences,
        *(["What needs a look, the largest first:"] if shown else []),
        *(f"  {amount or '-':>6}  {finding}" for amount, finding in shown),
        *more,
        *_booking_lines(results),
    ]
    return Chapter([Section("Summary", blocks)], files={"summary.txt": "\n".join(lines) + "\n"})


def extent(book: Book) -> str:
    if book.has_claims:
        return f"{len(book):,} claims"
    return f"triangles of origins {book.grid.origins[0]} to {book.grid.origins[-1]}"


def _figures(project: Project, results: BookedResults) -> list[Figure]:
    headline, provisions = results.headline(), results.provisions
    measure = results.book.measures[0]
    before = headline.before_judgement
    judgement = headline.reserve - before
    default = default_title(results.book, results.booked)
    detail = f"{default}: {compact(before)} before judgement of {_signed(judgement)}"
    name = "Booked reserve" if measure == "paid" else "Booked IBNR"
    figures = [
        Figure(
            f"{name}, {project.book.currency}" if project.book.currency else name,
            formatted(headline.reserve),
            detail if abs(judgement) >= 0.5 else f"{default}, no judgement",
        )
    ]
    return [
        *figures,
        range_figure(results.booked_range),
        _development(results),
        *net_figures(provisions),
        *provision_figures(provisions),
    ]


def _development(results: BookedResults) -> Figure:
    label, table = "Prior-period development", results.prior_period()
    if table is None:
        return Figure(label, "not available", "no earlier close to compare with")
    amount = float(table["prior_period"].sum())
    verdict = "none" if abs(amount) < 0.5 else "adverse" if amount > 0 else "favourable"
    return Figure(
        label, _signed(amount), f"{verdict}, on accidents to {results.movement.previous_as_of}"
    )


def _movement(results: BookedResults) -> list[str]:
    if (table := results.prior_period()) is None:
        return []
    sums = table.drop("segment", "origin").sum().row(0, named=True)
    parts = [
        f"{title.lower()} {_signed(sums[name])}"
        for name, title in PARTS.items()
        if name != "change" and abs(sums[name]) >= 0.5
    ]
    if not parts:
        return [results.movement.summary]
    change, since = _signed(sums["change"]), results.movement.previous_as_of
    return [f"Since {since} the ultimate has moved by {change}: {', '.join(parts)}."]


def _recommendation(ranking: Ranking) -> str:
    if ranking.change is None and (lead := blend_lead(ranking)):
        return f"No model is recommended. {lead} See the appendix on the challenge."
    if ranking.alternative is None:
        return ranking.reason
    if ranking.change is None:
        return "No change of basis is recommended: the appendix on the challenge says why."
    reserve, booked = (ranking.row(name)["reserve"] for name in (ranking.change, ranking.booked))
    return (
        f'The back-tests recommend another model, "{plain_name(ranking.change)}". It gives '
        f"{compact(reserve)}, {_signed(reserve - booked)} on the booked reserve: see the appendix "
        "on the challenge."
    )


def _booking_lines(results: BookedResults) -> list[str]:
    """For the terminal alone: the report keeps TOML out of its first part."""
    if not isinstance(results, CloseResults) or results.ranking.change is None:
        return []
    sentence, lines = how_to_book(results.ranking.change, results.book.as_of)
    return ["", sentence, "", lines]


def _signed(amount: float) -> str:
    return "0" if abs(amount) < 0.5 else f"{'+' * (amount > 0)}{compact(amount)}"
