"""The columns that say what an amount is: its currency, and its type of transaction."""

import re

import polars as pl

from reserving_pipeline.ingest.currencies import UNSTATED, currency_codes
from reserving_pipeline.ingest.drafting.survey import Profile, Table
from reserving_pipeline.ingest.drafting.words import hint, type_meaning
from reserving_pipeline.ingest.extract import CURRENCY_HEADER
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.numbers import CURRENCY_CODES
from reserving_pipeline.ingest.forms.selection import label_key

_MOST_TYPES = 60


def currency_columns(table: Table) -> list[str]:
    def is_currency(column: Profile) -> bool:
        if column.kind == "period" or column.has_decimals or not column.text.count():
            return False
        if re.fullmatch(CURRENCY_HEADER, header.key(column.header)):
            return column.text.n_unique() <= 200
        codes = column.text.drop_nulls().head(10_000)
        return codes.str.contains(f"^(?:{CURRENCY_CODES}|[€$£¥])$").sum() > 0.8 * len(codes)

    return [name for name, column in table.columns.items() if is_currency(column)]


def currencies_in(column: Profile) -> list[str]:
    """The commonest first."""
    counts = currency_codes(column.text).alias("code").value_counts()
    codes = counts.sort("count", "code", descending=[True, False])["code"]
    return [code for code in codes if code != UNSTATED]


def type_columns(table: Table, ids: list[str], taken: list[str], is_unnamed: bool) -> list[str]:
    """The likeliest first. `is_unnamed` says that the amount's header does not tell what it is."""

    def likeness(column: Profile) -> int:
        name, values = column.header, column.text.drop_nulls().unique()
        if column.kind == "period" or column.has_decimals or not 0 < len(values) <= _MOST_TYPES:
            return 0
        meanings = [meaning for meaning in map(type_meaning, values) if meaning]
        if len(values) == 1:
            return 3 * (hint(name, "type") > 0 and meanings not in ([], ["paid"]))
        varies = _varies_within_claims(table, ids, name)
        is_telling = len(set(meanings)) > 1 and 2 * len(meanings) > len(values)
        if is_telling and (varies or hint(name, "type") or "case_reserve" in meanings):
            return 4 + ("case_reserve" in meanings)
        if hint(name, "type") > 1:
            return 3
        others = ("status", "part", "incumbent", "personal", "reference", "measurement")
        if not varies or any(hint(name, role) for role in others):
            return 0
        return 2 if hint(name, "type") else int(is_unnamed)

    scores = {name: likeness(c) for name, c in table.columns.items() if name not in ids + taken}
    return sorted((name for name in scores if scores[name]), key=lambda name: -scores[name])


def _varies_within_claims(table: Table, ids: list[str], name: str) -> bool:
    """In so many claims that it describes the row. A claim's own codes are seldom revised."""
    if not ids:
        return False
    rows = pl.DataFrame({"claim": table.key(ids), "value": table.columns[name].text}).drop_nulls()
    claims = rows.group_by("claim").agg(rows=pl.len(), values=pl.col("value").n_unique())
    share = claims.filter(pl.col("rows") > 1).select((pl.col("values") > 1).mean()).item()
    return bool(share and share > 0.3)


def guess_types(column: Profile, amounts: pl.Series) -> dict[str, str]:
    """Each type's meaning, or "?". Recoveries that are negative already count as paid."""
    rows = pl.DataFrame({"type": column.text.fill_null(""), "amount": amounts.cast(pl.Float64)})
    rows = rows.filter((pl.col("type") != "") | (pl.col("amount") != 0))
    totals = rows.group_by(label_key(rows["type"]).alias("key")).agg(
        pl.col("type").min(), pl.col("amount").sum()
    )
    types = {}
    for name, total in totals.sort("type").select("type", "amount").rows():
        meaning = type_meaning(name) or "?"
        types[name] = "paid" if meaning == "recovery" and total < 0 else meaning
    return types
