"""The back-test: every model refitted at earlier dates, and set against what followed."""

from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from reserving_pipeline.backtest.cutoffs import Cutoff, years_of_history
from reserving_pipeline.backtest.fits import Fits
from reserving_pipeline.backtest.group_errors import ErrorCollector, GroupErrors
from reserving_pipeline.backtest.predictions import Contestants, Prediction, Predictor
from reserving_pipeline.backtest.track_record import Refits, track_record
from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.models.registry import INCUMBENT, SINGLE

# By the number of years from the cut-off to the valuation date.
RANKED_TESTS = {1: "next_year", 3: "run_off_3", 5: "run_off_5"}
CLOSED_TESTS = {3: "closed_3", 5: "closed_5"}
TEST_SCHEMA = {
    "model": pl.String,
    "measure": pl.String,
    "test": pl.String,
    "cutoff": pl.Date,
    "origin": pl.String,
    "predicted": pl.Float64,
    "actual": pl.Float64,
}


@dataclass(frozen=True)
class Backtest:
    """`measure` is the one that `cohorts`, `group_errors` and so the recommendation are about.

    table: the five tests, by origin.
    run_offs: the movement from each of the `cutoffs` to the valuation date, by origin.
    cohorts: the same by cohort.
    notes: what could not be tested, and why.
    failures: the challengers that could not be refitted at some cut-off. They are in no table.
    """

    as_of: date
    models: list[str]
    measure: Measure
    cutoffs: list[date]
    table: pl.DataFrame
    run_offs: pl.DataFrame
    cohorts: pl.DataFrame
    group_errors: GroupErrors
    notes: list[str]
    failures: list[ModelFailure] = field(default_factory=list)

    @property
    def ranked_tests(self) -> pl.DataFrame:
        return self.table.filter(pl.col("test").is_in(list(RANKED_TESTS.values())))


@serial_algebra()
def run_backtest(
    book: Book,
    project: Project,
    models: list[str],
    *,
    closed_tests: bool = True,
    fits: Fits | None = None,
) -> Backtest:
    """The two baselines are tested whether `models` names them or not."""
    tested = Contestants(list(dict.fromkeys([SINGLE, INCUMBENT, *models])))
    measure = deciding_measure(book, project)
    collector = ErrorCollector(book, project, tested.models, measure)
    history = years_of_history(book)
    notes = _limits(book, project, history)
    cutoffs, parts = [], [pl.DataFrame(schema=TEST_SCHEMA)]
    for years in range(1, min(project.backtest.years, history) + 1):
        cutoff = Cutoff(book, years)
        if cutoff.obstacle:
            notes.append(f"Nothing is tested from {cutoff.day}: {cutoff.obstacle}.")
            continue
        cutoffs.append(cutoff.day)
        predictor = Predictor(cutoff, fits or Fits(project), tested)
        predictions = dict(predictor.run_offs(measure, project.backtest.years))
        parts += _rows(cutoff, RANKED_TESTS.get(years), predictions)
        collector.keep_only(tested.models)
        _enter(collector, cutoff, predictions)
        if closed_tests and years in CLOSED_TESTS:
            closed = _closed_claims(cutoff, predictor)
            parts += closed
            if not closed:
                notes.append(
                    f"{CLOSED_TESTS[years]} is not run: no claim that was known at {cutoff.day} "
                    "is recorded as closed."
                )
        predictor.forget()
    collector.keep_only(tested.models)
    rows = pl.concat(parts).filter(pl.col("model").is_in(tested.models))
    rows = rows.sort(
        pl.col("model").cast(pl.Enum(tested.models)),
        pl.col("measure").cast(pl.Enum(book.measures)),
        maintain_order=True,
    )
    is_closed = pl.col("test").is_in(list(CLOSED_TESTS.values())).fill_null(False)
    return Backtest(
        as_of=book.as_of,
        models=tested.models,
        measure=measure,
        cutoffs=cutoffs,
        table=rows.drop_nulls("test"),
        run_offs=rows.filter(~is_closed).drop("test"),
        cohorts=collector.table(),
        group_errors=collector.group_errors(),
        notes=notes,
        failures=tested.failures,
    )


