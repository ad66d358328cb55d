"""Which columns identify a claim, to judge by their names and their values."""

import polars as pl

from reserving_pipeline.ingest.drafting.survey import ENOUGH_ROWS, Profile, Table
from reserving_pipeline.ingest.drafting.words import hint
from reserving_pipeline.ingest.forms import header


def own_id(table: Table, origin: list[str]) -> list[str]:
    """The id of a table that holds both claims and movements. `origin` is its column, if any."""
    usable = [column for column in table.columns.values() if _may_be_id(column, table)]
    named = [column for column in usable if hint(column.header, "id")]
    named.sort(key=lambda column: (-hint(column.header, "id"), -column.text.n_unique()))
    for column in named:
        ids = _with_company([column.header], table, origin)
        # The rows of one claim share its origin, but for the odd correction.
        if table.distinct([*ids, *origin]) < 2 * table.distinct(ids):
            return ids
    codes = (
        column.header
        for column in usable
        if column.kind == "text"
        and column.text.str.contains(r"^\S*\d\S*$").all()
        and not hint(column.header, "reference")
    )
    for name in codes if origin and table.height >= ENOUGH_ROWS else ():
        count = table.distinct([name])
        if table.distinct(origin) <= count == table.distinct([name, *origin]) > table.height / 50:
            return [name]
    return []


def _may_be_id(column: Profile, table: Table) -> bool:
    is_constant = table.height >= ENOUGH_ROWS and column.text.n_unique() <= 2
    is_filled = column.text.count() > table.height / 2
    return column.kind != "period" and is_filled and not is_constant and not column.has_decimals


def _labels(table: Table, ids: list[str]) -> list[Profile]:
    """The columns that could be part of an id, those named like it first."""
    few = [
        column
        for column in table.columns.values()
        if column.header not in ids
        and column.kind != "period"
        and not column.has_decimals
        and not column.text.has_nulls()
        and column.text.n_unique() <= max(2, table.height / 5, 30 * hint(column.header, "part"))
    ]
    return sorted(few, key=lambda c: (-hint(c.header, "part"), -hint(c.header, "incumbent")))


def _with_company(ids: list[str], table: Table, origin: list[str]) -> list[str]:
    """Subsidiaries may each count their claims from one."""
    if table.distinct([*ids, *origin]) > table.distinct(ids):
        for name in (c.header for c in _labels(table, ids) if hint(c.header, "company")):
            if table.distinct([name, *ids, *origin]) == table.distinct([name, *ids]):
                return [name, *ids]
    return ids


def with_parts(table: Table, ids: list[str], date: str | None, labels: list[str]) -> list[str]:
    """Adds the coverage or the claimant, where a claim has rows for several on one date.

    `labels` are the columns of type and currency, which give a claim several rows too.
    """
    row_key = [*filter(None, [date]), *labels]
    for column in _labels(table, [*ids, *row_key]) if ids else ():
        name = column.header
        is_segment = hint(name, "incumbent") and not hint(name, "reference")
        if not (is_segment or hint(name, "part") or hint(name, "company")):
            continue
        at_once = table.distinct([*ids, *row_key, name]) > table.distinct([*ids, *row_key])
        if date and (present := _share_at_last_date(table, ids, date)) > 0.5:
            # In snapshots a recoded claim would become two, each with the whole balance.
            is_part = at_once and _share_at_last_date(table, [*ids, name], date) >= present - 0.001
        else:
            is_part = at_once or bool(
                date and hint(name, "part") and _alternates(table, ids, date, name)
            )
        ids = [*ids, name] if is_part else ids
    return ids


def _share_at_last_date(table: Table, ids: list[str], date: str) -> float:
    """Of all claims. It is high in snapshots, and low in transactions with many dates."""
    days, claims = table.columns[date].values, table.key(ids)
    return claims.filter(days == days.max()).n_unique() / claims.n_unique()


def _alternates(table: Table, ids: list[str], date: str, name: str) -> bool:
    """Whether claims go back and forth between its values, as a reclassified one does not."""
    rows = pl.DataFrame(
        {
            "claim": table.key(ids),
            "date": table.columns[date].values,
            "value": table.columns[name].text,
        }
    ).sort("claim", "date")
    runs = rows.select(pl.struct("claim", "value").rle_id().n_unique()).item()
    return bool(runs > 1.02 * table.distinct([*ids, name]))


def link(claims: Table, movements: Table) -> tuple[str, str] | None:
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


def linked_ids(claims: Table, movements: Table) -> tuple[list[str], list[str]]:
    """Claim numbers that repeat may be told apart by other columns that both tables have."""
    own, other = link(claims, movements) or ("", "")
    shared = {header.key(name): name for name in movements.columns}
    labels = [c.header for c in _labels(claims, [own]) if header.key(c.header) in shared]
    parts = [name for name in labels if hint(name, "part") or hint(name, "company")]
    for extra in [[], *([name] for name in labels), parts]:
        if claims.distinct([own, *extra]) == claims.height:
            return [*extra, own], [*(shared[header.key(name)] for name in extra), other]
    return [own], [other]


def repeating_column(claims: Table, ids: list[str]) -> str | None:
    """In a list of claims, the column in which the rows of one id differ."""
    labels = [column.header for column in _labels(claims, ids)]
    best = max(labels, key=lambda name: claims.distinct([*ids, name]), default=None)
    return best if best and claims.distinct([*ids, best]) > claims.distinct(ids) else None
