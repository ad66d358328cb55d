"""What the columns that the project file does not use, or not as an id, say about a mistake."""

import re
from datetime import date

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.amounts import is_later
from reserving_pipeline.ingest.claims import claim_ids
from reserving_pipeline.ingest.currencies import UNSTATED, currency_codes
from reserving_pipeline.ingest.extract import ATTRIBUTE, CLAIM_PART_HEADER, CURRENCY_HEADER
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.reader import OTHER


def _by_header(rows: pl.DataFrame) -> dict[str, str]:
    """The name of each feature or further column, by its header."""
    return {
        name.removeprefix(prefix): name
        for prefix in (OTHER, ATTRIBUTE)
        for name in rows.columns
        if name.startswith(prefix)
    }


def mixed_currencies(rows: pl.DataFrame) -> dict[str, list[str]]:
    """By header, the values of each further column of currencies that holds several."""
    found = {
        title: sorted(set(currency_codes(rows[name].unique().cast(pl.String))) - {UNSTATED})
        for title, name in _by_header(rows).items()
        if re.fullmatch(CURRENCY_HEADER, header.key(title))
    }
    return {title: codes for title, codes in found.items() if len(codes) > 1}


def unused_currencies(
    project: Project, claims: pl.DataFrame, movements: pl.DataFrame, as_of: date
) -> dict[str, list[str]]:
    """The `mixed_currencies` up to the valuation date, unless the project converts its amounts."""
    if any(table.currency for table in project.extract()) or project.exchange_rates:
        return {}
    found: dict[str, list[str]] = {}
    for rows, day in ((claims, "origin_date"), (movements, "date")):
        if mixed_currencies(rows):
            due = rows.filter((pl.col(day) <= as_of).fill_null(True)) if day in rows else rows
            found |= mixed_currencies(due)
    return found


def distinguishing_column(
    project: Project, claims: pl.DataFrame, dates: pl.Series | None, ids: pl.Series, as_of: date
) -> str | None:
    """The header of the column that best tells apart the rows which these claims have twice."""
    rows = claims.with_columns(
        claim_id=claim_ids(claims), date=pl.lit(None, pl.Date) if dates is None else dates
    ).filter(pl.col("claim_id").is_in(ids.implode()), ~is_later(as_of))
    # Payments of one day are no repeats; there it is two dates of loss that must be told apart.
    key = ["claim_id", "date"]
    if dates is not None and project.extract().movements.layout == "transactions":
        key = ["claim_id"]
        rows = rows.unique(["claim_id", "origin_date"], keep="first", maintain_order=True)
    incumbent = project.extract().claims.incumbent
    names = ({incumbent: "incumbent"} if incumbent else {}) | _by_header(rows)
    gains = {
        title: rows.select(*key, name).n_unique() - rows.select(key).n_unique()
        for title, name in names.items()
        if rows.schema[name] == pl.String or re.fullmatch(CLAIM_PART_HEADER, header.key(title))
    }

    def rank(title: str) -> tuple[int, bool, int]:
        is_part = re.fullmatch(CLAIM_PART_HEADER, header.key(title)) is not None
        return gains[title], is_part, -rows[names[title]].n_unique()

    return max((title for title in gains if gains[title]), key=rank, default=None)
