"""Pattern breaks and Mack's tests as the close's tables, with the claims behind flagged cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.segment_tables import segment_keys, segment_triangles
from reserving_pipeline.close.shifts import find_shifts, inflation_indices
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.breaks import BreakTests, break_tests
from reserving_pipeline.triangles.mack import Mack, fit_mack
from reserving_pipeline.triangles.mack_tests import calendar_test, correlation_test, link_ratios
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.triangles import Triangles

DRIVERS_PER_CELL = 5
_UNTESTED = {
    "cell": "Not tested: it takes a positive amount to start from, and two others in the step.",
    "calendar": "Not tested: fewer than two of its link ratios can be.",
    "origin": "Not tested: fewer than two of its link ratios can be.",
}
_DRIVERS = {
    **dict.fromkeys(("segment", "measure", "where", "claim_id"), pl.String),
    **dict.fromkeys(("before", "movement", "expected", "share"), pl.Float64),
}


@dataclass(frozen=True)
class Breaks:
    """Each table starts with `segment` and `measure`.

    table: one row per cell, diagonal and origin. link_ratios: one per observed step.
    rank_tests: one per test of Mack's. drivers: one per claim listed for a flagged cell.
    shifts: one per test for a trend, inflation, settlement speed or case reserve strength.
    inflation_index: for each flag of inflation, one per date, and without `measure`.
    """

    table: pl.DataFrame
    link_ratios: pl.DataFrame
    rank_tests: pl.DataFrame
    drivers: pl.DataFrame
    significance: float
    shifts: pl.DataFrame
    inflation_index: pl.DataFrame

    @property
    def flagged(self) -> pl.DataFrame:
        """Shifts and breaks together."""
        return pl.concat([self.shifts.select(self.table.columns), self.table]).filter("flagged")


def pattern_breaks(book: Book, segments: Segments, project: Project) -> Breaks:
    """The p-values are adjusted for every test of the close, over all segments and measures."""
    triangles = segment_triangles(book, segments, amounts_only=False)
    level = project.uncertainty.break_significance
    shifts = find_shifts(triangles, level, book if book.has_claims else None, segments.codes)
    found = _breaks([triangles], level, shifts, book.as_of)
    flagged = found.link_ratios.filter("flagged", book.has_claims)
    drivers = pl.concat([found.drivers, *_drivers(book, segments, triangles.segments, flagged)])
    return replace(found, drivers=drivers)


def triangle_breaks(grids: Sequence[Triangles], settings: UncertaintySettings) -> Breaks:
    """A book's triangles share one significance level; one that stands alone has its own."""
    level = settings.break_significance
    return _breaks(grids, level, pl.concat(find_shifts(each, level) for each in grids), as_of=None)


def _breaks(
    grids: Sequence[Triangles], level: float, shifts: pl.DataFrame, as_of: date | None
) -> Breaks:
    measured = [(triangles, measure) for triangles in grids for measure in triangles.measures]
    patterns = [select_pattern(*each) for each in measured]
    tests = [break_tests(*each, pattern) for each, pattern in zip(measured, patterns, strict=True)]
    tested = sum(int((~np.isnan(each.cell.p_value)).any(axis=-1).sum()) for each in tests)
    tables, ratios = [], []
    for (triangles, measure), pattern, found in zip(measured, patterns, tests, strict=True):
        table = _table(
            triangles, measure, found, max(tested, 1) if triangles.one_book else 1, level
        )
        tables.append(table)
        ratios.append(_link_ratios(triangles, fit_mack(pattern), found, table.filter(kind="cell")))
    return Breaks(
        pl.concat(tables).fill_nan(None),
        pl.concat(ratios).fill_nan(None),
        pl.concat(_rank_tests(*each) for each in measured).fill_nan(None),
        pl.DataFrame(schema=_DRIVERS),
        level,
        shifts,
        inflation_indices(shifts, as_of, grids[0].ages[-1]),
    )


def flagged_breaks(breaks: Breaks, selected: Mapping[Measure, Pattern]) -> pl.DataFrame:
    """With `left_out`: whether the selected patterns average none of the break's link ratios."""
    ratios = breaks.link_ratios.with_columns(left_out=False)
    if selected:
        unused = [
            ~pattern.used[~np.isnan(np.diff(pattern.cumulative))] for pattern in selected.values()
        ]
        ratios = ratios.with_columns(left_out=np.concatenate(unused))
    groups = pl.concat(
        ratios.group_by("segment", "measure", kind=pl.lit(kind), where=pl.col(label)).agg(
            pl.col("left_out").all()
        )
        for kind, label in (("cell", "where"), ("calendar", "calendar"), ("origin", "origin"))
    )
    keys = ["segment", "measure", "kind", "where"]
    return breaks.table.filter("flagged").join(groups, on=keys, how="left", maintain_order="left")


