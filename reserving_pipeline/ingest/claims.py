"""Claim rows to versions: the attributes of each claim, and since when they were known."""

from datetime import date

import polars as pl

from reserving_pipeline.book.book import closed_by
from reserving_pipeline.book.settings.book import ClaimsSettings
from reserving_pipeline.ingest.extract import ATTRIBUTE, ID
from reserving_pipeline.ingest.findings import Finding, Findings

_ROLES = {"reported": pl.Date, "closed": pl.Date, "incumbent": pl.String}


def claim_ids(rows: pl.DataFrame) -> pl.Expr:
    """The id columns joined by |; or the row's position, until `descriptive_ids` replaces it."""
    parts = [pl.col(name) for name in rows.columns if name.startswith(ID)]
    if not parts:
        return pl.int_range(pl.len()).cast(pl.String)
    if len(parts) == 1:
        return parts[0]
    return pl.concat_str(
        [part.str.replace_all("|", r"\|", literal=True) for part in parts], separator="|"
    )


def attribute_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in rows.columns if name.startswith(ATTRIBUTE)]


def standard_rows(rows: pl.DataFrame, settings: ClaimsSettings) -> pl.DataFrame:
    """The same columns whatever the project file leaves out."""
    if settings.status:
        # In capitals, as "ß" and "ss", or the two Greek sigmas, stay apart in lower case.
        closing = [str(status).strip().upper() for status in settings.closed_statuses]
        is_closed = pl.col("status").str.to_uppercase().is_in(closing)
    else:
        is_closed = pl.col("closed").is_not_null() if settings.closed else pl.lit(None, pl.Boolean)
    roles = (
        pl.col(n) if n in rows.columns else pl.lit(None, t).alias(n) for n, t in _ROLES.items()
    )
    return rows.select(
        claim_ids(rows).alias("claim_id"),
        "origin_date",
        *roles,
        is_closed.alias("is_closed"),
        *attribute_columns(rows),
    )


def one_row_each(rows: pl.DataFrame, as_of: date, findings: Findings) -> pl.DataFrame:
    """Versions from a list of claims. `moved` is the date of a row's first movement."""
    rows = rows.with_columns(since=pl.min_horizontal("reported", "moved"))
    if rows["claim_id"].drop_nulls().is_duplicated().any():
        # An id that is used again later must not drag the later claim into this close.
        begun = pl.coalesce("reported", "origin_date")
        later_use = (begun > as_of) & (begun > begun.min().over("claim_id"))
        rows = rows.filter(~later_use.fill_null(False))
    rows = _identified(rows.filter(pl.col("since") <= as_of), findings)
    twice = pl.col("claim_id").is_duplicated()
    if rows.select(twice.any()).item():
        findings.note(Finding.DUPLICATE_ID, rows.filter(twice).with_columns(date="origin_date"))
        rows = rows.sort("claim_id", "since", "origin_date", "incumbent", *attribute_columns(rows))
        return rows.unique("claim_id", keep="first", maintain_order=True)
    return rows.sort("claim_id")


