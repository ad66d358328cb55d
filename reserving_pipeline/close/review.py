"""What a reviewer of the booked reserves should know, and what they should look at."""

from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.selections import Scope

# A finding below this share of the book's reserve does not reach the first screen.
MATERIAL = 0.01


def listed(items: Sequence[str], most: int = 4) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def brief(segment: str, width: int = 32) -> str:
    """A segment named by its rule would swamp a sentence."""
    return segment if len(segment) <= width else f'"{segment[: width - 1].rstrip()}…"'


def booking_notes(
    book: Book, scopes: Sequence[Scope], final: Projection, exposure: pl.DataFrame
) -> list[str]:
    notes = []
    if "paid" not in book.measures:
        notes.append("The book has no paid amounts, so ultimate less paid is unknown.")
    if book.has_unfinished_origin:
        notes.append(f"Origin {book.grid.origins[-1]} covers accidents up to {book.as_of} only.")
    for position, (measure, pattern) in enumerate(final.patterns.items()):
        sources = pattern.sources[(final.basis == position).any(axis=1)]
        if count := (sources == "borrowed").sum():
            notes.append(
                f"{count} of {sources.size} {measure} factors are borrowed from the whole book, as "
                "the segment's denominator is not positive."
            )
        if count := (sources == "undefined").sum():
            notes.append(
                f"{count} of {sources.size} {measure} factors are set to 1, as the whole book has "
                "no ratio to average there."
            )
    for scope in scopes:
        selection = scope.selection
        is_shared = exposure["segment"].is_null().all() and len(scope.segments) > 1
        if selection.loss_ratio is not None and is_shared:
            use = (
                "its segments share the file's total by their chain-ladder ultimates"
                if scope.segments.sum() > 1
                else "the file's total is taken as the exposure of its one segment"
            )
            notes.append(f"Selection {scope.number}: the exposure has no segment column, so {use}.")
        if selection.large_claims and not selection.large_claims_load:
            notes.append(
                f"Selection {scope.number} takes large claims out of the factors and has no "
                "large_claims_load, so nothing is held for claims that have yet to become large."
            )
    return notes


def booking_alerts(
    book: Book, scopes: Sequence[Scope], final: Projection, table: pl.DataFrame
) -> list[str]:
    alerts = [alert for scope in scopes for alert in _selection_alerts(book, scope, final)]
    if book.has_unfinished_origin and _are_year_starts(book):
        alerts.append(
            f"Every date of loss is the first day of its year, so all of {book.grid.origins[-1]} "
            "is reserved. If those dates only label years, give the origin as a year."
        )
    if "incurred" not in book.measures:
        still_open = ~book.claims["is_closed"].fill_null(False).to_numpy() & final.is_apart
        if still_open.any():
            alerts.append(
                f"Claims set apart and not known to be closed ({still_open.sum():,}) carry no "
                "reserve, as the book has no incurred amounts."
            )
    reserves = table["ultimate"] - table[book.measures[0]]
    least = max(MATERIAL * float(reserves.abs().sum()), 0.5)
    names = table.select("segment", "origin").rows()
    cell = pl.Series("cell", [f"{brief(segment)} {origin}" for segment, origin in names])
    for measure in reversed(book.measures):
        gaps = table.select(cell, gap=pl.col(measure) - pl.col("ultimate"))
        below = gaps.filter(pl.col("gap") > least).sort("gap", "cell", descending=True)
        if below.height:
            alerts.append(
                f"The booked ultimate is below the amount already {measure} in "
                f"{listed(below['cell'].to_list())}, by {below['gap'].sum():,.0f} in all."
            )
            break
    # A chain ladder multiplies: it makes nothing of an origin whose first amounts are yet to come.
    is_blind = (final.latest == 0) & (final.iterations == 0)
    usual = final.projected.mean(axis=1, keepdims=True)
    is_blind &= (final.to_ultimate > 2) & (usual > least)
    if is_blind.any():
        cells = cell.filter(is_blind.ravel()).to_list()
        alerts.append(
            f"The chain ladder projects nothing for {listed(cells)}, whose latest amount is zero. "
            "If business was written, consider an exposure-based method."
        )
    return alerts


def _are_year_starts(book: Book) -> bool:
    calendar, days = book.calendar, book.claims["origin_date"].unique()
    return all(calendar.period(day - timedelta(days=1)) < calendar.period(day) for day in days)


def _selection_alerts(book: Book, scope: Scope, final: Projection) -> list[str]:
    alerts = []
    if scope.misses:
        alerts.append(
            f"Selection {scope.number} names what this close does not have, and that part is not "
            f"applied: {listed(scope.misses)}."
        )
    if scope.selection.method and scope.origins.any() and scope.number not in final.selection:
        alerts.append(
            f"Later selections override the method of selection {scope.number} everywhere."
        )
    is_booked = (final.basis[scope.segments] == book.measures.index(scope.measure)).any()
    if scope.selection.shapes_pattern and not is_booked:
        alerts.append(
            f"Selection {scope.number} changes the {scope.measure} pattern, on which none of its "
            "segments is booked, so it does not move the reserve. Check its measure."
        )
    return alerts
