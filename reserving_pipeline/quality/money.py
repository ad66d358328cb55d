"""Whether the amounts mean what the project file takes them for, and what it leaves out."""

import polars as pl

from reserving_pipeline.book.book import HALF_A_CENT
from reserving_pipeline.ingest.currencies import book_currency
from reserving_pipeline.ingest.extract import reading_options
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.ingest.forms.units import currencies_named, stated_multiples
from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows
from reserving_pipeline.quality.claims_data import ClaimsData

# With fewer changes than this, a young book's case reserves may well have only risen.
_ENOUGH_CHANGES = 10
_STRONG = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD")
# For decades, one unit of each has bought less than half of one of those above.
_WEAK = ("JPY", "KRW", "INR", "CNY", "HKD", "SEK", "NOK", "DKK", "ISK", "CZK", "HUF", "ZAR", "MXN")


def _recovery_signs(data: ClaimsData, tolerance: float) -> Expected | None:
    """A sum that only subtracts turns a ledger's signs round, and holds no recoveries."""
    sources = data.intake.sources
    subtracted = [f"subtracted from {added}" for added in sources["meaning"]]
    rows = sources.filter(pl.col("meaning").is_in(["recovery", *subtracted]))
    return at_least(rows, "total", -tolerance) if rows.height else None


def _case_reserve_changes(data: ClaimsData, tolerance: float) -> Expected | None:
    settings = data.project.extract().movements
    if "case_reserve" not in settings.holds or settings.amounts != "incremental":
        return None
    change = pl.col("incurred") - pl.col("paid")
    counts = data.book.movements.select(
        rises=(change > HALF_A_CENT).sum(), falls=(change < -HALF_A_CENT).sum()
    ).select(pl.lit("case reserve").alias("amount"), pl.all())
    return no_rows(counts.filter(pl.col("rises") >= _ENOUGH_CHANGES, falls=0), tolerance)


def _stated_units(data: ClaimsData, tolerance: float) -> Expected | None:
    claims, movements = data.project.extract()
    stated = stated_multiples(movements.amount_headers, data.intake.detected["movements"])
    if not stated or "scale" in reading_options(movements, claims).model_fields_set:
        return None
    remedy = f"Set scale = {max(stated.values())} under [movements], or scale = 1 to keep them."
    return no_rows(pl.DataFrame({"heading": list(stated)}), tolerance, remedy)


def _unused_currencies(data: ClaimsData, tolerance: float) -> Expected | None:
    found = data.intake.unused_currencies
    if not found:
        return None
    rows = pl.DataFrame({"column": list(found), "holds": [", ".join(v) for v in found.values()]})
    return no_rows(rows, tolerance)


def _converted_twice(data: ClaimsData, tolerance: float) -> Expected | None:
    own = book_currency(data.project)
    if not (own and data.book.exchange_rates):
        return None
    headers = pl.DataFrame({"column": data.project.extract().movements.amount_headers})
    names_it = pl.Series([own in currencies_named(title) for title in headers["column"]])
    return no_rows(headers.filter(names_it), tolerance)


def _rate_direction(data: ClaimsData, tolerance: float) -> Expected | None:
    rates, own = data.intake.rates.table, book_currency(data.project)
    if rates.is_empty():
        return None
    currency, rate = pl.col("currency"), pl.col("rate")
    too_high = currency.is_in(_WEAK) & (rate > 1) & (own in _STRONG)
    too_low = currency.is_in(_STRONG) & (rate < 1) & (own in _WEAK)
    return no_rows(rates.filter(too_high | too_low), tolerance)


def _rates_up_to_date(data: ClaimsData, tolerance: float) -> Expected | None:
    rates = data.intake.rates.table.drop_nulls("date")
    if rates.is_empty():
        return None
    age = (data.book.as_of - pl.col("date")).dt.total_days()
    return at_most(rates.with_columns(days_old=age), "days_old", tolerance)


def _blank_case_reserves(data: ClaimsData, tolerance: float) -> Expected | None:
    settings = data.project.extract().movements
    if "case_reserve" not in settings.holds or settings.layout != "snapshots":
        return None
    return no_rows(data.found(Finding.CARRIED_RESERVE), tolerance)


