"""The movements as read, to increments in the book's currency and an account of the rest."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import MovementsSettings
from reserving_pipeline.ingest import amounts, currencies
from reserving_pipeline.ingest import movements as layouts
from reserving_pipeline.ingest.claims import claim_ids
from reserving_pipeline.ingest.extract import is_one_file
from reserving_pipeline.ingest.findings import Finding, Findings
from reserving_pipeline.ingest.reader import SourceTable


@dataclass(frozen=True)
class Movements:
    """`rows` are those that the increments came from. `sources` is as in `amounts.sources`."""

    increments: layouts.Increments
    rows: pl.DataFrame
    rates: currencies.Rates
    sources: pl.DataFrame


def take_movements(
    project: Project, claims: SourceTable, movements: SourceTable, as_of: date, findings: Findings
) -> Movements:
    claims_settings, settings = project.extract()
    rates = currencies.read_rates(project, as_of)
    claim_rows, rows = _identified(claims.frame), _identified(movements.frame)
    other_claims, excluded = _identified(claims.left_out), _identified(movements.left_out)
    if other_claims.height and not is_one_file(claims_settings, settings):
        # The movements of a claim that `where` leaves out go with it.
        ids = other_claims.join(claim_rows, on="claim_id", how="anti")["claim_id"]
        is_theirs = pl.col("claim_id").is_in(ids.implode()).fill_null(False)
        excluded = pl.concat([excluded, rows.filter(is_theirs)], how="diagonal_relaxed")
        rows = rows.filter(~is_theirs)
        other_claims = pl.concat([claim_rows, other_claims], how="diagonal_relaxed")

    rows = amounts.with_meanings(currencies.labelled(rows, claim_rows, project), settings)
    currencies.require_clear_currencies(rows, claim_rows, project, as_of)
    # A currency without a rate stops the close later on, if any of its amounts belong in it.
    rows = currencies.converted(rows, rates.by_currency, project, unknown=1.0)
    sources = amounts.sources(rows, settings, as_of)
    if settings.types:
        amounts.require_listed_types(rows, settings, as_of)
        _note_ignored(rows.filter(meaning="ignore"), settings, as_of, findings)
        rows = rows.filter(pl.col("meaning") != "ignore")
    increments = _increments(project, claim_rows, rows, as_of, findings)
    if excluded.height:
        owners = other_claims if other_claims.height else claim_rows
        worth = rates.by_currency
        if not project.exchange_rates and "currency" in rows.columns:
            worth = dict.fromkeys(increments.rows["currency"].unique(), 1.0)
        _note_excluded(project, owners, excluded, worth, as_of, findings)
    return Movements(increments, rows, rates, sources)


def _identified(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(claim_id=claim_ids(rows)) if rows.width else rows


def _note_ignored(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> None:
    """They are neither paid nor incurred, so their amounts stand under the first measure."""
    rows = rows.filter(~amounts.is_later(as_of))
    if settings.layout == "snapshots":
        rows = rows.filter(pl.col("date") == pl.col("date").max().over("claim_id", "type"))
    amount = amounts.total(amounts.terms_of(settings)).alias(settings.measures[0])
    findings.note(Finding.IGNORED_TYPE, rows.select("claim_id", "date", amount))


def _note_excluded(
    project: Project,
    claims: pl.DataFrame,
    rows: pl.DataFrame,
    rates: dict[str, float],
    as_of: date,
    findings: Findings,
) -> None:
    """What the rows left out by `where` would have added. It is blank where there is no rate."""
    settings = project.extract()[1]
    rows = amounts.with_meanings(currencies.labelled(rows, claims, project), settings)
    rows = currencies.converted(rows, rates, project, unknown=None)
    if settings.layout == "transactions":
        rows = rows.filter(~amounts.is_later(as_of)).with_columns(amounts.measure_amounts(settings))
        findings.note(Finding.EXCLUDED, rows)
        return
    begun = pl.col("date") if settings.layout == "snapshots" else pl.col("origin_date")
    moved = _increments(project, claims, rows, as_of, Findings()).rows
    totals = moved.group_by("claim_id").agg(pl.col(settings.measures).sum())
    rows = rows if settings.layout == "snapshots" else _with_origins(project, claims, rows)
    due = rows.select("claim_id", date=begun).filter(~amounts.is_later(as_of))
    # Every row is counted, and a claim's total stands on its last.
    due = due.sort("claim_id", "date").join(
        totals, on="claim_id", how="left", maintain_order="left"
    )
    last = pl.when(pl.col("claim_id").is_last_distinct()).then(pl.col(settings.measures))
    findings.note(Finding.EXCLUDED, due.with_columns(last))


def _with_origins(project: Project, claims: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    if is_one_file(*project.extract()):
        return rows.with_columns(claims["origin_date"])
    origins = claims.group_by("claim_id").agg(pl.col("origin_date").min())
    return rows.join(origins, on="claim_id", how="left")


def _increments(
    project: Project, claims: pl.DataFrame, rows: pl.DataFrame, as_of: date, findings: Findings
) -> layouts.Increments:
    claims_settings, settings = project.extract()
    if settings.layout == "transactions":
        return layouts.from_transactions(rows, settings, as_of, findings)
    if settings.layout == "snapshots":
        return layouts.from_snapshots(rows, settings, as_of, findings)
    rows = _with_origins(project, claims, rows)
    wide = layouts.from_wide(rows, settings, project.book.calendar, as_of, findings)
    if not is_one_file(claims_settings, settings):
        line = ["claim_id", *({"currency"} & set(rows.columns))]
        findings.note(
            Finding.DUPLICATE_ID, wide.rows.filter(pl.col("row").n_unique().over(line) > 1)
        )
    return replace(wide, rows=wide.rows.drop("row"))
