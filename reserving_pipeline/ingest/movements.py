"""The three layouts to one: dated increments, cut at the valuation date."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from reserving_pipeline.book.periods import Calendar, month_ends
from reserving_pipeline.book.settings.book import MovementsSettings
from reserving_pipeline.ingest.amounts import LAST_REAL_DATE, measure_amounts, terms_of
from reserving_pipeline.ingest.findings import Finding, Findings

# Longer than any claim runs, and short enough to tell that 1900 is a placeholder too.
MOST_YEARS = 80
# In lower case, so that it is no currency's code.
_SWAPPED = "swapped"


@dataclass(frozen=True)
class Increments:
    """`rows`: claim_id, date and the measures; `currency` too if the amounts have one.

    `deleted`: claims written off, with the `date` and, if they returned, the day they were `back`.
    """

    rows: pl.DataFrame
    snapshots: tuple[date, ...] = ()
    deleted: pl.DataFrame | None = None


def moves(measures: tuple[str, ...]) -> pl.Expr:
    """Whether a row has an amount other than zero."""
    return pl.any_horizontal(pl.col(measures).fill_null(0.0) != 0)


def from_transactions(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> Increments:
    """Transactions are increments already. Blank and repeated ones are noted; repeats stay."""
    measures, line = settings.measures, _line(rows)
    rows = _dated(rows, settings, as_of, findings).select(*line, "date", *measures)
    findings.note(Finding.BLANK_AMOUNT, rows.filter(pl.all_horizontal(pl.col(measures).is_null())))
    rows = rows.with_columns(pl.col(measures).fill_null(0.0)).filter(moves(measures))
    order = ["claim_id", "date", *measures, *line[1:]]
    rows = rows.sort(order)
    findings.note(Finding.REPEATED_MOVEMENT, rows.filter(_repeats(*order)))
    return Increments(rows.drop("type", strict=False))


def from_snapshots(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> Increments:
    """Balances at evaluation dates to their changes, line by line (see `_line`).

    A line that a snapshot lacks keeps its balance, unless `absent = "zero"` or `_ended` shows that
    it is over. A row of an ignored type only shows that its snapshot lists the claim.
    """
    measures, line = settings.measures, _line(rows)
    ignored = rows.clear()
    if settings.types:
        ignored, rows = rows.filter(meaning="ignore"), rows.filter(pl.col("meaning") != "ignore")
    rows = _balances(_dated(rows, settings, as_of, findings), settings, findings)
    dates = rows["date"].unique().sort()
    missing = _missing(rows, line, dates)
    absent_claims, ended = missing, missing.clear()
    if len(line) > 1:
        present = rows.select("claim_id", "date").unique().sort("claim_id", "date")
        absent_claims = _missing(present, ["claim_id"], dates)
        also = ignored.select("claim_id", "date").filter(pl.col("date").is_in(dates.implode()))
        ended = _ended(missing, rows, settings, pl.concat([present, also]))
    findings.note(Finding.VANISHED, missing.join(ended, on=[*line, "date"], how="anti"))

    deleted = None
    if settings.absent == "zero":
        deleted, ended = absent_claims.select("claim_id", "date", "back"), missing
    rows = rows.select(*line, "date", *measures)
    if ended.height:
        zeros = ended.select(*line, "date", *(pl.lit(0.0).alias(m) for m in measures))
        rows = pl.concat([rows, zeros]).sort(*line, "date")

    continues = _repeats(*line)
    rows = rows.with_columns(
        pl.col(measure) - pl.when(continues).then(pl.col(measure).shift()).otherwise(0.0)
        for measure in measures
    )
    if len(line) > 1:
        day = ["claim_id", "date", *({"currency"} & set(line))]
        rows = rows.group_by(day).agg(pl.col(measures).sum()).sort(day)
    return Increments(rows.filter(moves(measures)), tuple(dates), deleted)


def _balances(rows: pl.DataFrame, settings: MovementsSettings, findings: Findings) -> pl.DataFrame:
    """One row per line and date, sorted, in which a blank keeps the column's last balance."""
    terms, line = terms_of(settings), _line(rows)
    names, key = [term.name for term in terms], [*line, "date"]
    rows = rows.sort(*key, *names)
    is_blank = pl.any_horizontal(
        pl.all_horizontal(pl.col(term.name).is_null() for term in terms if term.key == role)
        for role in settings.amount_columns
        if role != "case_reserve"
    )
    rows = rows.with_columns(is_blank=is_blank)
    if rows.select(_repeats(*key).any()).item():
        findings.note(Finding.DUPLICATE_ID, rows.filter(pl.struct(key).is_duplicated()))
        rows = _merged(rows, line, names).with_columns(measure_amounts(settings))

    if "currency" in line:
        rows = _with_currency_groups(rows, names)
        line = ["currency_group" if name == "currency" else name for name in line]
        rows = rows.sort(*line, "date")

    def carries(name: str) -> pl.Expr:
        return pl.col(name).is_null() & (_carried(name, line) != 0)

    reserves = [carries(term.name) for term in terms if term.key == "case_reserve"]
    if settings.types:
        reserves = [(pl.col("meaning") == "case_reserve") & carries(name) for name in names]
    others = [carries(term.name) for term in terms if term.key != "case_reserve"]
    findings.note(Finding.BLANK_AMOUNT, rows.filter(pl.any_horizontal("is_blank", *others)))
    rows = rows.with_columns(
        *(_carried(name, line) for name in names),
        keeps_reserve=pl.any_horizontal(False, *reserves),
    ).with_columns(measure_amounts(settings))
    is_latest = ~_repeats(*line).shift(-1, fill_value=False)
    findings.note(Finding.CARRIED_RESERVE, rows.filter(pl.col("keeps_reserve") & is_latest))
    rows = rows.drop(*names, "is_blank", "keeps_reserve")
    return rows.drop("currency_group").sort(key) if "currency_group" in line else rows


