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
    """The increments, and what the checks need to know of how they were made.

    rows: the rows as read that gave the increments, for messages that point at one.
    valued_currencies: those whose amounts are now in the book's currency.
    sources: what each type or column of amounts came to, as in `amounts.sources`.
    """

    increments: layouts.Increments
    rows: pl.DataFrame
    rates: currencies.Rates
    valued_currencies: set[str]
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
        split = other_claims.join(claim_rows, on="claim_id", how="semi")
        split = split.select("claim_id", date="origin_date").filter(pl.col("date") <= as_of)
        findings.note(Finding.PARTLY_EXCLUDED, split.unique())
        other_claims = pl.concat([claim_rows, other_claims], how="diagonal_relaxed")

    rows = amounts.with_meanings(currencies.labelled(rows, claim_rows, project), settings)
    currencies.require_clear_currencies(rows, claim_rows, project, as_of)
    rows = counted = currencies.converted(rows, rates, project)
    if settings.types:
        amounts.require_listed_types(rows, settings, as_of)
        _note_ignored(rows.filter(meaning="ignore"), settings, as_of, findings)
        counted = rows.filter(pl.col("meaning") != "ignore")
    listed = rows if settings.layout == "snapshots" else counted
    increments = _increments(project, claim_rows, listed, as_of, findings)
    if excluded.height:
        owners = other_claims if other_claims.height else claim_rows
        excluded = amounts.with_meanings(currencies.labelled(excluded, owners, project), settings)
        _note_excluded(
            project, owners, currencies.converted(excluded, rates, project), as_of, findings
        )
    valued = currencies.valued_currencies(increments.rows, rates, project)
    return Movements(
        increments, counted, rates, valued, amounts.sources(rows, settings, as_of, valued)
    )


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
    findings.note(Finding.IGNORED_TYPE, rows.select(*_by_currency(rows), "date", amount))


def _note_excluded(
    project: Project, claims: pl.DataFrame, rows: pl.DataFrame, as_of: date, findings: Findings
) -> None:
    """What the rows left out by `where` would have added."""
    settings = project.extract().movements
    if settings.layout == "transactions":
        rows = rows.filter(~amounts.is_later(as_of)).with_columns(amounts.measure_amounts(settings))
        findings.note(Finding.EXCLUDED, rows)
        return
    line = _by_currency(rows)
    moved = _increments(project, claims, rows, as_of, Findings()).rows
    totals = moved.group_by(line).agg(pl.col(settings.measures).sum())
    if settings.layout == "wide":
        rows = _with_origins(project, claims, rows).with_columns(date="origin_date")
    due = rows.select(*line, "date").filter(~amounts.is_later(as_of)).sort(*line, "date")
    due = due.join(totals, on=line, how="left", maintain_order="left")
    # Every row is counted, and a claim's total stands on its last.
    last = pl.when(pl.struct(line).is_last_distinct()).then(pl.col(settings.measures))
    findings.note(Finding.EXCLUDED, due.with_columns(last))


def _by_currency(rows: pl.DataFrame) -> list[str]:
    return ["claim_id", "currency"] if "currency" in rows.columns else ["claim_id"]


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
        line = _by_currency(rows)
        findings.note(
            Finding.DUPLICATE_ID, wide.rows.filter(pl.col("row").n_unique().over(line) > 1)
        )
    return replace(wide, rows=wide.rows.drop("row"))
