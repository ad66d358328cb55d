"""The report's section on what has changed: each cause in words, its effect and its remedy."""

from typing import Any

import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.close.breaks import Breaks
from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.close.wording import brief
from reserving_pipeline.reports.page import Block, Code, Details, Section, Table, Text, compact
from reserving_pipeline.triangles.triangles import TOTAL

Row = dict[str, Any]

_NAMES = {
    "inflation": "inflation",
    "settlement": "settlement speed",
    "case_strength": "case reserve strength",
    "trend": "trend in link ratios",
}
# What else the evidence could mean, where it cannot tell.
_RIVALS = {
    "claim counts": "A change in the mix of claims would look the same.",
    "paid triangle": "Payments alone cannot tell this from a change in their speed.",
    "paid and incurred triangles": "Triangles tell inflation from reserve strength only roughly.",
}
_MOST_SENTENCES = 8


def shift_alerts(breaks: Breaks) -> list[str]:
    """One for each kind that is flagged: the whole book's, or else that with the largest effect."""
    alerts: list[str] = []
    for flags in _flags(breaks).partition_by("kind"):
        others = flags.height - 1
        more = f" The report has {others:,} more such flag{'s' * (others > 1)}." * bool(others)
        first = flags.row(0, named=True)
        alerts.append(Alert(_sentence(first) + more, first["reserve_impact"]))
    return alerts


def shift_rows(breaks: Breaks) -> pl.DataFrame:
    """The shifts as rows of breaks.csv."""
    notes = [_note(row) for row in breaks.shifts.iter_rows(named=True)]
    rows = breaks.shifts.with_columns(note=pl.Series(notes, dtype=pl.String))
    return rows.select(breaks.table.columns)


def shifts_section(breaks: Breaks) -> Section:
    flags = _flags(breaks)
    blocks: list[Block] = []
    for row in flags.head(_MOST_SENTENCES).iter_rows(named=True):
        blocks.append(Text(_sentence(row, in_full=True), "warning"))
        if row["reserve_impact"] is not None:
            selection = Code(_selection(row, breaks.inflation_index.height > 0))
            blocks.append(Details("The selection that allows for it in a close", [selection]))
    if flags.height > _MOST_SENTENCES:
        blocks.append(Text(f"breaks.csv describes {flags.height - _MOST_SENTENCES:,} more flags."))
    if quiet := _unflagged(breaks.shifts):
        blocks.append(Text(quiet))
    blocks.append(Details("Every test, and what it could have found", [_table(breaks)]))
    return Section("What has changed", blocks)


def _flags(breaks: Breaks) -> pl.DataFrame:
    """Causes come before the trends that they may explain."""
    return breaks.shifts.filter("flagged").sort(
        pl.col("kind") != "trend",
        pl.col("segment") == TOTAL,
        pl.col("reserve_impact").abs(),
        descending=True,
        nulls_last=True,
        maintain_order=True,
    )


def _note(row: Row) -> str | None:
    if row["flagged"]:
        return _sentence(row, in_full=True)
    if row["note"] and not row["estimate"]:
        return str(row["note"])
    if not row["has_power"]:
        return "Not flagged, but the test is too weak to rule out a change that matters."
    return None


def _sentence(row: Row, in_full: bool = False) -> str:
    parts = [_finding(row), _effect(row)]
    if in_full:
        parts.insert(1, row["note"] or f"The evidence is the {row['evidence']}.")
    return " ".join(filter(None, [*parts, _RIVALS.get(row["evidence"])]))


def _finding(row: Row) -> str:
    segment = "whole book" if row["segment"] == TOTAL else brief(row["segment"])
    is_up = row["score"] > 0
    if row["kind"] == "trend":
        return (
            f"{row['measure'].capitalize()} link ratios have been "
            f"{'rising' if is_up else 'falling'} from origin to origin ({segment})."
        )
    size, more = abs(row["change"]), "higher" if is_up else "lower"
    when = f"from {row['where']}" if row["until_months"] else f"in the {row['where']}"
    if row["kind"] == "inflation":
        return f"Claims inflation was {100 * size:.1f} points a year {more} {when} ({segment})."
    if row["kind"] == "settlement":
        return (
            f"Claims are settling {'faster' if is_up else 'more slowly'}: at the same age, their "
            f"rate of closing was {size:.0%} {more} {when} ({segment})."
        )
    strength = "stronger" if is_up else "weaker"
    return f"Case reserves were set {size:.0%} {strength} {when} ({segment})."


