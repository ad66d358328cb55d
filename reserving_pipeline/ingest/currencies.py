"""Amounts in several currencies to the book's one, at the rates of the valuation date.

The whole history takes the same rates, so that development factors hold no exchange movement.
"""

import re
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import ExchangeRateSettings
from reserving_pipeline.ingest.amounts import is_later, term_columns
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import quoted, spread
from reserving_pipeline.ingest.forms.numbers import SAME_CURRENCY, distinct_currencies
from reserving_pipeline.ingest.reader import FILE, ROW, SHOWN_IN, Column, parse_columns, read_raw

# The currency of a row that states none.
UNSTATED = ""
_RATES = pl.Schema({"currency": pl.String, "rate": pl.Float64, "date": pl.Date})
_DATE_HEADER = r"\b(date|datum|as of|as at)\b"
_ADD_RATES = (
    "Add an [exchange_rates] table, whose path names a file with the columns currency and rate"
)


@dataclass(frozen=True)
class Rates:
    """Units of the book's currency for one of each other, and the `date` of each if it has one."""

    table: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_RATES))

    @property
    def by_currency(self) -> dict[str, float]:
        return dict(self.table.select("currency", "rate").rows())


def currency_codes(names: pl.Series) -> pl.Series:
    """One spelling for each currency: "eur" and "€" are EUR."""
    text = names.fill_null(UNSTATED)
    distinct = text.unique()
    return spread(text, distinct, distinct.replace(SAME_CURRENCY).str.to_uppercase())


def book_currency(project: Project) -> str:
    return currency_codes(pl.Series([project.book.currency.strip()]))[0]


def read_rates(project: Project, as_of: date) -> Rates:
    """Each currency's latest rate up to the valuation date."""
    settings = project.exchange_rates
    if settings is None:
        return Rates()
    rows = _rate_rows(settings, project.book.year_end_month)
    _refuse(rows.filter(pl.col("currency") == UNSTATED), "the currency is missing. Fill it in.")
    if rows["date"].count():
        _refuse(rows.filter(pl.col("date").is_null()), "the rate has no date. Fill it in.")
        # A blank rate is a day without a quote.
        rows = rows.filter(pl.col("date") <= as_of, pl.col("rate").is_not_null())
        rows = rows.filter(pl.col("date") == pl.col("date").max().over("currency"))
    _refuse(rows.filter(pl.col("rate").fill_null(0) <= 0), "{} needs a rate above zero.")
    rows = rows.unique(_RATES.names(), keep="first", maintain_order=True)
    _refuse(
        rows.filter(~pl.col("currency").is_first_distinct()),
        "{} has a second rate. Keep one, name the column of dates as exchange_rates.date, or "
        "choose the rows with where.",
    )
    is_own = pl.col("currency") == book_currency(project)
    _refuse(
        rows.filter(is_own, pl.col("rate") != 1),
        "{} is the book's currency, so its rate must be 1. Give each rate as the amount of the "
        "book's currency that one unit buys.",
    )
    return Rates(rows.filter(~is_own).select(_RATES.names()).sort("currency"))


def quoted_rates(rates: Rates, project: Project) -> dict[str, float]:
    """With the book's own currency at 1. Empty unless the project has [exchange_rates]."""
    own = book_currency(project)
    return rates.by_currency | ({own: 1.0} if own and project.exchange_rates else {})


def _rate_rows(settings: ExchangeRateSettings, year_end_month: int) -> pl.DataFrame:
    if settings.scale != 1:
        raise InputError("exchange_rates.scale: a rate is no amount of money. Remove scale.")
    raw = read_raw(settings.path, settings)
    columns = {
        "currency": Column(settings.currency, "text"),
        "rate": Column(settings.rate, "number"),
    }
    dated = [title for title in raw.headers if re.search(_DATE_HEADER, header.key(title))]
    if len(dated) > 1 and not settings.date:
        raise InputError(
            f"{settings.path.name}: {quoted(dated[0])} and {quoted(dated[1])} both look like the "
            "rate's date. Name one as exchange_rates.date."
        )
    if title := settings.date or next(iter(dated), None):
        columns["date"] = Column(title, "period")
    rows = parse_columns(raw, columns, year_end_month).frame
    dates = pl.col("date") if "date" in columns else pl.lit(None, pl.Date)
    return rows.with_columns(currency=currency_codes(rows["currency"]), date=dates)


def _refuse(rows: pl.DataFrame, problem: str) -> None:
    if rows.height:
        raise InputError(f"{_place(rows)}: {problem.format(rows['currency'][0])}")


def _place(rows: pl.DataFrame) -> str:
    return f"{rows[FILE][0]}, row {rows[ROW][0]:,}"


def labelled(rows: pl.DataFrame, claims: pl.DataFrame, project: Project) -> pl.DataFrame:
    """Gives movements a `currency` if a column, their claim or their own cells state one."""
    claims_settings, settings = project.extract()
    if claims_settings.currency and not settings.currency:
        currency = claims["currency"]
        if not claims_settings.shares_rows_with(settings):
            # An id that is used again for a later loss does not change this claim's currency.
            first = _oldest_first(claims).unique("claim_id", keep="first")
            currency = rows["claim_id"].replace_strict(
                first["claim_id"], first["currency"], default=None
            )
        rows = rows.with_columns(currency=currency)
    if "currency" not in rows.columns:
        if not (project.exchange_rates and _shown(rows)):
            return rows
        rows = rows.with_columns(currency=pl.coalesce(_shown(rows)))
    if settings.layout == "snapshots":
        # A blank or nil balance often states no currency, and goes on from the one before.
        is_nil = pl.all_horizontal(pl.col(list(term_columns(settings))).fill_null(0.0) == 0)
        last = pl.col("currency").forward_fill().over("claim_id", order_by="date")
        rows = rows.with_columns(pl.col("currency").fill_null(pl.when(is_nil).then(last)))
    return rows.with_columns(currency=currency_codes(rows["currency"]))


