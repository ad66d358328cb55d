"""The back-test of a triangle book: every method, and the booked basis, at earlier dates."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.backtest.beside import BOOKED
from reserving_pipeline.backtest.cutoffs import years_of_history
from reserving_pipeline.backtest.run import RANKED_TESTS, TEST_SCHEMA, deciding_measure
from reserving_pipeline.backtest.scores import error_shares, rank_sums, ranked_tests, run_off_errors
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.basis_backtest import Replays, movement_within_triangle
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.methods.registry import METHODS


@dataclass(frozen=True)
class MethodBacktest:
    """run_offs: by `model` (a method, or `booked`), measure, cut-off and origin.

    `test` names the ranked ones. `measure` is the one that the ranking's errors are about.
    """

    measure: Measure
    run_offs: pl.DataFrame
    notes: list[str]

    @property
    def cutoffs(self) -> list[date]:
        return self.run_offs["cutoff"].unique().sort().to_list()

    @property
    def table(self) -> pl.DataFrame:
        return self.run_offs.drop_nulls("test")

    @property
    def by_cutoff(self) -> pl.DataFrame:
        return error_shares(self.run_offs.filter(measure=self.measure), "model", "cutoff")

    @property
    def ranking(self) -> pl.DataFrame:
        """Of those tested at every cut-off, on the deciding measure. Nothing is recommended."""
        rows = self.run_offs.filter(measure=self.measure)
        rows = rows.filter(pl.col("cutoff").n_unique().over("model") == len(self.cutoffs))
        errors = run_off_errors(rows).drop("origin_error")
        ranks = rank_sums(ranked_tests(rows.drop_nulls("test")))
        ranked = errors.join(ranks, on="model", how="left", maintain_order="left")
        return ranked.sort(pl.col("cutoff_error").round(10), maintain_order=True, nulls_last=True)


@serial_algebra()
def backtest_methods(book: TriangleBook, project: Project, basis: Basis) -> MethodBacktest:
    """Each method has the patterns and assumptions that the selections would have given it then."""
    measure, replays = deciding_measure(book, project), Replays(project, basis)
    history = years_of_history(book)
    parts, notes = [pl.DataFrame(schema=TEST_SCHEMA)], []
    for years in range(min(project.backtest.years, history), 0, -1):
        day = months_after(book.as_of, -12 * years)
        if obstacle := _obstacle(book, day):
            notes.append(f"Nothing is tested from {day}: {obstacle}.")
            continue
        earlier = book.at(day)
        if projection := replays.at(earlier, also=METHODS):
            parts += _tests(book, earlier, years, projection)
    run_offs = pl.concat(parts)
    if run_offs.is_empty() and not notes + replays.notes:
        cause = "backtest.years is 0" if history > 0 else "the history is too short"
        notes.append(f"Nothing is tested, as {cause}.")
    if book.has_unfinished_origin and run_offs.height:
        notes.append(
            "Each cut-off's unfinished origin is left out: the accidents before the cut-off cannot "
            "be told from those after it."
        )
    return MethodBacktest(measure, run_offs, notes + replays.notes)


def _obstacle(book: TriangleBook, day: date) -> str | None:
    if not book.is_known_at(day):
        return "some origin has no amount at that date"
    earlier = book.at(day)
    if not (earlier.observed[:, :-1] & earlier.observed[:, 1:]).any():
        return "no development had been observed yet"
    if earlier.grid.size == 2 and earlier.has_unfinished_origin:
        return "the only origin to predict was unfinished"
    return None


def _tests(
    book: TriangleBook, earlier: TriangleBook, years: int, projection: Projection
) -> list[pl.DataFrame]:
    """The movement to the valuation date, but not beyond the last age of the cut triangle."""
    periods, size = years * book.calendar.periods_per_year, earlier.grid.size
    origin = np.arange(size - earlier.has_unfinished_origin)
    then = size - 1 - origin
    whole = np.ones(projection.triangles.shape)
    alone = {
        name: replace(projection, weights={name: whole})
        for name, estimate in projection.estimates.items()
        if name in METHODS and np.isfinite(estimate.ultimate).all()
    }
    parts = []
    for measure in book.measures:
        amounts = book.by_age(measure, book.grid.ages)
        actual = amounts[:, origin, np.minimum(then + periods, size - 1)] - amounts[:, origin, then]
        is_known = ~np.isnan(actual)
        for name, tested in {BOOKED: projection, **alone}.items():
            predicted = movement_within_triangle(tested, measure, periods)[:, origin]
            parts.append(
                pl.select(
                    model=pl.lit(name),
                    measure=pl.lit(measure),
                    test=pl.lit(RANKED_TESTS.get(years), pl.String),
                    cutoff=earlier.as_of,
                    origin=pl.Series(earlier.grid.origins).gather(origin),
                    predicted=pl.Series(predicted.sum(axis=0, where=is_known)),
                    actual=pl.Series(actual.sum(axis=0, where=is_known)),
                )
            )
    return parts
