"""The report's first screen: the reserve, its range, what moved and what to look at."""

from collections.abc import Sequence

from reserving_pipeline.backtest.ranking import Ranking
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.reports.backtest_booked import how_to_book
from reserving_pipeline.reports.booked import default_title
from reserving_pipeline.reports.booked_range import range_figure
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Figure,
    Figures,
    Heading,
    Section,
    Text,
    compact,
    formatted,
)
from reserving_pipeline.reports.provisions import provision_figures
from reserving_pipeline.reports.reinsurance import net_figures
from reserving_pipeline.reports.results import BookedResults, CloseResults

SIMULATED = "This book is simulated: no claim or amount in it is real."


def summary_chapter(project: Project, results: BookedResults, alerts: Sequence[str]) -> Chapter:
    """Also carries summary.txt, which the terminal shows."""
    figures = _figures(project, results)
    sentences = [results.movement.summary]
    adoption: tuple[str, str] | None = None
    if isinstance(results, CloseResults):
        figures.append(_recommended(results.ranking))
        sentences.append(results.ranking.reason)
        if change := results.ranking.change:
            adoption = how_to_book(change, results.book.as_of)
    alerts = [alert for alert in alerts if alert not in sentences]
    blocks: list[Block] = [
        Figures(figures),
        Bullets(sentences),
        Heading("What needs a look"),
        Bullets(alerts) if alerts else Text("Nothing stands out.", "good"),
    ]
    lines = [
        f"{project.book.name} at {results.book.as_of}: {extent(results.book)}",
        *([SIMULATED] if project.book.simulated else []),
        *(f"  {figure.label}: {figure.value} ({figure.detail})" for figure in figures),
        *sentences,
        *([adoption[0], "", adoption[1], ""] if adoption else []),
        *(["What needs a look:", *(f"  - {alert}" for alert in alerts)] if alerts else []),
    ]
    return Chapter([Section("Summary", blocks)], files={"summary.txt": "\n".join(lines) + "\n"})


def extent(book: Book) -> str:
    if book.has_claims:
        return f"{len(book):,} claims"
    return f"triangles of origins {book.grid.origins[0]} to {book.grid.origins[-1]}"


def _figures(project: Project, results: BookedResults) -> list[Figure]:
    headline, movement, provisions = results.headline(), results.movement, results.provisions
    measure = results.book.measures[0]
    judgement = headline.reserve - headline.untouched
    default = default_title(results.book, results.booked)
    basis = f"{default} {compact(headline.untouched)}, judgement {_signed(judgement)}"
    name = "Booked reserve" if measure == "paid" else "Booked IBNR"
    figures = [
        Figure(
            f"{name}, {project.book.currency}" if project.book.currency else name,
            formatted(headline.reserve),
            basis if abs(judgement) >= 0.5 else f"{default}, no judgement",
        )
    ]
    figures += [range_figure(results.booked_range), *net_figures(provisions)]
    if movement.ultimate_change is None or movement.previous_as_of is None:
        figures.append(Figure("Change in ultimate", "first close", "nothing to compare with"))
    else:
        figures.append(
            Figure(
                "Change in ultimate",
                _signed(movement.ultimate_change),
                f"since {movement.previous_as_of}",
            )
        )
    figures += provision_figures(provisions)
    return figures


def _recommended(ranking: Ranking) -> Figure:
    if ranking.change is None:
        return Figure("Recommended", "no change", "keep the booked basis")
    reserve, booked = (ranking.row(name)["reserve"] for name in (ranking.change, ranking.booked))
    detail = f"{compact(reserve)}, {_signed(reserve - booked)} on the booked reserve"
    return Figure("Recommended model", ranking.change, detail, "warning")


def _signed(amount: float) -> str:
    return f"{'+' if amount >= 0 else ''}{compact(amount)}"