def _effect(row: Row) -> str:
    name, impact = f'"{estimate_title(row["estimate"])}"', row["reserve_impact"]
    if impact is None:
        return f"{name} allows for that, but needs more of the claim counts than there are."
    if row["kind"] == "trend":
        return (
            f"With the latest {row['window']} diagonals alone, the plain chain ladder's reserve "
            f"is {_moved(impact)}."
        )
    effect = f"Against the plain {row['measure']} chain ladder, {name} is {_moved(impact)}"
    if row["kind"] == "inflation" and not row["until_months"]:
        effect += f" if that goes on, and {_moved(row['impact_if_ended'])} if it ends now"
    return effect + "."


def _moved(impact: float) -> str:
    return f"{compact(abs(impact))} {'higher' if impact > 0 else 'lower'}"


def _selection(row: Row, has_index: bool) -> str:
    segment = '"' + row["segment"].replace("\\", "\\\\").replace('"', '\\"') + '"'
    lines = ["[[close.selections]]", f'reason = "Allow for the {_NAMES[row["kind"]]}"']
    if row["segment"] != TOTAL:
        lines.append(f"segments = [{segment}]")
    lines.append(f"weights = {{ {row['estimate']} = 1 }}")
    if row["kind"] == "trend":
        lines += [f'measure = "{row["measure"]}"', f"window = {row['window']}"]
    if row["kind"] == "inflation":
        source = "copy it from tables/" if has_index else "write it from the rate and months above"
        index = f'{{ path = "inflation_index.csv", where = {{ segment = {segment} }} }}'
        future = 0.0 if row["until_months"] else row["change"]
        lines += [
            f"inflation = {index}  # {source}",
            f"future_inflation = {future:.4f}  # on top of the earlier years' rate",
        ]
    return "\n".join(lines)


def _unflagged(shifts: pl.DataFrame) -> str:
    """Of the kinds without a flag, what the tests can and cannot rule out."""
    flagged = shifts.filter("flagged")["kind"].to_list()
    quiet = shifts.filter(~pl.col("kind").is_in(flagged))
    groups: dict[str, list[str]] = {}
    for (kind,), tests in quiet.group_by("kind", maintain_order=True):
        if tests["p_value"].is_null().all():
            verdict = "Could not be tested"
        elif tests["has_power"].all():
            verdict = "Not flagged, by tests that would show a large change"
        elif tests["has_power"].any():
            verdict = "Not flagged, though some of the tests are too weak to rule out a change"
        else:
            verdict = "Not flagged, but the tests are too weak to rule out a change"
        groups.setdefault(verdict, []).append(_NAMES[kind])
    return " ".join(f"{verdict}: {', '.join(names)}." for verdict, names in groups.items())


def _table(breaks: Breaks) -> Table:
    result = (
        pl.when("flagged")
        .then(pl.lit("flagged"))
        .when(pl.col("note").is_not_null(), pl.col("estimate").is_null())
        .then("note")
        .when(pl.col("p_value") <= breaks.significance)
        .then(pl.lit("too small to flag"))
        .when("has_power")
        .then(pl.lit("not flagged"))
        .otherwise(pl.lit("too weak to tell"))
    )
    frame = breaks.shifts.sort("flagged", descending=True, maintain_order=True).select(
        pl.col("segment").alias("Segment"),
        pl.col("measure").alias("Measure"),
        pl.col("kind").replace(_NAMES).alias("Test"),
        result.alias("Result"),
        pl.col("change").alias("Likeliest change"),
        pl.col("detectable").alias("Would show"),
        pl.col("p_value").alias("Adjusted p-value"),
        pl.col("reserve_impact").alias("Effect on the reserve"),
    )
    caption = (
        '"Would show" is the change that the test flags four times in five: in inflation a year, '
        "in the rate of closing, or in case reserves. Effects are against the chain ladder without "
        "selections, and do not add up."
    )
    formats = {
        "Likeliest change": "+.1%",
        "Would show": ".1%",
        "Adjusted p-value": ".3f",
        "Effect on the reserve": "+,.0f",
    }
    return Table(frame, caption, formats)
