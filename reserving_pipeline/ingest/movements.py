"""The three layouts to one: dated increments, cut at the valuation date."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from reserving_pipeline.book.periods import Calendar, month_ends
from reserving_pipeline.book.settings.book import MovementsSettings
from reserving_pipeline.ingest.findings import Finding, Findings

# Later dates are placeholders such as 9999-12-31, not the future.
LAST_REAL_DATE = date(2200, 1, 1)
# Longer than any claim runs, and short enough to tell that 1900 is a placeholder too.
MOST_YEARS = 80


@dataclass(frozen=True)
class Increments:
    """`rows`: claim_id, date and the measures.

    `deleted`: claims written off, with the `date` and, if they returned, the day they were `back`.
    """

    rows: pl.DataFrame
    snapshots: tuple[date, ...] = ()
    deleted: pl.DataFrame | None = None


def moves(measures: tuple[str, ...]) -> pl.Expr:
    return pl.any_horizontal(pl.col(measures).fill_null(0.0) != 0)


def from_transactions(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> Increments:
    measures = settings.measures
    rows = _dated(rows, measures, as_of, findings)
    findings.note(Finding.BLANK_AMOUNT, rows.filter(pl.all_horizontal(pl.col(measures).is_null())))
    rows = rows.with_columns(pl.col(measures).fill_null(0.0)).filter(moves(measures))
    rows = rows.sort("claim_id", "date", *measures)
    findings.note(Finding.REPEATED_MOVEMENT, rows.filter(_repeats("claim_id", "date", *measures)))
    return Increments(rows)


def from_snapshots(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> Increments:
    measures = settings.measures
    rows = _dated(rows, measures, as_of, findings).sort("claim_id", "date", *measures)
    findings.note(Finding.BLANK_AMOUNT, rows.filter(pl.any_horizontal(pl.col(measures).is_null())))
    if rows.select(_repeats("claim_id", "date").any()).item():
        twice = pl.struct("claim_id", "date").is_duplicated()
        findings.note(Finding.DUPLICATE_ID, rows.filter(twice))
        rows = rows.group_by("claim_id", "date", maintain_order=True).agg(pl.col(measures).sum())
    rows = rows.with_columns(_carried(measure) for measure in measures)

    dates = rows["date"].unique().sort()
    following = pl.col("date").replace_strict(dates, dates.shift(-1), return_dtype=pl.Date)
    next_row = pl.when(pl.col("claim_id") == pl.col("claim_id").shift(-1)).then(
        pl.col("date").shift(-1)
    )
    vanished = rows.with_columns(date=following, back=next_row).filter(
        pl.col("date").is_not_null() & pl.col("date").ne_missing(pl.col("back"))
    )
    findings.note(Finding.VANISHED, vanished)
    deleted = None
    if settings.absent == "zero":
        deleted = vanished.select("claim_id", "date", "back")
        zeros = deleted.select("claim_id", "date", *(pl.lit(0.0).alias(m) for m in measures))
        rows = pl.concat([rows, zeros]).sort("claim_id", "date")

    continues = _repeats("claim_id")
    rows = rows.with_columns(
        pl.col(measure) - pl.when(continues).then(pl.col(measure).shift()).otherwise(0.0)
        for measure in measures
    )
    return Increments(rows.filter(moves(measures)), tuple(dates), deleted)


def from_wide(
    rows: pl.DataFrame,
    settings: MovementsSettings,
    calendar: Calendar,
    as_of: date,
    findings: Findings,
) -> Increments:
    """`rows` also holds each claim's `origin_date`. A column is dated at its period's end."""
    measures = settings.measures
    origin = pl.when(pl.col("origin_date") <= LAST_REAL_DATE).then("origin_date")
    rows = rows.with_columns(period=calendar.periods(origin)).with_row_index("row")
    last_complete = calendar.period(as_of) - (calendar.end(calendar.period(as_of)) > as_of)
    parts = []
    for age in range(len(getattr(settings, measures[0]))):
        cells = [pl.col(f"{measure}:{age}") for measure in measures]
        if settings.amounts == "cumulative":
            amounts = [_wide_balance(m, age) - _wide_balance(m, age - 1) for m in measures]
        else:
            amounts = [cell.fill_null(0.0) for cell in cells]
        blank = pl.any_horizontal(cell.is_null() for cell in cells)
        part = (
            rows.lazy()
            # Without an origin there is no date; the amounts go on, to be set aside with the claim.
            .filter((pl.col("period") + age <= last_complete).fill_null(True))
            .select(
                "row",
                "claim_id",
                *(amount.alias(measure) for amount, measure in zip(amounts, measures, strict=True)),
                period=pl.col("period") + age,
                # A blank increment is no payment; a blank after a balance is a gap.
                gap=blank & (_wide_balance(measures[0], age - 1) != 0)
                if settings.amounts == "cumulative"
                else False,
            )
            .filter(moves(measures) | pl.col("gap"))
        )
        parts.append(part)
    ends = month_ends(calendar.first_months(pl.col("period") + 1) - 1)
    long = pl.concat(parts).with_columns(date=ends.fill_null(as_of)).collect()
    findings.note(Finding.BLANK_AMOUNT, long.filter("gap"))
    long = long.filter(moves(measures)).sort("claim_id", "date", *measures)
    return Increments(long.select("claim_id", "date", *measures, "row"))


def _wide_balance(measure: str, age: int) -> pl.Expr:
    return pl.coalesce(*(pl.col(f"{measure}:{k}") for k in range(age, -1, -1)), pl.lit(0.0))


def _dated(
    rows: pl.DataFrame, measures: tuple[str, ...], as_of: date, findings: Findings
) -> pl.DataFrame:
    rows = rows.select("claim_id", "date", *measures)
    undated = ~pl.col("date").is_between(date(as_of.year - MOST_YEARS, 1, 1), LAST_REAL_DATE)
    rows = findings.set_aside(Finding.UNDATED, rows, undated.fill_null(True) & moves(measures))
    rows = rows.filter(~undated, pl.col("date") <= as_of)
    return findings.set_aside(Finding.MISSING_ID, rows, pl.col("claim_id").is_null())


def _repeats(*columns: str) -> pl.Expr:
    """In sorted rows: whether a row equals the one above it."""
    return pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in columns).fill_null(
        False
    )


def _carried(measure: str) -> pl.Expr:
    """A blank balance keeps the claim's last one."""
    opening = pl.when(~_repeats("claim_id")).then(0.0)
    return pl.coalesce(measure, opening).forward_fill()
