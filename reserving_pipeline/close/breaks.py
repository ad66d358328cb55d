"""Pattern breaks and Mack's tests as the close's tables, with the claims behind flagged cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
from reserving_pipeline.close.stacks import book_stacks
from reserving_pipeline.models.base import Segments
from reserving_pipeline.triangles.breaks import BreakTests, break_tests
from reserving_pipeline.triangles.mack import Mack, fit_mack
from reserving_pipeline.triangles.mack_tests import calendar_test, correlation_test, link_ratios
from reserving_pipeline.triangles.stack import Stack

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
    """

    table: pl.DataFrame
    link_ratios: pl.DataFrame
    rank_tests: pl.DataFrame
    drivers: pl.DataFrame
    significance: float


def pattern_breaks(book: Book, segments: Segments, project: Project) -> Breaks:
    """The p-values are adjusted for every test of the close, over all segments and measures."""
    stacks = book_stacks(book, segments)
    found = stack_breaks(stacks, project.uncertainty)
    flagged = found.link_ratios.filter("flagged")
    drivers = pl.concat([found.drivers, *_drivers(book, segments, stacks[0].names, flagged)])
    return Breaks(found.table, found.link_ratios, found.rank_tests, drivers, found.significance)


def stack_breaks(stacks: Sequence[Stack], settings: UncertaintySettings) -> Breaks:
    """A book's triangles share one significance level; one that stands alone has its own."""
    models = [fit_mack(stack.cumulative, stack.one_book, stack.earned) for stack in stacks]
    tests = [break_tests(model) for model in models]
    tested = sum(int((~np.isnan(each.cell.p_value)).any(axis=-1).sum()) for each in tests)
    level, tables, ratios = settings.break_significance, [], []
    for stack, model, each in zip(stacks, models, tests, strict=True):
        table = _table(stack, each, max(tested, 1) if stack.one_book else 1, level)
        tables.append(table)
        ratios.append(_link_ratios(stack, model, each, table.filter(kind="cell")))
    return Breaks(
        pl.concat(tables).fill_nan(None),
        pl.concat(ratios).fill_nan(None),
        pl.concat(_rank_tests(stack) for stack in stacks).fill_nan(None),
        pl.DataFrame(schema=_DRIVERS),
        level,
    )


def _table(stack: Stack, tests: BreakTests, triangles: int, level: float) -> pl.DataFrame:
    # A link ratio is named by the cell in which it ends.
    labels = {
        "cell": [f"{origin} at {age}" for origin in stack.origins for age in stack.ages[1:]],
        "calendar": stack.origins[1:],
        "origin": stack.origins,
    }
    parts = []
    for kind, found in tests.kinds.items():
        segment, test = np.nonzero(found.present)
        p_value = tests.adjusted(kind, triangles)[segment, test]
        parts.append(
            stack.keys()[segment].with_columns(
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


def _link_ratios(stack: Stack, model: Mack, tests: BreakTests, cells: pl.DataFrame) -> pl.DataFrame:
    _, origin, step = at = np.nonzero(model.paired)
    ages = np.array(stack.ages, dtype=np.int64)
    return cells.select(
        "segment",
        "measure",
        "where",
        origin=pl.Series(stack.origins).gather(origin),
        calendar=pl.Series(stack.origins).gather(origin + step + 1),
        from_development=ages[step],
        development=ages[step + 1],
        link_ratio=link_ratios(stack.cumulative)[at],
        factor_without=tests.factor_without[at],
        residual=model.residuals[at],
        score="score",
        flagged="flagged",
    )


def _rank_tests(stack: Stack) -> pl.DataFrame:
    tests = {
        "calendar": calendar_test(stack.cumulative),
        "correlation": correlation_test(stack.cumulative),
    }
    return pl.concat(
        stack.keys().with_columns(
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
