"""Valuation quarters. A partition's key is its valuation date."""

from datetime import date

import dagster as dg

from reserving_pipeline.book.periods import Calendar, month_number, months_after
from reserving_pipeline.book.project import Project

_FIRST_YEAR = 1990
# A book that is extracted once a year is still going.
_MONTHS_IDLE = 15


def valuation_quarters(
    project: Project, including: date | None = None, extent: tuple[date, date] | None = None
) -> dg.PartitionsDefinition:
    """Every quarter end from the book's start to today, and to `including` if that lies outside.

    A book whose amounts, dated within `extent`, ended long ago has its own quarters alone, to the
    end of its last year. They are a plain list: of time windows, the dialog shows the last 90 days.
    """
    book = project.book
    quarters = Calendar("quarter", book.year_end_month)
    start = quarters.end(quarters.parse(book.first_origin or _FIRST_YEAR))
    if extent and start <= extent[1] < months_after(date.today(), -_MONTHS_IDLE):
        years = Calendar("year", book.year_end_month)
        last = years.end(years.period(extent[1]))
        own = range(quarters.period(max(start, extent[0])), quarters.period(last) + 1)
        return dg.StaticPartitionsDefinition([quarters.end(each).isoformat() for each in own])
    if extent:
        latest = quarters.period(date.today()) - 1
        start = max(start, quarters.end(min(quarters.period(extent[0]), latest)))
    ahead = 0
    if including:
        start = min(start, including)
        ahead = max(0, (month_number(including) - month_number(date.today())) // 3 + 2)
    months = sorted((book.year_end_month + 3 * k - 1) % 12 + 1 for k in range(4))
    # A window opens on the quarter's last day, and is offered at once instead of when it ends.
    return dg.TimeWindowPartitionsDefinition(
        cron_schedule=f"0 0 L {','.join(map(str, months))} *",
        start=start.isoformat(),
        fmt="%Y-%m-%d",
        end_offset=1 + ahead,
    )


def valuation_date(context: dg.AssetExecutionContext) -> date:
    return date.fromisoformat(context.partition_key)
