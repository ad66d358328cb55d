"""Which table holds what, and which column plays which part."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.drafting.identifiers import link, linked_ids, own_id, with_parts
from reserving_pipeline.ingest.drafting.labels import currency_columns, type_columns
from reserving_pipeline.ingest.drafting.money import (
    Money,
    agree,
    guess_money,
    listed,
    money_columns,
)
from reserving_pipeline.ingest.drafting.survey import Profile, Table
from reserving_pipeline.ingest.drafting.words import hint

_FINEST_FIRST = ("day", "month", "quarter", "year", None)


@dataclass(frozen=True)
class Roles:
    """Each list of candidates has the likeliest first.

    `currency` are columns of the movements, and `claim_currency` of a separate table of claims.
    `type` is the column that says what each amount is, if the amounts need one.
    """

    claims: Table
    movements: Table
    claim_id: list[str]
    movement_id: list[str]
    origin: list[str]
    reported: list[str]
    closed: list[str]
    status: list[str]
    date: list[str]
    money: Money
    type: str | None
    currency: list[str]
    claim_currency: list[str]

    @property
    def amounts(self) -> list[str]:
        """The columns of the measure that best shows the layout."""
        return self.money.main.columns

    @property
    def is_wide(self) -> bool:
        return self.money.main.is_wide


def guess_roles(tables: list[Table]) -> Roles:
    if not any(table.of_kind("period") for table in tables):
        names = ", ".join(table.name for table in tables) or "The input"
        raise InputError(
            f"{names}: found no rows with a date or a year, so no claims. Give the claims extract, "
            "and --header-row if its header was missed."
        )
    movements = max(tables, key=_likeness_to_movements)
    linked = [table for table in tables if table is not movements and link(table, movements)]
    with_origin = [table for table in linked if _ranked(table.of_kind("period"), "origin")]
    if not _ranked(movements.of_kind("period"), "origin"):
        with_origin = with_origin or [table for table in linked if table.of_kind("period")]
    claims = max(with_origin, key=lambda table: len(table.columns), default=movements)
    is_one_table = claims is movements
    claim_id, movement_id = ([], []) if is_one_table else linked_ids(claims, movements)

    periods = [column for column in claims.of_kind("period") if column.header not in claim_id]
    reported, closed = _ranked(periods, "reported"), _ranked(periods, "closed")
    # "Loss reported" is a notification, though it says loss.
    origin = [name for name in _ranked(periods, "origin") if name not in reported + closed]
    if not origin:
        spare = [
            c for c in periods if c.header not in reported + closed and not hint(c.header, "date")
        ]
        origin = [column.header for column in spare if not hint(column.header, "personal")]
    if is_one_table:
        claim_id = movement_id = own_id(claims, origin[:1])
    date = _dates(movements, movement_id, origin[:1] + reported[:1] if is_one_table else [])
    money = guess_money(movements, movement_id, _is_dated(movements))
    currency = currency_columns(movements)
    types = type_columns(movements, movement_id, currency + money.columns, money.is_unnamed)
    type_column = types.pop(0) if types and money.is_single_amount and money.main.columns else None
    if types:
        money.doubt(
            f"all rows would count alike, whatever their {listed(types)}; where chooses among them"
        )
    if is_one_table:
        day = date[0] if date and not money.main.is_wide else None
        labels = [name for name in (type_column, *currency[:1]) if name]
        claim_id = movement_id = with_parts(claims, claim_id, day, labels)
    if not is_one_table:
        _explain_claim_amounts(money, claims, claim_id, movements, movement_id)
    for table in tables:
        is_unused = table is not claims and table is not movements
        if is_unused and table in linked and (amounts := list(money_columns(table, []))):
            money.doubt(
                f"{table.name} has {listed(amounts)} for the same claims, and would go unused; to "
                "use it, join it to the movements"
            )
    flags = [column for column in claims.columns.values() if column.kind != "period"]
    flags = [column for column in flags if column.header != type_column]
    return Roles(
        claims,
        movements,
        claim_id,
        movement_id,
        origin,
        reported,
        closed,
        status=_ranked([column for column in flags if column.text.n_unique() <= 20], "status"),
        date=date,
        money=money,
        type=type_column,
        currency=currency,
        claim_currency=[] if is_one_table else currency_columns(claims),
    )


def _explain_claim_amounts(
    money: Money, claims: Table, claim_id: list[str], movements: Table, movement_id: list[str]
) -> None:
    """A list of claims often carries each one's totals, which the movements should add up to."""
    money_kinds = money_columns(claims, claim_id)
    moved = [name for name in money.columns if movements.columns[name].kind == "number"]
    for name in (name for name, kind in money_kinds.items() if kind != "unclear"):
        stated = claims.columns[name].values.fill_null(0.0)
        for other in moved:
            rows = pl.DataFrame(
                {"claim": movements.key(movement_id), "amount": movements.columns[other].values}
            )
            sums = rows.group_by("claim").sum().drop_nulls()
            own = claims.key(claim_id).replace_strict(sums["claim"], sums["amount"], default=0.0)
            if agree(stated, own):
                money.explained.setdefault(name, f'each claim\'s total of "{other}"')
                break
        else:
            money.doubt(
                f'"{name}" in {claims.name} is not the sum of any movements, and cannot be used '
                "without dates"
            )


def _ranked(columns: Iterable[Profile], role: str) -> list[str]:
    def rank(column: Profile) -> tuple[int, int]:
        return -hint(column.header, role), _FINEST_FIRST.index(column.precision)

    return [column.header for column in sorted(columns, key=rank) if hint(column.header, role)]


def _is_dated(table: Table) -> bool:
    return bool(_ranked(table.of_kind("period"), "date"))


def _likeness_to_movements(table: Table) -> tuple[bool, bool, int]:
    main = guess_money(table, [], _is_dated(table)).main
    is_named = any(hint(name, "paid") or hint(name, "incurred") for name in main.columns)
    return (
        is_named or bool(main.columns and _is_dated(table)),
        _is_dated(table) or main.is_wide,
        table.height,
    )


def _dates(table: Table, ids: list[str], taken: list[str]) -> list[str]:
    """First the dates that differ between one claim's rows, then those named like one."""
    periods = [c for c in table.of_kind("period") if c.header not in taken + ids]

    def rank(column: Profile) -> tuple[int, int, int]:
        states = table.distinct([*ids, column.header]) if ids else 0
        return -hint(column.header, "date"), -states, -hint(column.header, "closed")

    return [column.header for column in sorted(periods, key=rank)]