@dataclass(frozen=True)
class CutoffTest:
    """One cut-off's rows of the back-test. `test` is null for a run-off that is not ranked."""

    table: pl.DataFrame
    failures: list[ModelFailure] = field(default_factory=list)


@serial_algebra()
def refit_cutoff(
    book: Book, project: Project, models: list[str], years: int, refits: Refits
) -> CutoffTest:
    """Files with `refits` what the back-tests need of the cut-off so many years back."""
    cutoff, tested = Cutoff(book, years), Contestants(list(models))
    parts = [pl.DataFrame(schema=TEST_SCHEMA)]
    if years <= years_of_history(book) and not cutoff.obstacle:
        predictor, measure = Predictor(cutoff, refits.fits, tested), deciding_measure(book, project)
        predictions = {
            model: replace(each, by_claim=None)
            for model, each in predictor.run_offs(measure, project.backtest.years)
        }
        parts += _rows(cutoff, RANKED_TESTS.get(years), predictions)
        if years in CLOSED_TESTS:
            parts += _closed_claims(cutoff, predictor)
        predictor.forget()
        # The booked segments are usually the incumbent's, and the blend will be replayed on them.
        segments = predictions[INCUMBENT].segments if INCUMBENT in predictions else None
        if segments and book.has_features:
            track_record(cutoff.book, segments, refits)
    return CutoffTest(pl.concat(parts), tested.failures)


def deciding_measure(book: Book, project: Project) -> Measure:
    """Paid where the book has it, unless the project file says otherwise."""
    measure = project.backtest.measure or book.measures[0]
    if measure not in book.measures:
        raise InputError(
            f"{project.file.name}, backtest.measure: the book has no {measure} amounts. "
            f"Remove the key, or name a {measure} column under "
            f"[{'movements' if book.has_claims else 'triangles'}]."
        )
    return measure


def _limits(book: Book, project: Project, history: int) -> list[str]:
    years, notes = project.backtest.years, []
    if untested := [test for back, test in RANKED_TESTS.items() if back > min(years, history)]:
        reason = (
            f"backtest.years is {years}"
            if years < history
            else f"the book's history, from origin {book.grid.origins[0]}, is too short"
        )
        notes.append(f"Not run, as {reason}: {', '.join(untested)}.")
    if book.has_unfinished_origin and not book.origin_is_dated and min(years, history) > 0:
        notes.append(
            "Each cut-off's unfinished origin is left out: without dates of loss, the accidents "
            "before the cut-off cannot be told from those after it."
        )
    return notes


def _enter(collector: ErrorCollector, cutoff: Cutoff, predictions: dict[str, Prediction]) -> None:
    by_claim = {
        model: cutoff.placed(each.by_claim)
        for model, each in predictions.items()
        if each.by_claim is not None
    }
    incumbent = predictions[INCUMBENT].segments
    assert incumbent is not None
    collector.add(cutoff, by_claim, incumbent)


def _closed_claims(cutoff: Cutoff, predictor: Predictor) -> list[pl.DataFrame]:
    """Rolland's variant: only the claims that turned out to be closed by the valuation date."""
    closed = cutoff.later.claims["is_closed"].fill_null(False).to_numpy()
    among = closed[cutoff.known]
    if not among.any():
        return []
    return _rows(cutoff, CLOSED_TESTS[cutoff.years], dict(predictor.of_claims(among)), closed)


def _rows(
    cutoff: Cutoff, test: str | None, predictions: dict[str, Prediction], among: Mask | bool = True
) -> list[pl.DataFrame]:
    actual = {m: cutoff.by_origin(cutoff.actual(m) * among) for m in cutoff.book.measures}
    return [
        pl.select(
            model=pl.lit(model),
            measure=pl.lit(measure),
            test=pl.lit(test, pl.String),
            cutoff=cutoff.day,
            origin=pl.Series(cutoff.origins),
            predicted=pl.Series(prediction.by_origin[measure][: len(outcome)]),
            actual=pl.Series(outcome),
        )
        for model, prediction in predictions.items()
        for measure, outcome in actual.items()
    ]
