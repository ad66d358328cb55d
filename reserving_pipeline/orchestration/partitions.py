"""Valuation quarters. A partition's key is its valuation date."""

from datetime import date

import dagster as dg

from reserving_pipeline.book.periods import Calendar, month_number
from reserving_pipeline.book.project import Project

_FIRST_YEAR = 1990


def valuation_quarters(project: Project, including: date | None = None) -> dg.PartitionsDefinition:
    """Every quarter end from the first origin to today, and to `including` if that lies outside."""
    book = project.book
    quarters = Calendar("quarter", book.year_end_month)
    start = quarters.end(quarters.parse(book.first_origin or _FIRST_YEAR))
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
