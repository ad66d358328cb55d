"""Treaty terms in words."""

from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.reports.page import (
    compact,
)


def terms(treaty: TreatySettings) -> str:
    """A treaty as a slip would put it: 10m xs 5m per event, 1 reinstatement at 100%."""
    if treaty.kind == "quota_share":
        return f"{_percent(treaty.share or 1)} quota share"
    layer = (
        f"{written(treaty.limit) if treaty.limit else 'unlimited'} xs {written(treaty.attachment)}"
    )
    if treaty.kind == "surplus":
        parts = [f"surplus, {treaty.lines:g} lines of {written(treaty.retention)}"]
    else:
        parts = [
            f"stop loss {layer}" if treaty.kind == "stop_loss" else f"{layer} per {treaty.per}"
        ]
    if (count := treaty.reinstatements) is not None:
        price = f" at {_percent(treaty.reinstatement_rate)}" if count else ""
        parts.append(f"{count or 'no'} reinstatement{'' if count == 1 else 's'}{price}")
    if treaty.aggregate_deductible:
        parts.append(f"annual deductible {written(treaty.aggregate_deductible)}")
    if treaty.aggregate_limit:
        parts.append(f"annual limit {written(treaty.aggregate_limit)}")
    if treaty.share and treaty.share < 1:
        parts.append(f"{_percent(treaty.share)} placed")
    return ", ".join(parts + ["stacked"] * treaty.stacked)


def written(amount: float | None) -> str:
    """Short only where nothing is lost: terms are never rounded."""
    amount = amount or 0.0
    return compact(amount) if float(f"{amount:.3g}") == amount else f"{amount:,.15g}"


def _percent(share: float) -> str:
    return f"{share * 100:g}%"


def events_described(events: EventTable) -> list[str]:
    """How often the events occur and, if their losses vary, how."""
    yearly = f"{events.rate.sum():,.4g} a year"
    if periods := events.periods:
        parts = [
            f"{len(periods.event):,} occurrences in {len(periods.per_year):,} periods, {yearly}"
        ]
    else:
        counts = "Poisson counts" if events.counts == "poisson" else "each at most once a year"
        parts = [f"{len(events.rate):,} events, {yearly}, {counts}"]
    if losses := events.uncertainty:
        kinds = ["beta"] * bool(losses.is_beta.any()) + ["gamma"] * bool(losses.is_gamma.any())
        parts.append(f"secondary uncertainty with {' and '.join(kinds)} losses")
    return parts
