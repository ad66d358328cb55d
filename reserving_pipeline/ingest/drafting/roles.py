"""Which table holds what, and which column plays which part."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.drafting.survey import Profile, Table
from reserving_pipeline.ingest.drafting.words import hint
from reserving_pipeline.ingest.forms import header

_FINEST_FIRST = ("day", "month", "quarter", "year", None)


@dataclass(frozen=True)
class Roles:
    """Each list of candidates has the likeliest first. A measure is one column, or one a period."""

    claims: Table
    movements: Table
    claim_id: list[str]
    movement_id: list[str]
    origin: list[str]
    reported: list[str]
    closed: list[str]
    status: list[str]
    date: list[str]
    paid: list[list[str]]
    incurred: list[list[str]]

    @property
    def amounts(self) -> list[str]:
        """The columns of the measure that best shows the layout."""
        return (self.paid or self.incurred or [[]])[0]

    @property
    def is_wide(self) -> bool:
        return len(self.amounts) > 1


def guess_roles(tables: list[Table]) -> Roles:
    if not any(table.of_kind("period") for table in tables):
        names = ", ".join(table.name for table in tables) or "The input"
        raise InputError(
            f"{names}: found no rows with a date or a year, so no claims. Give the claims extract, "
            "and --header-row if its header was missed."
        )
    movements = max(tables, key=_likeness_to_movements)
    linked = [table for table in tables if table is not movements and _link(table, movements)]
    with_origin = [table for table in linked if _ranked(table.of_kind("period"), "origin")]
    if not _ranked(movements.of_kind("period"), "origin"):
        with_origin = with_origin or [table for table in linked if table.of_kind("period")]
    claims = max(with_origin, key=lambda table: len(table.columns), default=movements)
    claim_id, movement_id = (
        (_own_id(claims),) * 2 if claims is movements else _ids(claims, movements)
    )

    periods = [column for column in claims.of_kind("period") if column.header not in claim_id]
    reported, closed = _ranked(periods, "reported"), _ranked(periods, "closed")
    # "Loss reported" is a notification, though it says loss.
    origin = [name for name in _ranked(periods, "origin") if name not in reported + closed]
    if not origin:
        spare = [
            c for c in periods if c.header not in reported + closed and not hint(c.header, "date")
        ]
        origin = [column.header for column in spare if not hint(column.header, "personal")]
    taken = origin[:1] + reported[:1] if claims is movements else []
    paid, incurred = _measures(movements, movement_id)
    flags = [column for column in claims.columns.values() if column.kind != "period"]
    return Roles(
        claims,
        movements,
        claim_id,
        movement_id,
        origin,
        reported,
        closed,
        status=_ranked([column for column in flags if column.text.n_unique() <= 20], "status"),
        date=_dates(movements, movement_id, taken),
        paid=paid,
        incurred=incurred,
    )


def _ranked(columns: Iterable[Profile], role: str) -> list[str]:
    def rank(column: Profile) -> tuple[int, int]:
        return -hint(column.header, role), _FINEST_FIRST.index(column.precision)

    return [column.header for column in sorted(columns, key=rank) if hint(column.header, role)]


def _likeness_to_movements(table: Table) -> tuple[bool, bool, int]:
    paid, incurred = _measures(table, [])
    is_named = any(
        hint(names[0], "paid") or hint(names[0], "incurred") for names in paid + incurred
    )
    is_dated = bool(_ranked(table.of_kind("period"), "date")) or any(len(n) > 1 for n in paid)
    return is_named, is_dated, len(next(iter(table.columns.values())).text)


def _measures(table: Table, ids: list[str]) -> tuple[list[list[str]], list[list[str]]]:
    numbers = [column.header for column in table.of_kind("number") if column.header not in ids]
    empty = [name for name, column in table.columns.items() if not column.text.count()]
    series = _series(numbers + empty)
    if _ranked(table.of_kind("period"), "date"):
        series = [names for names in series if hint(names[0], "paid") or hint(names[0], "incurred")]
    singles = [[name] for name in numbers if not any(name in names for names in series)]
    singles = [names for names in singles if not hint(names[0], "exposure")]
    singles = [n for n in singles if not hint(n[0], "case") or hint(n[0], "incurred")]

    def ranked(role: str, candidates: list[list[str]]) -> list[list[str]]:
        named = [names for names in candidates if hint(names[0], role)]
        return sorted(named, key=lambda n: (-len(n), -hint(n[0], role), -hint(n[0], "total")))

    incurred = ranked("incurred", series + singles)
    paid = [names for names in ranked("paid", series + singles) if names not in incurred]
    if not paid and not incurred:
        unnamed = [n for n in singles if not (hint(n[0], "id") or hint(n[0], "quantity"))]
        paid = [names for names in series if len(names) > 2] or unnamed[::-1]
    if paid and incurred and len(paid[0]) != len(incurred[0]):
        return (paid, []) if len(paid[0]) > len(incurred[0]) else ([], incurred)
    return paid, incurred


def _series(headers: list[str]) -> list[list[str]]:
    """Columns that differ only by an evenly rising number: Pay00, Pay01, or 12, 24, 36."""
    stems: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for name in headers:
        # Columns named by calendar year are no development periods.
        if len(numbers := re.findall(r"\d+", name)) == 1 and int(numbers[0]) < 1000:
            stems[re.sub(r"\d+", "#", header.key(name))].append((int(numbers[0]), name))
    ordered = (sorted(members) for members in stems.values())
    return [
        [name for _, name in members]
        for members in ordered
        if len({after[0] - before[0] for before, after in pairwise(members)}) == 1
    ]


def _dates(table: Table, ids: list[str], taken: list[str]) -> list[str]:
    """First the dates that differ between one claim's rows, then those named like one."""
    periods = [c for c in table.of_kind("period") if c.header not in taken + ids]

    def rank(column: Profile) -> tuple[int, int, int]:
        states = _distinct(table, [*ids, column.header]) if ids else 0
        return -hint(column.header, "date"), -states, -hint(column.header, "closed")

    return [column.header for column in sorted(periods, key=rank)]


