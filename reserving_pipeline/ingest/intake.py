"""Two tables as read, to the Book at a valuation date and an account of all that is not in it."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from reserving_pipeline.book.book import CLAIM_COLUMNS, Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Calendar
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.wording import counted
from reserving_pipeline.ingest import claims as claim_rows
from reserving_pipeline.ingest import movements as layouts
from reserving_pipeline.ingest.currencies import Rates, quoted_rates, rates_used
from reserving_pipeline.ingest.database_copies import with_database_copies
from reserving_pipeline.ingest.extract import ATTRIBUTE, is_one_file, read_claims, read_movements
from reserving_pipeline.ingest.findings import Finding, Findings
from reserving_pipeline.ingest.forms import limits
from reserving_pipeline.ingest.forms.dates import SERIAL
from reserving_pipeline.ingest.increments import take_movements
from reserving_pipeline.ingest.movements import MOST_YEARS
from reserving_pipeline.ingest.reader import Precision, SourceTable
from reserving_pipeline.ingest.unnamed_columns import distinguishing_column, unused_currencies


@dataclass(frozen=True)
class Intake:
    """`findings` has the columns of `findings.SCHEMA`; `precision` is per date column.

    sources: what each type or column of amounts came to, as in `amounts.sources`.
    unused_currencies: by header, the values of a currency column that no setting names.
    distinguishing_column: the header of a column that tells apart the rows that share an id.
    """

    book: Book
    findings: pl.DataFrame
    precision: dict[str, Precision]
    detected: dict[str, dict[str, str]]
    sources: pl.DataFrame
    rates: Rates
    unused_currencies: dict[str, list[str]]
    distinguishing_column: str | None


def load_book(project: Project, as_of: date) -> Book:
    """Reads the project's files, unchecked."""
    return read_intake(project, as_of).book


def read_intake(project: Project, as_of: date) -> Intake:
    with tempfile.TemporaryDirectory(prefix="reserving-") as folder:
        project = with_database_copies(project, Path(folder))
        return take_in(project, read_claims(project), read_movements(project), as_of)


def take_in(project: Project, claims: SourceTable, movements: SourceTable, as_of: date) -> Intake:
    claims_settings, settings = project.extract()
    calendar = project.book.calendar
    calendar.require_quarter_end(as_of)
    precision = {**claims.precision, **movements.precision}
    if settings.layout == "wide":
        precision["date"] = calendar.grain
    if calendar.grain == "quarter":
        _require_quarters(project, precision)

    _require_no_sas_days(project, movements, as_of)

    findings = Findings()
    rows = claim_rows.standard_rows(claims.frame, claims_settings)
    taken = take_movements(project, claims, movements, as_of, findings)
    increments = taken.increments
    rows_are_dated = is_one_file(claims_settings, settings) and settings.layout != "wide"
    dates = movements.frame["date"] if rows_are_dated else None
    versions = _versions(project, rows, dates, increments, as_of, findings)
    currency = pl.selectors.by_name("currency", require_all=False)
    moved = increments.rows.select("claim_id", "date", *settings.measures, currency)
    moved = findings.set_aside(Finding.MISSING_ID, moved, pl.col("claim_id").is_null())
    moved = findings.set_aside(
        Finding.NO_CLAIM, moved, ~pl.col("claim_id").is_in(versions["claim_id"].implode())
    )
    rates = rates_used(moved, taken.rows, taken.rates, project)

    if not claims_settings.id:
        renaming = claim_rows.descriptive_ids(versions, moved)
        versions, moved = (
            _renamed(frame, renaming).sort("claim_id", maintain_order=True)
            for frame in (versions, moved)
        )
        findings.rename(renaming)
    versions, moved = _within_grid(project, versions, moved, as_of, findings)
    if versions.is_empty():
        raise InputError(_no_claims(project, as_of, findings.table(())))
    _require_few_labels(project, versions)

    if calendar.grain == "year" and _are_year_ends(versions["origin_date"], calendar):
        precision["origin_date"] = "year"
    status_is_dated = claims_settings.status is None or (
        # Transactions often repeat today's status on every row, which says nothing of the past.
        rows_are_dated and (settings.layout == "snapshots" or claim_rows.status_changes(versions))
    )
    if rows_are_dated and not status_is_dated:
        versions = versions.with_columns(closed=pl.lit(None, pl.Date))

    first = project.book.first_origin
    moved, foreign = _split_foreign(_numbered_movements(moved, versions), rates, project)
    book = Book(
        as_of=as_of,
        calendar=calendar,
        measures=settings.measures,
        versions=_numbered_versions(versions),
        movements=moved,
        categorical=tuple(claims_settings.categorical),
        numeric=tuple(claims_settings.numeric),
        first_period=None if first is None else calendar.parse(first),
        accident_basis=project.book.origin_basis == "accident",
        snapshots=increments.snapshots,
        origin_is_dated=precision.get("origin_date") != "year",
        status_is_dated=status_is_dated,
        exchange_rates=rates.by_currency,
        quoted_rates=quoted_rates(taken.rates, project),
        foreign=foreign,
    )
    if book.grid.size > MOST_YEARS * calendar.periods_per_year:
        raise InputError(
            f"{project.file.name}, book.first_origin: {first} is more than {MOST_YEARS} years "
            f"before {as_of}. Give the first origin that has claims."
        )
    found = findings.table(taken.valued_currencies)
    twice = found.filter(finding=Finding.DUPLICATE_ID.value)["claim_id"]
    return Intake(
        book,
        found,
        precision,
        {
            "claims": claims.detected,
            "movements": movements.detected | _amount_notes(taken.sources, rates, project),
        },
        taken.sources,
        rates,
        unused_currencies(project, claims.frame, movements.frame, as_of),
        distinguishing_column(project, claims.frame, dates, twice, as_of) if len(twice) else None,
    )


