"""Counts, averages and ratios that show how a book's claims are handled."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.triangles.chain_ladder import (
    development_factors,
    latest_ages,
    periods_from_today,
)
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import TOTAL, Triangles, cell_keys


@dataclass(frozen=True)
class Diagnostics:
    """By name, those that the book allows. NaN where a value is unknown or has no denominator.

    segments: a book of several also has their TOTAL, last.
    by_age: (segment, origin, age). at_ultimate: (segment, origin).
    by_diagonal: (segment, origin), for the diagonal on which each origin has its first cell.
    latest_age: (origin), in months.
    """

    segments: list[str]
    origins: list[str]
    ages: list[int]
    latest_age: list[int]
    by_age: dict[str, Array]
    at_ultimate: dict[str, Array]
    by_diagonal: dict[str, Array]

    def table(self) -> pl.DataFrame:
        """diagnostics.csv. A figure at ultimate has the latest age, and a diagonal's has none."""
        keys = cell_keys(self.segments, self.origins).with_row_index("cell")
        ages = pl.DataFrame({"development": self.ages})
        cells = keys.join(ages, how="cross", maintain_order="left_right")
        latest = keys.with_columns(development=pl.Series(self.latest_age * len(self.segments)))
        diagonals = keys.with_columns(development=pl.lit(None, pl.Int64))
        groups = (cells, self.by_age), (latest, self.at_ultimate), (diagonals, self.by_diagonal)
        parts = [
            places.with_columns(diagnostic=pl.lit(name), value=values.ravel())
            for places, named in groups
            for name, values in named.items()
        ]
        rows = pl.concat([latest.clear().with_columns(diagnostic=pl.lit(""), value=0.0), *parts])
        return (
            rows.filter(pl.col("value").is_finite()).sort("cell", maintain_order=True).drop("cell")
        )


def diagnose(triangles: Triangles, ultimate: Array) -> Diagnostics:
    """`ultimate` is (segment, origin). Frequency and loss ratio need the triangles' exposure."""
    has_total = triangles.one_book and len(triangles.segments) > 1

    def with_total(values: Array) -> Array:
        return np.concatenate([values, values.sum(axis=0, keepdims=True)]) if has_total else values

    names = ("paid", "incurred", "reported_count", "closed_count", "nil_count")
    held = {n: with_total(each) for n in names if (each := getattr(triangles, n)) is not None}
    finals = {
        "ultimate": ultimate,
        "count": _ultimate_counts(triangles),
        "exposure": triangles.exposure,
    }
    final = {name: with_total(each) for name, each in finals.items() if each is not None}
    at_ultimate = {"ultimate_count": final["count"]} if "count" in final else {}
    at_ultimate |= _ratios(
        final,
        frequency=("count", "exposure"),
        ultimate_average_cost=("ultimate", "count"),
        ultimate_loss_ratio=("ultimate", "exposure"),
    )
    by_diagonal = {}
    if triangles.paid is not None:
        actual, expected = map(with_total, _diagonal_sums(triangles.paid))
        by_diagonal["calendar_trend"] = quotient(actual, expected, np.nan) - 1
    first = triangles.amounts(triangles.measures[0])
    return Diagnostics(
        segments=[*triangles.segments, *[TOTAL] * has_total],
        origins=triangles.origins,
        ages=triangles.ages,
        latest_age=[triangles.ages[age] for age in latest_ages(first).min(axis=0)],
        by_age=_by_age(held, held[triangles.fullest_measure]),
        at_ultimate=at_ultimate,
        by_diagonal=by_diagonal,
    )


def _by_age(held: dict[str, Array], cost: Array) -> dict[str, Array]:
    parts = {**held, "cost": cost}
    if "reported_count" in held and "closed_count" in held:
        parts["open_count"] = held["reported_count"] - held["closed_count"]
    if "paid" in held and "incurred" in held:
        parts["case"] = held["incurred"] - held["paid"]
    return {name: each for name, each in parts.items() if name.endswith("_count")} | _ratios(
        parts,
        closure_rate=("closed_count", "reported_count"),
        nil_rate=("nil_count", "closed_count"),
        average_cost=("cost", "reported_count"),
        average_case_reserve=("case", "open_count"),
        paid_to_incurred=("paid", "incurred"),
    )


def _ratios(parts: dict[str, Array], **wanted: tuple[str, str]) -> dict[str, Array]:
    return {
        name: quotient(parts[above], parts[below], np.nan)
        for name, (above, below) in wanted.items()
        if above in parts and below in parts
    }


def _ultimate_counts(triangles: Triangles) -> Array | None:
    """The chain ladder's. An unfinished origin's are of its accidents to date, like its reserve."""
    if triangles.reported_count is None:
        return None
    early = triangles.early and replace(
        triangles.early, paid=triangles.early.reported_count, by_quarter={}
    )
    counts = replace(triangles, paid=triangles.reported_count, early=early, by_quarter={})
    pattern = select_pattern(counts, "paid")
    amounts = triangles.amounts(triangles.measures[0])
    return np.where(pattern.latest_age == latest_ages(amounts), pattern.ultimate, np.nan)


def _diagonal_sums(cumulative: Array) -> tuple[Array, Array]:
    """(segment, origin): each diagonal's movement, and the one that the average factors expect."""
    actual = np.diff(cumulative, axis=-1)
    expected = cumulative[..., :-1] * (development_factors(cumulative)[:, None] - 1)
    origins = cumulative.shape[1]
    diagonal = periods_from_today(cumulative)[:, 1:] + origins - 1
    is_on, is_known = diagonal[..., None] == np.arange(origins), ~np.isnan(actual + expected)
    sums = np.tensordot(np.where(is_known, [actual, expected], 0.0), is_on, axes=2)
    return sums[0], sums[1]
