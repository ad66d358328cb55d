"""Recognises triangles among the user's files, and drafts [triangles] for them."""

import re
from dataclasses import dataclass

import polars as pl

from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.drafting.survey import Table
from reserving_pipeline.ingest.drafting.text import Draft, as_toml
from reserving_pipeline.ingest.drafting.words import hint
from reserving_pipeline.ingest.triangle_cells import looks_like_age

_ORIGIN = (
    r"\b(origin|accident|acc|loss (year|quarter|period)|underwriting|uw|ay|uy|uwy|aq|cohort)\b"
)
_DEVELOPMENT = r"\b(dev\w*|lag|age|maturity|valuation|evaluation|calendar|as (of|at)|dy)\b"
_CLAIM = r"\b(claim|policy|file) ?(id|no|nr|number|ref\w*|key)\b|^(id|claim|ref\w*)$"
# Each key: what its header says, and what it must not. The earlier key takes a header first.
_MEANINGS = {
    "nil_count": (r"\b(nil|cwop|closed (no|without) pay\w*)\b", r"amount"),
    "closed_count": (r"\b(closed|settled)\b", r"amount|loss|\bpaid\b"),
    "paid": (r"\b(paid|payments?)\b", r"count|number|unpaid"),
    "incurred": (r"\b(incurred|reported (loss\w*|amounts?))\b", r"count|number|not reported"),
    "reported_count": (r"\b(reported|notified|counts?)\b", r"amount|loss|open|not reported"),
}
_YEAR = r"(?:^|\D)(19|20)\d\d(\D|$)"
_NET = r"\b(net|ceded)\b"


@dataclass(frozen=True)
class FoundTriangles:
    """`names` are the columns, or the sheets, that may hold amounts and counts."""

    table: Table
    names: list[str]
    origin: str
    development: list[str]
    segment: list[str]
    is_grid: bool = False


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _matching(names: list[str], pattern: str) -> list[str]:
    return [name for name in names if re.search(pattern, _words(name))]


def find_triangles(tables: list[Table]) -> FoundTriangles | None:
    """None if anything looks like claims: a table with ids, or with several rows for a cell."""
    if any(_matching(list(table.columns), _CLAIM) for table in tables):
        return None
    if grids := [found for table in tables if (found := _grid(table))]:
        first = grids[0]
        sheets = [g.table.options.sheet for g in grids if g.table.path == first.table.path]
        names = [sheet for sheet in sheets if sheet] or [first.table.path.stem]
        return FoundTriangles(first.table, names, first.origin, [], first.segment, is_grid=True)
    largest = max(tables, key=lambda table: table.height, default=None)
    return _long_table(largest) if largest else None


def _labels(table: Table, origin: str, others: list[str]) -> list[str]:
    """Columns whose values each have several origins, as a segment has and a claim has not."""
    labels = []
    for name, column in table.columns.items():
        is_code = column.kind == "text" or re.search(r"\b(code|group|segment|line)\b", _words(name))
        if is_code and name not in (origin, *others) and column.text.n_unique() > 1:
            pairs = pl.DataFrame(
                {"label": column.text.forward_fill(), "origin": table.columns[origin].text}
            )
            if pairs.n_unique() >= 2 * pairs["label"].n_unique():
                labels.append(name)
    return labels


def _telling_apart(table: Table, keys: list[str], labels: list[str]) -> list[str] | None:
    """The fewest labels with which no two rows have the same keys."""
    columns = {name: table.columns[name].text for name in keys}
    rows = pl.DataFrame(
        columns | {name: table.columns[name].text.forward_fill() for name in labels}
    )
    rows = rows.filter(columns[keys[0]].str.contains(r"\d{2}").fill_null(False))
    if rows.height < 2 or rows.n_unique() < rows.height:
        return None
    for name in reversed(labels):
        if rows.drop(name).n_unique() == rows.height:
            rows = rows.drop(name)
    return rows.columns[len(keys) :]


