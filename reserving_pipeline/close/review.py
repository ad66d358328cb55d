"""What a reviewer of the booked reserves should know, and what they should look at."""

from datetime import timedelta

import numpy as np

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.close.exposure_findings import missing_rows
from reserving_pipeline.close.exposure_review import exposure_alerts
from reserving_pipeline.close.factor_review import factor_alerts, factor_notes
from reserving_pipeline.close.method_review import method_alerts
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.selection_review import selection_alerts, selection_notes
from reserving_pipeline.close.wording import brief, listed_cells
from reserving_pipeline.triangles.chain_ladder import latest_diagonal

# A finding below this share of the book's reserve does not reach the first screen.
MATERIAL = 0.01


def least_material(reserve: float, share: float = MATERIAL) -> float:
    """The smallest amount worth an alert: a share of the reserve, and enough not to print as 0."""
    return max(share * reserve, 0.5)


def booking_notes(book: Book, estimates: Estimates) -> list[str]:
    notes = []
    if "paid" not in book.measures:
        notes.append("The book has no paid amounts, so ultimate less paid is unknown.")
    if book.has_unfinished_origin:
        notes.append(f"Origin {book.grid.origins[-1]} covers accidents up to {book.as_of} only.")
    return [*notes, *factor_notes(estimates.projection), *selection_notes(estimates)]


def booking_alerts(book: Book, estimates: Estimates) -> list[str]:
    projection, triangles = estimates.projection, estimates.projection.triangles
    reserves = projection.ultimate - projection.balance(book.measures[0])
    least = least_material(float(np.abs(reserves).sum()))
    has_claims = _has_claims(projection)
    return [
        *selection_alerts(estimates),
        *method_alerts(estimates, least),
        *missing_rows(estimates.exposure.table, triangles.segments, triangles.origins, has_claims),
        *_without_claims(projection, has_claims),
        *exposure_alerts(projection, least),
        *factor_alerts(projection, least),
        *_claims_alerts(book, projection),
        *_below_amount_to_date(projection, least),
        *_projected_as_nothing(projection, has_claims, least),
    ]


def _has_claims(projection: Projection) -> Mask:
    seen = [projection.balance(measure) for measure in projection.triangles.measures]
    if (counts := projection.triangles.reported_count) is not None:
        seen.append(latest_diagonal(counts))
    return np.any(np.array(seen) != 0, axis=0)


def _without_claims(projection: Projection, has_claims: Mask) -> list[str]:
    alerts: list[str] = []
    for row in np.flatnonzero(~has_claims.any(axis=1)):
        exposure, reserve = np.nansum(projection.exposure[row]), projection.ultimate[row].sum()
        outcome = (
            f"It is reserved at {reserve:,.0f}, on the whole book's pattern."
            if abs(reserve) >= 0.5
            else "Nothing is reserved for it: book an exposure method there."
        )
        name = brief(projection.triangles.segments[row])
        alerts.append(
            Alert(
                f"Segment {name} has {exposure:,.0f} of exposure and no claim yet. {outcome}",
                reserve if abs(reserve) >= 0.5 else None,
            )
        )
    return alerts


def _claims_alerts(book: Book, projection: Projection) -> list[str]:
    alerts: list[str] = []
    if book.has_unfinished_origin and _are_year_starts(book):
        alerts.append(
            f"Every date of loss is the first day of its year, so all of {book.grid.origins[-1]} "
            "is reserved. If those dates only label years, give the origin as a year."
        )
    if "incurred" not in book.measures:
        is_open = ~book.claims["is_closed"].fill_null(False).to_numpy()
        if count := int((is_open & projection.apart.claims).sum()):
            alerts.append(
                f"Claims set apart and not known to be closed ({count:,}) carry no reserve, as "
                "the book has no incurred amounts."
            )
    return alerts


def _are_year_starts(book: Book) -> bool:
    calendar, days = book.calendar, book.claims["origin_date"].unique()
    return all(calendar.period(day - timedelta(days=1)) < calendar.period(day) for day in days)


def _below_amount_to_date(projection: Projection, least: float) -> list[str]:
    triangles = projection.triangles
    for measure in reversed(triangles.measures):
        gap = projection.balance(measure) - projection.ultimate
        if (total := gap[gap >= 0.5].sum()) > least:
            cells = listed_cells(gap >= 0.5, triangles.segments, triangles.origins, gap)
            return [
                Alert(
                    f"The booked ultimate is below the amount already {measure} in {cells}, by "
                    f"{total:,.0f} in all.",
                    total,
                )
            ]
    return []


def _projected_as_nothing(projection: Projection, has_claims: Mask, least: float) -> list[str]:
    """A chain ladder multiplies: it makes nothing of an origin whose first amounts are to come."""
    triangles, pattern = projection.triangles, projection.first_pattern
    is_nothing = (projection.ultimate == projection.apart.held) & (pattern.developed < 0.5)
    is_nothing &= projection.weight_of(lambda each: each.multiplies) > 0
    is_usual = projection.ultimate.mean(axis=1, keepdims=True) > least
    is_written = has_claims | (projection.exposure != 0)
    if not (cells := is_nothing & is_usual & is_written).any():
        return []
    return [
        "The chain ladder projects nothing for "
        f"{listed_cells(cells, triangles.segments, triangles.origins)}, whose latest amount is "
        "zero. If business was written, consider an exposure-based method."
    ]