def _with_currency_groups(rows: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Adds `currency_group`, one value for a claim's currencies that replace each other.

    A blank then keeps its balance over the change. Until an amount is stated in the new currency,
    the balance stays in the old one, and follows that one's rate.
    """
    account, steps = _line_without_currency(rows), _swaps(rows)
    if steps.is_empty():
        return rows.with_columns(currency_group="currency")
    swapped = steps.select(*account, currency=pl.concat_list("given_up", "taken_up"))
    swapped = swapped.explode("currency", empty_as_null=False).unique()
    rows = rows.join(swapped.with_columns(swaps=True), on=[*account, "currency"], how="left")
    # Where two of them stand side by side, nothing says which one a third replaces.
    at_once = pl.col("swaps").sum().over(*account, "date")
    is_clear = pl.col("swaps") & (pl.col("at_once").max().over(account) == 1)
    rows = rows.with_columns(at_once=at_once).with_columns(
        currency_group=pl.when(is_clear).then(pl.lit(_SWAPPED)).otherwise("currency")
    )
    stated = pl.when(pl.any_horizontal(pl.col(names).is_not_null())).then("currency")
    last = pl.col("stated").forward_fill().over(*account, "currency_group", order_by="date")
    rows = rows.with_columns(stated=stated).with_columns(currency=pl.coalesce(last, "currency"))
    return rows.drop("swaps", "at_once", "stated")


def _merged(rows: pl.DataFrame, line: list[str], names: list[str]) -> pl.DataFrame:
    """Adds up a line's rows of one date. The sum is unknown if one of them has turned blank."""
    rows = rows.group_by(*line, "date", maintain_order=True).agg(
        pl.col(names).sum(),
        pl.col(names).count().name.prefix("filled "),
        pl.selectors.by_name("meaning", require_all=False).first(),
        pl.col("is_blank").any(),
        rows=pl.len(),
    )

    def known(name: str) -> pl.Expr:
        filled = pl.col(f"filled {name}")
        is_whole = (filled == pl.col("rows")) | (filled == filled.cum_max().over(line))
        return pl.when((filled > 0) & is_whole).then(name).alias(name)

    rows = rows.with_columns(known(name) for name in names)
    return rows.drop("rows", *(f"filled {name}" for name in names))


def _missing(rows: pl.DataFrame, line: list[str], dates: pl.Series) -> pl.DataFrame:
    """Each line's last row before a snapshot that lacks it: that `date`, and when it was `back`."""
    following = pl.col("date").replace_strict(dates, dates.shift(-1), return_dtype=pl.Date)
    next_row = pl.when(_repeats(*line).shift(-1)).then(pl.col("date").shift(-1))
    return rows.with_columns(last_seen="date", date=following, back=next_row).filter(
        pl.col("date").is_not_null() & pl.col("date").ne_missing(pl.col("back"))
    )


def _ended(
    missing: pl.DataFrame, rows: pl.DataFrame, settings: MovementsSettings, listed: pl.DataFrame
) -> pl.DataFrame:
    """The missing lines that a later snapshot shows to be over, with its `date`.

    Systems list no case reserve of nil, and a new currency that takes an old one's place is the
    same money again. `listed` has the claims that each snapshot names.
    """
    ended, is_reserve = [], pl.col("meaning") == "case_reserve" if settings.types else pl.lit(False)
    if settings.types:
        steps = _with_next_dates(listed.unique(), ["claim_id"]).drop("date")
        ended.append(missing.filter(is_reserve).join(steps, on=["claim_id", "last_seen"]))
    if "currency" in rows.columns:
        swaps = missing.filter(~is_reserve).join(
            _swaps(rows), on=[*_line_without_currency(rows), "last_seen"]
        )
        is_given_up = pl.col("given_up").list.contains(pl.col("currency"))
        ended.append(swaps.filter(is_given_up).drop("given_up", "taken_up"))
    return (
        pl.concat(ended)
        .filter(pl.col("next_date").ne_missing(pl.col("back")))
        .with_columns(date="next_date")
    )


def _swaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Where a claim's next snapshot has `given_up` some currencies and `taken_up` others."""
    account, held = _line_without_currency(rows), pl.col("currency")
    days = rows.group_by(*account, "date").agg(held.unique()).sort(*account, "date")
    days = days.with_columns(
        given_up=held.list.set_difference(held.shift(-1)),
        taken_up=held.shift(-1).list.set_difference(held),
    )
    return (
        _with_next_dates(days, account)
        .filter(pl.col("given_up").list.len() > 0, pl.col("taken_up").list.len() > 0)
        .drop("date", "currency")
    )


def _with_next_dates(days: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Each `date` that has a next one, as `last_seen` and `next_date`."""
    following = pl.when(_repeats(*key).shift(-1)).then(pl.col("date").shift(-1))
    days = days.sort(*key, "date").with_columns(last_seen="date", next_date=following)
    return days.drop_nulls("next_date")


def _line_without_currency(rows: pl.DataFrame) -> list[str]:
    """A claim's balance of one type, in whichever currency."""
    return [name for name in _line(rows) if name != "currency"]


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
    names, line, parts = [term.name for term in terms_of(settings)], _line(rows), []
    for age in range(len(terms_of(settings)[0].headers)):
        cells = {name: pl.col(f"{name}:{age}") for name in names}
        # A blank increment is no payment; a blank after a balance is a gap.
        amounts, gap = {name: cell.fill_null(0.0) for name, cell in cells.items()}, pl.lit(False)
        if settings.amounts == "cumulative":
            before = {name: _wide_balance(name, age - 1) for name in names}
            amounts = {name: _wide_balance(name, age) - before[name] for name in names}
            gap = pl.any_horizontal(cells[name].is_null() & (before[name] != 0) for name in names)
        part = (
            rows.lazy()
            # Without an origin there is no date; the amounts go on, to be set aside with the claim.
            .filter((pl.col("period") + age <= last_complete).fill_null(True))
            .select("row", *line, **amounts, period=pl.col("period") + age, gap=gap)
            .select("row", *line, *measure_amounts(settings), "period", "gap")
            .filter(moves(measures) | pl.col("gap"))
        )
        parts.append(part)
    ends = month_ends(calendar.first_months(pl.col("period") + 1) - 1)
    long = pl.concat(parts).with_columns(date=ends.fill_null(as_of)).collect()
    findings.note(Finding.BLANK_AMOUNT, long.filter("gap"))
    long = long.filter(moves(measures)).sort("claim_id", "date", *measures)
    return Increments(long.select(*line, "date", *measures, "row"))


def _wide_balance(name: str, age: int) -> pl.Expr:
    return pl.coalesce(*(pl.col(f"{name}:{k}") for k in range(age, -1, -1)), pl.lit(0.0))


def _line(rows: pl.DataFrame) -> list[str]:
    """The key of a line: a claim's amounts of one type in one currency. Most claims have one."""
    return [name for name in ("claim_id", "currency", "type") if name in rows.columns]


def _dated(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, findings: Findings
) -> pl.DataFrame:
    """The rows of this close, with their measures. Only snapshots need the terms again."""
    terms = [term.name for term in terms_of(settings)] if settings.layout == "snapshots" else []
    meaning = ["meaning"] if settings.types else []
    rows = rows.select(*_line(rows), "date", *measure_amounts(settings), *terms, *meaning)
    undated = ~pl.col("date").is_between(date(as_of.year - MOST_YEARS, 1, 1), LAST_REAL_DATE)
    has_amount = moves(settings.measures)
    rows = findings.set_aside(Finding.UNDATED, rows, undated.fill_null(True) & has_amount)
    rows = rows.filter(~undated, pl.col("date") <= as_of)
    return findings.set_aside(Finding.MISSING_ID, rows, pl.col("claim_id").is_null())


def _repeats(*columns: str) -> pl.Expr:
    """In sorted rows: whether a row equals the one above it."""
    return pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in columns).fill_null(
        False
    )


def _carried(name: str, line: list[str]) -> pl.Expr:
    """A blank balance keeps the line's last one."""
    opening = pl.when(~_repeats(*line)).then(0.0)
    return pl.coalesce(name, opening).forward_fill()