def _empty_columns(data: ClaimsData, tolerance: float) -> Expected | None:
    sources = data.intake.sources
    return no_rows(sources.filter(rows=0), tolerance) if sources.height else None


def _excluded_rows(data: ClaimsData, tolerance: float) -> Expected | None:
    if not any(table.where for table in data.project.extract()):
        return None
    return no_rows(data.found(Finding.EXCLUDED), tolerance)


def _partly_excluded(data: ClaimsData, tolerance: float) -> Expected | None:
    claims, movements = data.project.extract()
    if not claims.where or claims.shares_rows_with(movements):
        return None
    ids = data.found(Finding.PARTLY_EXCLUDED)
    return no_rows(
        data.balances.join(ids, on="claim_id", how="semi", maintain_order="left"), tolerance
    )


def _ignored_types(data: ClaimsData, tolerance: float) -> Expected | None:
    if "ignore" not in data.project.extract().movements.holds:
        return None
    return no_rows(data.found(Finding.IGNORED_TYPE), tolerance)


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "recovery_signs",
        "accuracy",
        "error",
        "Recoveries that are negative in the file, so that subtracting them raises the amount",
        'They carry their sign already: mark the type as "paid", or move the column to add.',
        _recovery_signs,
        tolerance=0.01,
        prominent=True,
    ),
    Check(
        "case_reserve_changes",
        "accuracy",
        "error",
        "Case reserves that never fall, so that they look like balances and not changes",
        "Transactions need each change of the case reserve, releases by payments included. If "
        'payments use the reserve up without a row of their own, its changes are "incurred". If '
        "these are balances, export their changes, or snapshots.",
        _case_reserve_changes,
        prominent=True,
    ),
    Check(
        "stated_units",
        "accuracy",
        "warning",
        "Amounts headed as thousands or millions, which are read as units",
        "Set scale.",
        _stated_units,
        prominent=True,
    ),
    Check(
        "unused_currencies",
        "accuracy",
        "warning",
        "A column holds several currencies, and the amounts are added up without conversion",
        "Unless they are converted already, name it as currency and add [exchange_rates].",
        _unused_currencies,
        prominent=True,
    ),
    Check(
        "converted_twice",
        "accuracy",
        "error",
        "Amounts that are headed with the book's currency, and are converted into it",
        "Name the column of original amounts, or remove currency and [exchange_rates].",
        _converted_twice,
        prominent=True,
    ),
    Check(
        "rate_direction",
        "accuracy",
        "warning",
        "Exchange rates that look upside down",
        "Give each rate as the amount of the book's currency that one unit buys.",
        _rate_direction,
        prominent=True,
    ),
    Check(
        "rates_up_to_date",
        "completeness",
        "warning",
        "Exchange rates from well before the valuation date",
        "Add the rates of the valuation date.",
        _rates_up_to_date,
        tolerance=7,
        prominent=True,
    ),
    Check(
        "blank_case_reserves",
        "completeness",
        "warning",
        "Claims whose latest case reserve is blank, and which keep the one before",
        "If a blank means nil, incurred is too high: write 0.",
        _blank_case_reserves,
        prominent=True,
    ),
    Check(
        "empty_amount_columns",
        "completeness",
        "warning",
        "Columns of a sum that are blank throughout, or in the whole of the last snapshot",
        "Check that the export filled them in.",
        _empty_columns,
        prominent=True,
    ),
    Check(
        "excluded_rows",
        "completeness",
        "warning",
        "Movements left out by where",
        "No reserve is held for them here.",
        _excluded_rows,
    ),
    Check(
        "partly_excluded_claims",
        "completeness",
        "warning",
        "Claims of which where leaves out some rows, and which keep all their movements",
        "If those rows are other coverages, add the coverage to the id in both files.",
        _partly_excluded,
        prominent=True,
    ),
    Check(
        "ignored_types",
        "completeness",
        "warning",
        'Movements of a type marked "ignore", which are left out',
        "No reserve is held for them here.",
        _ignored_types,
    ),
]