def _amount_notes(sources: pl.DataFrame, rates: Rates, project: Project) -> dict[str, str]:
    """What each type or column came to, and the rates, for the reader of the report."""
    is_balance = project.extract().movements.layout == "snapshots"
    span = "in the last snapshot" if is_balance else "up to the valuation date"
    totals = {
        f"{source}, {meaning.replace('_', ' ')}": f"{total:,.2f} in {counted(rows, 'row')} {span}"
        for source, meaning, rows, total in sources.rows()
    }
    return totals | {
        f"amounts in {currency}": f"converted at {rate:.10g}" + (f", of {day}" if day else "")
        for currency, rate, day in rates.table.rows()
    }


def _split_foreign(
    moved: pl.DataFrame, rates: Rates, project: Project
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """All movements, and those of them that arose in a foreign currency: see `Book.foreign`."""
    if "currency" not in moved.columns:
        return moved, None
    foreign = moved.filter(pl.col("currency").is_in(rates.table["currency"].implode()))
    moved, settings = moved.drop("currency"), project.extract().movements
    if settings.layout != "transactions":
        moved = moved.group_by("claim", "date", maintain_order=True).sum()
    return moved, foreign if foreign.height else None


def _require_no_sas_days(project: Project, movements: SourceTable, as_of: date) -> None:
    """Read as a spreadsheet's, SAS day numbers are valid dates, all sixty years early."""
    title = project.extract().movements.date
    notes = [found for topic, found in movements.detected.items() if topic.startswith("column")]
    if title and as_of.year >= 2000 and any(SERIAL in found for found in notes):
        days = movements.frame["date"].drop_nulls()
        if len(days) and (days.dt.year() < 1970).mean() > 0.9:  # type: ignore[operator]
            raise InputError(
                f'{project.extract().movements.path.name}, column "{title}": as a '
                "spreadsheet's day numbers, these dates fall before 1970. If they are SAS day "
                'numbers, which count from 1960, set date_format = "sas".'
            )


def _require_quarters(project: Project, precision: dict[str, Precision]) -> None:
    claims, movements = project.extract()
    for column, path, header in (
        ("origin_date", claims.path, claims.origin),
        ("date", movements.path, movements.date),
    ):
        if precision[column] == "year":
            raise InputError(
                f'{path.name}, column "{header}": years cannot be split into quarters. Name a '
                'column of dates, or set origin_grain = "year".'
            )


def _are_year_ends(days: pl.Series, calendar: Calendar) -> bool:
    """Whether they only label years, as 31 December does. They are then no dates of loss."""
    return all(day == calendar.end(calendar.period(day)) for day in days.unique())


def _versions(
    project: Project,
    rows: pl.DataFrame,
    dates: pl.Series | None,
    increments: layouts.Increments,
    as_of: date,
    findings: Findings,
) -> pl.DataFrame:
    if dates is not None:
        rows = rows.with_columns(dates)
    is_first = pl.col("claim_id").ne_missing(pl.col("claim_id").shift())
    first_moves = increments.rows.filter(is_first).select("claim_id", moved="date")
    rows = rows.join(first_moves, on="claim_id", how="left")
    if dates is None:
        versions = claim_rows.one_row_each(rows, as_of, findings)
    else:
        versions = claim_rows.from_dated_rows(
            rows, project.extract().movements.layout == "snapshots", as_of, findings
        )
    if increments.deleted is not None:
        versions = claim_rows.with_deletions(versions, increments.deleted)
    closed_later = (pl.col("closed") > as_of).fill_null(False)
    return versions.drop("moved").with_columns(
        is_closed=pl.col("is_closed") & ~closed_later,
        closed=pl.when(~closed_later).then("closed"),
        reported=pl.when(pl.col("reported") <= as_of).then("reported"),
    )


def _within_grid(
    project: Project, versions: pl.DataFrame, moved: pl.DataFrame, as_of: date, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Sets aside the claims that have no row in the triangle."""
    calendar, first = project.book.calendar, project.book.first_origin
    period, latest = calendar.periods(pl.col("origin_date")), calendar.period(as_of)
    too_old = period <= latest - MOST_YEARS * calendar.periods_per_year
    reasons = {
        Finding.UNUSABLE_ORIGIN: period.is_null() | (period > latest) | too_old,
        Finding.BEFORE_FIRST_ORIGIN: period < (0 if first is None else calendar.parse(first)),
    }
    is_latest = pl.col("claim_id").ne_missing(pl.col("claim_id").shift(-1))
    for finding, reason in reasons.items():
        out = versions.filter(is_latest & reason).select("claim_id", date="origin_date")
        among = pl.col("claim_id").is_in(out["claim_id"].implode())
        totals = moved.filter(among).group_by("claim_id").agg(pl.exclude("date", "currency").sum())
        findings.note(finding, out.join(totals, on="claim_id", how="left"))
        versions, moved = versions.filter(~among & ~reason), moved.filter(~among)
    return versions, moved


def _require_few_labels(project: Project, versions: pl.DataFrame) -> None:
    """Counted after the cut at the valuation date, so that later rows cannot stop a close."""
    claims = project.extract().claims
    columns = [("incumbent", claims.incumbent, "incumbent", limits.MOST_SEGMENTS)]
    columns += [
        ("categorical", name, ATTRIBUTE + name, limits.MOST_CATEGORIES)
        for name in claims.categorical
    ]
    for key, header, column, most in columns:
        if (count := versions[column].drop_nulls().n_unique()) > most:
            raise InputError(
                f'{claims.path.name}, column "{header}": {count:,} different values is over the '
                f"limit of {most:,} for claims.{key}. Group the values, or name another column."
            )


def _renamed(frame: pl.DataFrame, renaming: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        pl.col("claim_id").replace_strict(renaming["claim_id"], renaming["new_id"])
    )


def _numbered_versions(versions: pl.DataFrame) -> pl.DataFrame:
    def compact(column: pl.Series) -> pl.Series:
        is_text = column.dtype == pl.String
        return column.cast(pl.Enum(column.drop_nulls().unique().sort())) if is_text else column

    attributes = [
        compact(versions[name]).alias(name.removeprefix(ATTRIBUTE))
        for name in claim_rows.attribute_columns(versions)
    ]
    numbered = versions.select(
        pl.col("claim_id").rle_id().cast(pl.UInt32).alias("claim"), "since", *CLAIM_COLUMNS
    )
    if attributes:
        return numbered.with_columns(pl.DataFrame(attributes).to_struct("attributes"))
    return numbered


def _numbered_movements(moved: pl.DataFrame, versions: pl.DataFrame) -> pl.DataFrame:
    ids = versions["claim_id"].rle().struct.field("value")
    runs = moved["claim_id"].rle().struct.unnest()
    claim = ids.search_sorted(runs["value"]).gather(moved["claim_id"].rle_id())
    return moved.select(claim.cast(pl.UInt32).alias("claim"), pl.exclude("claim_id"))


def _no_claims(project: Project, as_of: date, findings: pl.DataFrame) -> str:
    counts = findings["finding"].value_counts().sort("finding").rows()
    set_aside = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts)
    return (
        f"{project.extract().claims.path.name}: no claim is known at {as_of}"
        + (f" ({set_aside})" if set_aside else "")
        + ". Check the valuation date, first_origin, and the id and date columns."
    )