def influential_ratios(breaks: Breaks, count: int) -> pl.DataFrame:
    """Of each measure, so many link ratios that move a reserve most, flagged or not.

    A step gives only one: beside an outlier, its ordinary ratios all move the reserve too.
    """
    keys, impact = ["segment", "measure", "where"], pl.col("reserve_impact")
    ratios = breaks.link_ratios.select(*keys, "development", "link_ratio", "factor_without")
    return (
        breaks.table.filter(impact != 0, kind="cell")
        .join(ratios, on=keys, maintain_order="left")
        .sort(impact.abs(), descending=True, maintain_order=True)
        .unique(["segment", "measure", "development"], keep="first", maintain_order=True)
        .filter(pl.int_range(pl.len()).over("measure") < count)
    )


def _table(
    triangles: Triangles, measure: Measure, tests: BreakTests, tested: int, level: float
) -> pl.DataFrame:
    # A link ratio is named by the cell in which it ends.
    labels = {
        "cell": [
            f"{origin} at {age}" for origin in triangles.origins for age in triangles.ages[1:]
        ],
        "calendar": triangles.origins[1:],
        "origin": triangles.origins,
    }
    parts = []
    for kind, found in tests.kinds.items():
        segment, test = np.nonzero(found.present)
        p_value = tests.adjusted(kind, tested)[segment, test]
        parts.append(
            segment_keys(triangles, measure)[segment].with_columns(
                kind=pl.lit(kind),
                where=pl.Series(labels[kind], dtype=pl.String).gather(test),
                p_value=p_value,
                flagged=p_value <= level,
                reserve_impact=found.reserve_impact[segment, test],
                unadjusted_p_value=found.p_value[segment, test],
                score=found.score[segment, test],
                note=pl.when(pl.Series(p_value).is_nan()).then(pl.lit(_UNTESTED[kind])),
                position=segment,
            )
        )
    return pl.concat(parts).sort("position", maintain_order=True).drop("position")


def _link_ratios(
    triangles: Triangles, model: Mack, tests: BreakTests, cells: pl.DataFrame
) -> pl.DataFrame:
    _, origin, step = at = np.nonzero(model.paired)
    ages = np.array(triangles.ages, dtype=np.int64)
    return cells.select(
        "segment",
        "measure",
        "where",
        origin=pl.Series(triangles.origins).gather(origin),
        calendar=pl.Series(triangles.origins).gather(origin + step + 1),
        from_development=ages[step],
        development=ages[step + 1],
        link_ratio=link_ratios(model.cumulative)[at],
        factor_without=tests.factor_without[at],
        residual=model.residuals[at],
        score="score",
        flagged="flagged",
    )


def _rank_tests(triangles: Triangles, measure: Measure) -> pl.DataFrame:
    tests = {
        "calendar": calendar_test(triangles.amounts(measure)),
        "correlation": correlation_test(triangles.amounts(measure)),
    }
    return pl.concat(
        segment_keys(triangles, measure).with_columns(
            test=pl.lit(name),
            statistic=test.statistic,
            mean=test.mean,
            variance=test.variance,
            p_value=test.p_value,
            note=pl.when(pl.Series(test.p_value).is_nan()).then(
                pl.lit("Not tested: too few distinct link ratios.")
            ),
        )
        for name, test in tests.items()
    )


def _drivers(
    book: Book, segments: Segments, names: list[str], flagged: pl.DataFrame
) -> list[pl.DataFrame]:
    """The claims that moved furthest from what the other origins imply, in the cell's direction."""
    tables, grid = [], book.grid
    for (segment, measure, origin), cells in flagged.group_by(
        "segment", "measure", "origin", maintain_order=True
    ):
        claims = np.flatnonzero(
            (book.origin_index == grid.origins.index(origin))
            & (segments.codes == names.index(segment))
        )
        increments = book.increments(measure)[claims]
        for cell in cells.iter_rows(named=True):
            ages = np.arange(grid.size) - grid.ages.index(cell["development"])
            before, movement = increments @ (ages < 0) * 1.0, increments @ (ages == 0) * 1.0
            expected = before * (cell["factor_without"] - 1)
            share = (movement - expected) / (movement - expected).sum()
            top = np.argsort(-share, kind="stable")[:DRIVERS_PER_CELL]
            top = top[share[top] > 0]
            ids = book.claims["claim_id"].gather(claims[top]).cast(pl.String)
            labels = [[label] * len(top) for label in (segment, measure, cell["where"])]
            amounts = [values[top] for values in (before, movement, expected, share)]
            tables.append(pl.DataFrame([*labels, ids, *amounts], _DRIVERS, orient="col"))
    return tables