def from_dated_rows(
    rows: pl.DataFrame, are_snapshots: bool, as_of: date, findings: Findings
) -> pl.DataFrame:
    """Versions from rows that repeat a claim's attributes beside each amount and its `date`.

    A row starts a new version only where an attribute differs from the claim's row before.
    """
    states = [name for name in rows.columns if name not in ("date", "moved")]
    rows = rows.filter(pl.col("claim_id").is_not_null())
    # Of one day's rows the last holds. Blanks sort first, so that it is the fullest.
    order = ["claim_id", "date", *states[1:]]
    rows = rows.sort(order, nulls_last=[name == "date" for name in order])
    is_first = pl.col("claim_id").ne_missing(pl.col("claim_id").shift())
    notified = pl.min_horizontal(pl.coalesce("reported", "date"), "moved")
    if are_snapshots:
        rows = rows.filter(pl.col("date") <= as_of)
        since = pl.max_horizontal("date", notified)
    else:
        # A first payment's row is also the only record that the claim was notified before it.
        rows = rows.filter(is_first | (pl.col("date") <= as_of))
        since = pl.when(is_first).then(notified).otherwise("date")
    rows = rows.with_columns(since=since).filter(pl.col("since") <= as_of)
    if not are_snapshots:
        _note_segment_changes(rows.filter(pl.col("date") <= as_of), findings)
    changed = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in states)
    rows = rows.filter(changed | (pl.col("since") < pl.col("since").shift()))
    if not are_snapshots:
        # Payments of one claim share its date of loss; if not, two claims share the id.
        clash = pl.col("origin_date").drop_nulls().n_unique().over("claim_id") > 1
        findings.note(Finding.DUPLICATE_ID, rows.filter(clash).with_columns(date="origin_date"))
    status_since = pl.col("date").first().over(pl.struct("claim_id", "is_closed").rle_id())
    return rows.with_columns(
        pl.col("since").cum_min(reverse=True).over("claim_id"),
        closed=pl.coalesce("closed", pl.when("is_closed").then(status_since)),
    ).drop("date")


def _note_segment_changes(rows: pl.DataFrame, findings: Findings) -> None:
    """A claim's whole history goes to one segment, which is wrong for one with two coverages."""
    rows = rows.select("claim_id", "date", "incumbent").drop_nulls()
    same_claim = pl.col("claim_id") == pl.col("claim_id").shift()
    changes = rows.with_columns(same_day=pl.col("date") == pl.col("date").shift()).filter(
        same_claim, pl.col("incumbent") != pl.col("incumbent").shift()
    )
    at_once = pl.col("same_day").any().over("claim_id")
    for finding, claims in (
        (Finding.TWO_SEGMENTS, changes.filter("same_day")),
        (Finding.CHANGED_SEGMENT, changes.filter(~at_once)),
    ):
        findings.note(finding, claims.unique("claim_id", keep="first", maintain_order=True))


def status_changes(versions: pl.DataFrame) -> bool:
    """Whether any claim has rows both as open and as closed."""
    same_claim = pl.col("claim_id") == pl.col("claim_id").shift()
    changed = pl.col("is_closed") != pl.col("is_closed").shift()
    return bool(versions.select((same_claim & changed).any()).item())


def with_deletions(versions: pl.DataFrame, deleted: pl.DataFrame) -> pl.DataFrame:
    """A claim that is written off counts as closed from that `date` until it is `back`."""
    last_seen = deleted.join_asof(
        versions, left_on="date", right_on="since", by="claim_id", check_sortedness=False
    )
    was_open = last_seen.filter(~closed_by(pl.col("date")))
    returns = was_open.drop_nulls("back").with_columns(since="back")
    closings = was_open.with_columns(since="date", closed="date", is_closed=True)
    return pl.concat(part.select(versions.columns) for part in (returns, versions, closings)).sort(
        "claim_id", "since", maintain_order=True
    )


def descriptive_ids(versions: pl.DataFrame, movements: pl.DataFrame) -> pl.DataFrame:
    """`claim_id` and `new_id` for a file without ids: origin/notification/running number.

    A row number would shift whenever the file is sorted, or a later claim is added to it.
    """
    amounts = [name for name in movements.columns if name not in ("claim_id", "date")]
    history = movements.group_by("claim_id", maintain_order=True).agg(
        pl.concat_str("date", *amounts, separator=" ").str.join(" ").alias("history")
    )
    traits = ["since", "incumbent", *attribute_columns(versions), "history", "closed"]
    stem = pl.concat_str("origin_date", "since", separator="/", ignore_nulls=True)
    return (
        versions.join(history, on="claim_id", how="left")
        .sort("origin_date", *traits, nulls_last=True)
        .select(
            "claim_id", new_id=stem + "/" + (pl.int_range(pl.len()).over(stem) + 1).cast(pl.String)
        )
    )


def _identified(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    unnamed = pl.col("claim_id").is_null()
    findings.note(Finding.MISSING_ID, rows.filter(unnamed).select("claim_id", date="origin_date"))
    return rows.filter(~unnamed)
