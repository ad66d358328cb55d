"""The back-test: every model refitted at earlier dates, and set against what followed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.backtest.cutoffs import Cutoff
from reserving_pipeline.backtest.ledger import Ledger, LotErrors
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.base import Fitted, Training
from reserving_pipeline.models.registry import INCUMBENT, SINGLE, fit_model

# By the number of years from the cut-off to the valuation date.
RANKED_TESTS = {1: "next_year", 3: "run_off_3", 5: "run_off_5"}
CLOSED_TESTS = {3: "closed_3", 5: "closed_5"}
_SCHEMA = {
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
    """`measure` is the one that `cohorts`, `lots` and so the recommendation are about.

    table: the five tests, by origin.
    run_offs: the movement from each of the `cutoffs` to the valuation date, by origin.
    cohorts: the same by cohort.
    notes: what could not be tested, and why.
    """

    models: list[str]
    measure: Measure
    cutoffs: list[date]
    table: pl.DataFrame
    run_offs: pl.DataFrame
    cohorts: pl.DataFrame
    lots: LotErrors
    notes: list[str]


@serial_algebra()
def run_backtest(
    book: Book, project: Project, models: list[str], *, closed_tests: bool = True
) -> Backtest:
    """The two baselines are tested whether `models` names them or not."""
    models = list(dict.fromkeys([SINGLE, INCUMBENT, *models]))
    measure = deciding_measure(book, project)
    ledger = Ledger(book, project, models, measure)
    history = (book.grid.size - 2) // book.calendar.periods_per_year
    notes = _limits(book, project, history)
    cutoffs, parts = [], [pl.DataFrame(schema=_SCHEMA)]
    for years in range(1, min(project.backtest.years, history) + 1):
        cutoff = Cutoff(book, years)
        if cutoff.obstacle:
            notes.append(f"Nothing is tested from {cutoff.day}: {cutoff.obstacle}.")
            continue
        cutoffs.append(cutoff.day)
        training = Training.of(cutoff.book, project)
        parts += _run_off(cutoff, training, models, measure, ledger)
        if closed_tests and years in CLOSED_TESTS:
            closed = _closed_claims(cutoff, training, models)
            parts += closed
            if not closed:
                notes.append(
                    f"{CLOSED_TESTS[years]} is not run: no claim that was known at {cutoff.day} "
                    "is recorded as closed."
                )
        training.forget()
    rows = pl.concat(parts).sort(
        pl.col("model").cast(pl.Enum(models)),
        pl.col("measure").cast(pl.Enum(book.measures)),
        maintain_order=True,
    )
    is_closed = pl.col("test").is_in(list(CLOSED_TESTS.values())).fill_null(False)
    return Backtest(
        models=models,
        measure=measure,
        cutoffs=cutoffs,
        table=rows.drop_nulls("test"),
        run_offs=rows.filter(~is_closed).drop("test"),
        cohorts=ledger.table(),
        lots=ledger.lots(),
        notes=notes,
    )


def deciding_measure(book: Book, project: Project) -> Measure:
    """Paid where the book has it, unless the project file says otherwise."""
    measure = project.backtest.measure or book.measures[0]
    if measure not in book.measures:
        raise InputError(
            f"{project.file.name}, backtest.measure: the book has no {measure} amounts. "
            f"Remove the key, or name a {measure} column under [movements]."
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


def _run_off(
    cutoff: Cutoff, training: Training, models: list[str], deciding: Measure, ledger: Ledger
) -> list[pl.DataFrame]:
    actual = {measure: cutoff.actual(measure) for measure in cutoff.book.measures}
    parts, predictions = [], {}
    for model in models:
        fitted = fit_model(model, training)
        if model == INCUMBENT:
            segments = fitted.segments
        for measure, outcome in actual.items():
            predicted = cutoff.placed(_projected(model, fitted, measure, cutoff, cutoff.periods))
            test = RANKED_TESTS.get(cutoff.years)
            parts.append(_rows(model, measure, test, cutoff, predicted, outcome))
            if measure == deciding:
                predictions[model] = predicted
    ledger.add(cutoff, predictions, segments)
    return parts


def _closed_claims(cutoff: Cutoff, training: Training, models: list[str]) -> list[pl.DataFrame]:
    """Rolland's variant: only the claims that turned out to be closed by the valuation date."""
    closed = cutoff.later.claims["is_closed"].fill_null(False).to_numpy()
    among = closed[cutoff.known]
    if not among.any():
        return []
    chosen = training.subset(among)
    actual = {measure: cutoff.actual(measure) * closed for measure in cutoff.book.measures}
    parts = []
    for model in models:
        fitted = fit_model(model, chosen)
        for measure, outcome in actual.items():
            predicted = cutoff.placed(_projected(model, fitted, measure, cutoff, None), among)
            test = CLOSED_TESTS[cutoff.years]
            parts.append(_rows(model, measure, test, cutoff, predicted, outcome))
    chosen.forget()
    return parts


def _projected(
    model: str, fitted: Fitted, measure: Measure, cutoff: Cutoff, periods: int | None
) -> Array:
    amounts = fitted.project(measure, periods)
    if not np.isfinite(amounts).all():
        raise ReservingError(
            f"Model {model}, refitted at {cutoff.day}, predicted an amount that is not a number. "
            "Leave it out with --models."
        )
    return amounts


def _rows(
    model: str, measure: Measure, test: str | None, cutoff: Cutoff, predicted: Array, actual: Array
) -> pl.DataFrame:
    return pl.select(
        model=pl.lit(model),
        measure=pl.lit(measure),
        test=pl.lit(test, pl.String),
        cutoff=cutoff.day,
        origin=pl.Series(cutoff.origins),
        predicted=pl.Series(cutoff.by_origin(predicted)),
        actual=pl.Series(cutoff.by_origin(actual)),
    )
