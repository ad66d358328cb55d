"""From amounts as a system holds them to paid and incurred: sums, case reserves and types."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.book import MovementsSettings, TypeMeaning
from reserving_pipeline.book.settings.files import signed_columns
from reserving_pipeline.book.wording import and_more, counted
from reserving_pipeline.ingest.forms.cells import quoted, spread
from reserving_pipeline.ingest.forms.raw import FILE, ROW
from reserving_pipeline.ingest.forms.selection import label_key

# Later dates are placeholders such as 9999-12-31, not the future.
LAST_REAL_DATE = date(2200, 1, 1)
# Columns that cancel leave a binary remainder, which would count as a movement.
_DECIMALS = 7


@dataclass(frozen=True)
class Term:
    """A column that is added to, or taken from, the amount that the project file's `key` names.

    `headers` has one header, or in the wide layout one per development period.
    """

    name: str
    key: str
    sign: int
    headers: tuple[str, ...]


def terms_of(settings: MovementsSettings) -> list[Term]:
    terms = []
    for key, periods in settings.amount_columns.items():
        by_period = [signed_columns(each) for each in periods]
        for k, columns in enumerate(zip(*by_period, strict=True)):
            headers = tuple(header for header, _ in columns)
            terms.append(Term(f"{key}#{k}", key, columns[0][1], headers))
    return terms


def term_columns(settings: MovementsSettings) -> dict[str, str]:
    """The header of each column of amounts, by its name in the table as read."""
    return {
        f"{term.name}:{age}" if settings.layout == "wide" else term.name: header
        for term in terms_of(settings)
        for age, header in enumerate(term.headers)
    }


def total(terms: list[Term]) -> pl.Expr:
    """A blank counts as nothing. The total is blank if all its terms are."""
    first, *others = (pl.col(t.name) if t.sign > 0 else -pl.col(t.name) for t in terms)
    if not others:
        return first
    is_filled = pl.any_horizontal(pl.col(term.name).is_not_null() for term in terms)
    return pl.when(is_filled).then(pl.sum_horizontal(first, *others).round(_DECIMALS))


def measure_amounts(settings: MovementsSettings) -> list[pl.Expr]:
    """Paid and incurred, from the terms' columns and, with types, each row's `meaning`."""
    terms = terms_of(settings)
    if not settings.types:
        keys = {
            "paid": ["paid"],
            "incurred": ["paid", "case_reserve"] if settings.case_reserve else ["incurred"],
        }
        return [
            total([term for term in terms if term.key in keys[measure]]).alias(measure)
            for measure in settings.measures
        ]
    paid: dict[TypeMeaning, float] = {"paid": 1.0, "recovery": -1.0}
    signs = {
        "paid": paid,
        "incurred": {"incurred": 1.0}
        if "incurred" in settings.types.values()
        else {**paid, "case_reserve": 1.0},
    }
    return [
        (total(terms) * pl.col("meaning").replace_strict(signs[name], default=0.0) + 0.0).alias(
            name
        )
        for name in settings.measures
    ]


def with_meanings(rows: pl.DataFrame, settings: MovementsSettings) -> pl.DataFrame:
    """Spells each row's `type` as the project file does, and adds its `meaning` if it is listed."""
    if not settings.types:
        return rows
    listed = pl.Series(list(settings.types), dtype=pl.String)
    if len(twice := listed.filter(label_key(listed).is_duplicated())):
        raise InputError(
            f"movements.types: {quoted(twice[0])} and {quoted(twice[1])} are one type. Keep one."
        )
    text = rows["type"].fill_null("")
    distinct = text.unique()
    spelt = label_key(distinct).replace_strict(label_key(listed), listed, default=distinct)
    return rows.with_columns(type=spread(text, distinct, spelt)).with_columns(
        meaning=pl.col("type").replace_strict(settings.types, default=None, return_dtype=pl.String)
    )


def is_later(as_of: date) -> pl.Expr:
    return pl.col("date").is_between(as_of, LAST_REAL_DATE, closed="right").fill_null(False)


def require_listed_types(rows: pl.DataFrame, settings: MovementsSettings, as_of: date) -> None:
    """A type that first appears after the valuation date is no concern of this close."""
    amount = total(terms_of(settings))
    is_empty_row = (pl.col("type") == "") & (amount.fill_null(0.0) == 0)
    unlisted = rows.filter(pl.col("meaning").is_null(), ~is_later(as_of), ~is_empty_row)
    if unlisted.height:
        counts = unlisted["type"].value_counts().sort("count", "type", descending=[True, False])
        names = [f"{quoted(name)} ({counted(n, 'row')})" for name, n in counts.head(10).rows()]
        raise InputError(
            f'{unlisted[FILE][0]}, row {unlisted[ROW][0]:,}, column "{settings.type}": '
            f"movements.types does not list {', '.join(names)}"
            + and_more(counts.height, 10)
            + '.\nList each as "paid", "recovery", "case_reserve", "incurred" or "ignore".'
        )


def sources(
    rows: pl.DataFrame, settings: MovementsSettings, as_of: date, converted: set[str]
) -> pl.DataFrame:
    """Per type or column: `source`, `meaning`, and its `rows` and `total` up to the valuation date.

    For snapshots these are the rows of the last one. The wide layout has none. Only amounts in
    the currencies that were `converted` count.
    """
    schema = {
        "source": pl.String(),
        "meaning": pl.String(),
        "rows": pl.Int64(),
        "total": pl.Float64(),
    }
    terms = terms_of(settings)
    if settings.layout == "wide" or (
        not settings.types and len(terms) == len(settings.measures) and not settings.case_reserve
    ):
        return pl.DataFrame(schema=schema)
    rows = rows.filter(pl.col("date") <= as_of)
    if "currency" in rows.columns:
        rows = rows.filter(pl.col("currency").is_in(list(converted)))
    if settings.layout == "snapshots":
        rows = rows.filter(pl.col("date") == pl.col("date").max())
    if settings.types:
        amount = total(terms)
        sums = rows.drop_nulls("meaning").group_by("type", "meaning")
        found = sums.agg(rows=pl.len(), total=amount.sort().sum()).sort("type").rows()
        parts = [(f"type {quoted(name)}", *facts) for name, *facts in found]
    else:
        parts = [
            (
                f'column "{term.headers[0]}"',
                term.key if term.sign > 0 else f"subtracted from {term.key}",
                rows[term.name].count(),
                rows[term.name].sum(),
            )
            for term in terms
        ]
    return pl.DataFrame(parts, schema=schema, orient="row")
