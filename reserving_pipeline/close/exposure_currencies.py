"""Premium in several currencies to the book's one, at the rates that the claims take."""

from collections.abc import Mapping

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.close import ExposureSettings
from reserving_pipeline.close.wording import listed
from reserving_pipeline.ingest.currencies import UNSTATED, currency_codes
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.reader import FILE, OTHER, ROW
from reserving_pipeline.ingest.unnamed_columns import mixed_currencies

_NOT_MONEY = "If it is converted already, or is no money, set close.exposure.currency = false."


def in_books_currency(
    rows: pl.DataFrame,
    amounts: dict[str, str],
    settings: ExposureSettings,
    rates: Mapping[str, float],
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """The rows, each with the `currency` that it was converted from; then notes, and alerts.

    `amounts` has the header of each column to convert.
    """
    file, as_read = settings.path.name, rows.with_columns(currency=pl.lit(UNSTATED))
    if settings.currency is False:
        return as_read, [], []
    if not rates and not settings.currency:
        alerts = [
            f'Column "{title}" of {file} holds {", ".join(codes)}, and exposure is not converted '
            f"without [exchange_rates]. {_NOT_MONEY}"
            for title, codes in mixed_currencies(rows).items()
        ]
        return as_read, [], alerts
    column = "currency" if settings.currency else _only_currency_column(rows, file)
    if column is None:
        return as_read, [], []
    rows = rows.with_columns(currency=currency_codes(rows[column]))
    has_amount = pl.any_horizontal(pl.col(list(amounts)) != 0)
    used = sorted(rows.filter(has_amount)["currency"].unique())
    if (not rates and len(used) < 2) or all(rates.get(code) == 1 for code in used):
        return rows, [], []
    if not settings.currency:
        _require_unconverted(amounts, rates, file, column.removeprefix(OTHER))
    _require_rates(rows.filter(has_amount), rates)
    rate = pl.col("currency").replace_strict(dict(rates), default=1.0)
    taken = [f"{code} at {rates[code]:.10g}" for code in used if rates[code] != 1]
    titles = [f'"{title}"' for title in dict.fromkeys(amounts.values())]
    note = f"In {file}, {listed(titles)} is converted for all origins: {', '.join(taken)}."
    return rows.with_columns(pl.col(list(amounts)) * rate), [f"{note} {_NOT_MONEY}"], []


def _only_currency_column(rows: pl.DataFrame, file: str) -> str | None:
    found = [name for name in rows.columns if name.startswith(OTHER) and rows[name].count()]
    if len(found) > 1:
        titles = listed([f'"{name.removeprefix(OTHER)}"' for name in found])
        raise InputError(
            f"{file}: {titles} look like the exposure's currency. Name one as "
            f"close.exposure.currency. {_NOT_MONEY}"
        )
    return next(iter(found), None)


def _require_unconverted(
    amounts: dict[str, str], rates: Mapping[str, float], file: str, currencies: str
) -> None:
    for title in amounts.values():
        if own := [word for word in header.key(title).upper().split() if rates.get(word) == 1]:
            raise InputError(
                f'{file}, column "{title}": it is headed {own[0]}, but "{currencies}" holds other '
                f"currencies. To convert it, name that as close.exposure.currency. {_NOT_MONEY}"
            )


def _require_rates(rows: pl.DataFrame, rates: Mapping[str, float]) -> None:
    lacking = rows.filter(~pl.col("currency").is_in(list(rates)))
    for file, row, code in lacking.select(FILE, ROW, "currency").head(1).rows():
        problem = (
            "this exposure has no currency. Fill it in."
            if code == UNSTATED
            else f'[exchange_rates] has no rate for "{code}" up to the valuation date. Add one.'
        )
        raise InputError(f"{file}, row {row:,}: {problem} {_NOT_MONEY}")
