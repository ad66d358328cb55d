"""Completeness: transactions dated finely enough to give a balance on every past diagonal."""

import polars as pl

from reserving_pipeline.book.periods import month_end, month_number, month_numbers
from reserving_pipeline.ingest.coarse_history import diagonals_inside_totals
from reserving_pipeline.quality.checks import Check, Expected, no_rows
from reserving_pipeline.quality.claims_data import ClaimsData

# A month's last working day stands for its end.
_LONGEST_WEEKEND_DAYS = 3


def _past_diagonals_covered(data: ClaimsData, tolerance: float) -> Expected | None:
    book = data.book
    # Snapshots and columns of years state their own dates, and other checks hold them to these.
    if book.snapshots or data.intake.precision.get("date") == "year":
        return None
    day = pl.col("date")
    dates = book.movements.select(
        month=month_numbers(day),
        at_end=day.dt.days_in_month() - day.dt.day() <= _LONGEST_WEEKEND_DAYS,
    )
    unknown = diagonals_inside_totals(
        dates["month"].to_numpy(),
        dates["at_end"].to_numpy(),
        month_number(book.as_of),
        book.calendar.months,
        book.calendar.year_end_month,
    )
    diagonals = pl.Series("diagonal", [month_end(month) for month in unknown], dtype=pl.Date)
    return no_rows(diagonals.to_frame(), tolerance)


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "past_diagonals_covered",
        "completeness",
        "error",
        "Earlier years hold only yearly or half-yearly totals, so the balances on these past "
        "diagonals are unknown",
        'Close at the end of such a period with origin_grain = "year", or give the earlier '
        "movements their own dates. If they did fall on those days, override this check.",
        _past_diagonals_covered,
    )
]