def _shown(rows: pl.DataFrame) -> list[str]:
    return [name for name in rows.columns if name.startswith(SHOWN_IN)]


def _oldest_first(claims: pl.DataFrame) -> pl.DataFrame:
    return claims.drop_nulls("claim_id").sort("origin_date", maintain_order=True, nulls_last=True)


def require_clear_currencies(
    rows: pl.DataFrame, claims: pl.DataFrame, project: Project, as_of: date
) -> None:
    """Stops where the tables as read state two currencies for one amount, or none for any."""
    claims_settings, settings = project.extract()
    if shown := _shown(rows):
        due = rows.filter(~is_later(as_of)) if "date" in rows.columns else rows
        _require_agreement(due, shown, project)
    elif project.exchange_rates and not (settings.currency or claims_settings.currency):
        raise InputError(
            f"{project.file.name}, exchange_rates: nothing says which currency an amount is in. "
            "Name the column as currency under [movements], or under [claims]."
        )
    if claims_settings.currency and not (
        settings.currency or claims_settings.shares_rows_with(settings)
    ):
        known = _oldest_first(claims).filter(pl.col("origin_date") <= as_of)
        known = known.with_columns(currency=currency_codes(known["currency"]))
        _refuse(
            known.filter(pl.col("currency") != pl.col("currency").first().over("claim_id")),
            "{} is a second currency for this claim. Name the movements' own column of "
            "currencies, or add the column that tells the rows apart to id.",
        )


def _require_agreement(rows: pl.DataFrame, shown: list[str], project: Project) -> None:
    """Of the currencies that cells show: with the currency column, or else with each other."""
    headers = term_columns(project.extract().movements)
    for name in shown:
        own = pl.col(name)
        expected: pl.Expr
        if any(table.currency for table in project.extract()):
            # A bare $ may be any dollar.
            expected = pl.when(own.str.contains("^[A-Z]{3}$")).then("currency")
            remedy = (
                "If the amounts are converted already, remove the currency setting. If not, "
                "clear the currency from the cells."
            )
        elif project.exchange_rates:
            expected, remedy = pl.coalesce(shown), "Write each row in one currency."
        else:
            names = distinct_currencies(pl.concat(rows[each] for each in shown))
            if len(names) < 2:
                return
            expected = pl.when(own.is_in(names)).then(pl.lit(names[0]))
            remedy = f"{_ADD_RATES}. If only the cells' formats are wrong, clear them."
        odd = rows.with_columns(expected=expected).filter(
            own != pl.col("expected"), pl.col("expected") != UNSTATED
        )
        if odd.height:
            raise InputError(
                f'{_place(odd)}, column "{headers[name.removeprefix(SHOWN_IN)]}": this amount is '
                f"in another currency, {odd[name][0]}, than {odd['expected'][0]} ({odd.height:,} "
                f"in all).\n{remedy}"
            )


def converted(rows: pl.DataFrame, rates: Rates, project: Project) -> pl.DataFrame:
    """A currency without a rate stays as it is, for `rates_used` to stop at if it matters."""
    if "currency" not in rows.columns or rates.table.is_empty():
        return rows
    rate = pl.col("currency").replace_strict(rates.by_currency, default=1.0)
    return rows.with_columns(pl.col(list(term_columns(project.extract().movements))) * rate)


def valued_currencies(moved: pl.DataFrame, rates: Rates, project: Project) -> set[str]:
    """Those whose amounts are in the book's currency once `converted`."""
    if "currency" in moved.columns and not project.exchange_rates:
        return set(moved["currency"].unique())
    return {*rates.by_currency, book_currency(project)} - {UNSTATED}


def rates_used(moved: pl.DataFrame, rows: pl.DataFrame, rates: Rates, project: Project) -> Rates:
    """Stops unless all that `moved` is in the book's currency by now. `rows` are those as read."""
    if "currency" not in moved.columns:
        return Rates()
    own, used = book_currency(project), set(moved["currency"].unique())
    lacking = sorted(used - set(rates.by_currency) - ({own} - {UNSTATED}))
    if not project.exchange_rates and len(used) == 1:
        # With a single currency, the book's may be unnamed, or named in words or by a symbol.
        are_codes = all(re.fullmatch("[A-Z]{3}", name) for name in (own, *used))
        lacking = lacking if are_codes else []
    if not lacking:
        return Rates(rates.table.filter(pl.col("currency").is_in(list(used))))
    has_amount = pl.any_horizontal(pl.col(list(term_columns(project.extract().movements))) != 0)
    place = _place(rows.filter(currency=lacking[0]).sort(~has_amount.fill_null(False), FILE, ROW))
    if lacking[0] == UNSTATED:
        raise InputError(f"{place}: this amount has no currency, where others do. Fill it in.")
    listed = ", ".join(map(quoted, lacking))
    if project.exchange_rates:
        raise InputError(
            f"{place}: {project.exchange_rates.path.name} has no rate for {listed} up to the "
            "valuation date. Add one for each"
            + ("." if own else ", and name the book's own currency under [book].")
        )
    raise InputError(
        f"{place}: amounts in {listed} cannot be added up"
        + (f" as {own}" if own else "")
        + f". {_ADD_RATES}"
        + ("" if own else ", and name the book's currency under [book]")
        + ". Or reserve one currency at a time, with where."
    )