def _distinct(table: Table, headers: list[str]) -> int:
    return pl.DataFrame({name: table.columns[name].text for name in headers}).n_unique()


def _own_id(table: Table) -> list[str]:
    named = _ranked((c for c in table.columns.values() if c.kind != "period"), "id")
    strongest = [name for name in named if hint(name, "id") == hint(named[0], "id")]
    return sorted(strongest, key=lambda name: -_distinct(table, [name]))[:1]


def _link(claims: Table, movements: Table) -> tuple[str, str] | None:
    """The pair of columns, one in each table, that holds the same claim numbers."""
    pairs = [
        (own, other)
        for own in claims.columns.values()
        for other in movements.columns.values()
        if own.kind != "period"
        and own.text.n_unique() > len(own.text) / 10
        and (
            header.key(own.header) == header.key(other.header)
            or (hint(own.header, "id") and hint(other.header, "id"))
        )
        and other.text.drop_nulls().head(1000).is_in(own.text.implode()).sum()
        > min(other.text.count(), 1000) / 2
    ]
    if not pairs:
        return None
    own, other = max(
        pairs,
        key=lambda p: (hint(p[0].header, "id") + hint(p[1].header, "id"), p[0].text.n_unique()),
    )
    return own.header, other.header


def _ids(claims: Table, movements: Table) -> tuple[list[str], list[str]]:
    """Claim numbers that repeat may be told apart by another column that both tables have."""
    own, other = _link(claims, movements) or ("", "")
    rows = len(claims.columns[own].text)
    if _distinct(claims, [own]) < rows:
        shared = {header.key(name): name for name in movements.columns}
        few = (c for c in claims.columns.values() if c.text.n_unique() <= max(2, rows / 5))
        for name in (column.header for column in few if column.kind != "period"):
            if (
                name != own
                and header.key(name) in shared
                and _distinct(claims, [own, name]) == rows
            ):
                return [name, own], [shared[header.key(name)], other]
    return [own], [other]
