"""Premium reconciles like claims: what is repeated, short, misspelt, missing or unused."""

from difflib import get_close_matches

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import month_end, month_number, month_numbers, months_after
from reserving_pipeline.close.wording import brief, listed, listed_cells

# A segment with rows for this share of its months or quarters is expected to have them for all.
_REGULAR = 0.75
# Amounts this close may be valuations of one premium.
_ALIKE = 0.05


def repeated_rows(rows: pl.DataFrame, file: str) -> list[str]:
    """Premium exported with a triangle stands once for each valuation, and must not be added up.

    It shows as much the same amount several times, or as fewer rows with each younger origin.
    """
    groups = (
        rows.filter(pl.col("amount") != 0)
        .group_by("segment", "origin", "currency")
        .agg(
            count=pl.len(),
            is_copied=pl.col("amount").max() - pl.col("amount").min()
            <= _ALIKE * pl.col("amount").max(),
            total=pl.col("amount").sum(),
        )
        .sort("segment", "currency", "origin")
    )
    fall = (-pl.col("count").cast(pl.Int64).diff()).drop_nulls()
    is_staircase = (pl.len() > 2) & (fall.min() > 0) & (fall.max() == fall.min())
    is_copied = pl.col("is_copied")
    is_repeated = is_copied | is_staircase.over("segment", "currency")
    repeated = groups.filter((pl.col("count") > 1) & is_repeated)
    # Among the rows of single policies, a few are bound to be alike.
    by_chance = groups.filter(~is_copied).height > repeated.height
    if repeated.is_empty() or by_chance:
        return []
    surplus = (repeated["total"] * (1 - 1 / repeated["count"])).sum()
    return [
        f"{file} seems to repeat its exposure: {repeated['count'].sum():,} rows are for the same "
        f"{repeated.height:,} periods, and they are added up. That is about {surplus:,.0f} more "
        "than one row for each. If they are valuations of one amount, keep only the latest."
    ]


def months_between_rows(rows: pl.DataFrame) -> int:
    """6 for half years, 3 for quarters, or else 1."""
    months = rows.select(month_numbers(pl.col("origin"))).to_series().unique()
    if len(months) > 2 and (months % 6).n_unique() == 1:
        return 6
    return 3 if (months % 3).n_unique() == 1 else 1


def short_periods(rows: pl.DataFrame, file: str, book: Book) -> list[str]:
    """For exposure by month or quarter: the periods up to the valuation date that have no row."""
    held = rows.group_by("segment", month=month_numbers(pl.col("origin"))).agg(pl.sum("amount"))
    if held.is_empty():
        return []
    step, grid = months_between_rows(rows), book.grid
    today = month_number(grid.as_of)
    lacking, amount = [], 0.0
    for (segment,), own in held.sort("segment", "month").group_by("segment", maintain_order=True):
        months = own["month"].to_numpy()
        first_of_latest = grid.calendar.first_month(grid.first_period + grid.size - 1)
        # A segment with no row in the last two origins has stopped writing.
        end = today if months[-1] >= first_of_latest - grid.calendar.months else months[-1]
        due = np.arange(months[0], end + 1, step)
        if len(months) < _REGULAR * len(due[due <= months[-1]]):
            due = due[due > today - 3] if months[-1] <= today - 3 else due[:0]
        missing = np.setdiff1d(due, months)
        name = f"{brief(str(segment))} " if segment else ""
        lacking += [f"{name}{month_end(int(month)):%Y-%m}" for month in missing]
        amount += len(missing) * float(np.median(own["amount"].to_numpy()[-12 // step :]))
    late = _starts_late(rows, file, book, step)
    if not lacking:
        return late
    period = {1: "month", 3: "quarter", 6: "half year"}[step]
    return [
        *late,
        f"{file} has no exposure for {len(lacking)} {period}{'s' * (len(lacking) > 1)} up to "
        f"{grid.as_of}: {listed(lacking)}. At the usual level that is {amount:,.0f}, which the "
        "exposure methods leave out.",
    ]


def _starts_late(rows: pl.DataFrame, file: str, book: Book, step: int) -> list[str]:
    first = rows.sort("origin").row(0, named=True)
    losses = book.claims.filter(book.origin_index == first["row"])["origin_date"]
    earlier = int((losses <= months_after(first["origin"], -step)).sum())
    if not earlier or not book.origin_is_dated:
        return []
    return [
        f"{file} begins with {first['origin']:%Y-%m}, and {earlier:,} claims of "
        f"{book.grid.origins[first['row']]} are older. That origin's exposure seems to be short."
    ]


def is_total(name: str, table: pl.DataFrame) -> bool:
    """Whether a segment's rows are the sums of all the others', in every origin."""
    amount, is_own = pl.col("amount"), pl.col("segment") == name
    sums = table.group_by("column", "origin").agg(
        own=amount.filter(is_own).sum(), others=amount.filter(~is_own).sum()
    )
    is_sum = np.allclose(sums["own"], sums["others"], rtol=1e-4)
    # With one other segment, equal amounts alone do not tell which of the two is the total.
    return is_sum and (table["segment"].n_unique() > 2 or "total" in name.casefold())


def unmatched_segments(table: pl.DataFrame, booked: list[str]) -> dict[str, float]:
    """The file's segments that have no claim, with their exposure."""
    rows = table.filter(pl.col("column") == pl.col("column").min()).drop_nulls("segment")
    totals = rows.group_by("segment", maintain_order=True).agg(pl.col("amount").sum())
    return {name: amount for name, amount in totals.rows() if name not in booked and amount}


def likely_meant(name: str, table: pl.DataFrame, booked: list[str]) -> str | None:
    """A segment spelt much like `name`, which lacks rows for the origins that `name` has."""

    def origins(segment: str) -> set[str]:
        return set(table.filter(segment=segment)["origin"])

    lacking = {each.casefold(): each for each in booked if not origins(each) & origins(name)}
    nearest = get_close_matches(name.casefold(), lacking, n=1, cutoff=0.8)
    return lacking[nearest[0]] if nearest else None


def missing_rows(
    table: pl.DataFrame, segments: list[str], origins: list[str], has_claims: Mask
) -> list[str]:
    """Cells that have no row, though they have claims or the origin before them has a row."""
    rows = table.filter(pl.col("column") == pl.col("column").min())
    if rows.is_empty():
        return []
    keys = set(rows.select("segment", "origin").rows())
    held = np.array([[(s, o) in keys or (None, o) in keys for o in origins] for s in segments])
    if not held.any():
        return []
    # Origins older than the file are no gap: premium is often kept for recent years only.
    has_begun = np.logical_or.accumulate(held.any(axis=0))
    lacking = ~held & has_begun & (has_claims | np.pad(held[:, :-1], ((0, 0), (1, 0))))
    if not lacking.any():
        return []
    return [
        f"The exposure file has no row for {listed_cells(lacking, segments, origins)}. Add what "
        "was written, or a row of 0."
    ]