def _grid(table: Table) -> FoundTriangles | None:
    ages = [name for name in table.columns if looks_like_age(name)]
    if len(ages) < 3:
        return None
    others = [name for name in table.columns if name not in ages]
    years = [
        n for n in others if 2 * table.columns[n].text.str.contains(_YEAR).sum() > table.height
    ]
    if not years or any(hint(name, "id") for name in others if name not in years):
        return None
    segment = _telling_apart(table, years[:1], _labels(table, years[0], ages))
    return (
        None if segment is None else FoundTriangles(table, [], years[0], [], segment, is_grid=True)
    )


def _long_table(table: Table) -> FoundTriangles | None:
    headers = [name for name, column in table.columns.items() if column.text.count()]
    origins = _matching(headers, _ORIGIN)
    developments = [name for name in _matching(headers, _DEVELOPMENT) if name not in origins[:1]]
    if not origins or not developments or table.distinct(origins[:1]) * 1.5 > table.height:
        return None
    labels = _labels(table, origins[0], developments)
    segment = _telling_apart(table, [origins[0], developments[0]], labels)
    if segment is None:
        return None
    taken = {*origins[:1], *developments, *labels}
    names = [n for n in headers if table.columns[n].kind != "text" and n not in taken]
    return FoundTriangles(table, names, origins[0], developments, segment)


def reading_of(found: FoundTriangles) -> ReadOptions:
    """Where the amounts name sheets, no one sheet is chosen."""
    options = found.table.options
    names_sheets = found.is_grid and len(found.names) > 1
    return options.model_copy(update={"sheet": None}) if names_sheets else options


def draft_keys(draft: Draft, found: FoundTriangles, amounts: str | None) -> None:
    if amounts:
        draft.set("amounts", amounts)
    else:
        request = "are the amounts totals to date? Remove the # from the right line."
        draft.ask("amounts", request, ["cumulative", "incremental"])
    draft.guess("origin", [found.origin], "the origin period")
    if found.development:
        draft.guess("development", found.development, "the age, or the date of the amounts")
    if found.segment:
        draft.set("segment", found.segment, "guess: what tells the triangles apart")
    kind = "sheet" if found.is_grid else "column"
    # Gross amounts come before net ones, so that they are the first guess.
    left = sorted(found.names, key=lambda name: bool(_matching([name], _NET)))
    chosen = {}
    for key, (says, denies) in _MEANINGS.items():
        chosen[key] = [name for name in _matching(left, says) if not _matching([name], denies)]
        left = [name for name in left if name not in chosen[key]]
    if not (chosen["paid"] or chosen["incurred"]):
        request = f"name the {kind} of paid amounts, or write incurred instead of paid."
        draft.ask("paid", request, list(found.names))
    for key in ("paid", "incurred"):
        if found.is_grid and len([n for n in chosen[key] if not _matching([n], _NET)]) > 1:
            draft.comment(f"To add up the sheets of {key} amounts: {as_toml({'add': chosen[key]})}")
        if chosen[key]:
            draft.guess(key, chosen[key], f"the {kind} of {key} amounts")
    _counts(draft, chosen, kind)
    if left:
        draft.comment(f"Not used: {', '.join(map(as_toml, left))}.")


def _counts(draft: Draft, chosen: dict[str, list[str]], kind: str) -> None:
    if chosen["reported_count"]:
        draft.guess("reported_count", chosen["reported_count"], f"the {kind} of claims reported")
    closed, nil = chosen["closed_count"], chosen["nil_count"]
    if closed and nil and _matching(closed[:1], r"\bwith\b"):
        draft.set("closed_count", {"add": [nil[0], closed[0]]}, "guess: nil claims count too")
    elif closed:
        draft.guess("closed_count", closed, f"the {kind} of claims closed")
    if closed and nil:
        draft.guess("nil_count", nil, "those closed at no cost")
