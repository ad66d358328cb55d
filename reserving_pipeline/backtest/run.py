"""The back-test: every model refitted at earlier dates, and set against what followed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.backtest.cutoffs import Cutoff, years_of_history
from reserving_pipeline.backtest.ledger import Ledger, LotErrors
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.models.base import Fitted, Training
from reserving_pipeline.models.failure import NOT_A_NUMBER, ModelFailure
from reserving_pipeline.models.registry import INCUMBENT, SINGLE, fit_model
from reserving_pipeline.models.segmented import SegmentedChainLadder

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
    """`measure` is the one that `cohorts`, `lots` and so the recommendation are about.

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
    lots: LotErrors
    notes: list[str]
    failures: list[ModelFailure] = field(default_factory=list)

    @property
    def ranked_tests(self) -> pl.DataFrame:
        return self.table.filter(pl.col("test").is_in(list(RANKED_TESTS.values())))


@serial_algebra()
def run_backtest(
    book: Book, project: Project, models: list[str], *, closed_tests: bool = True
) -> Backtest:
    """The two baselines are tested whether `models` names them or not."""
    tested = _Contestants(list(dict.fromkeys([SINGLE, INCUMBENT, *models])))
    measure = deciding_measure(book, project)
    ledger = Ledger(book, project, tested.models, measure)
    history = years_of_history(book)
    notes = _limits(book, project, history)
    cutoffs, parts = [], [pl.DataFrame(schema=TEST_SCHEMA)]
    for years in range(1, min(project.backtest.years, history) + 1):
        cutoff = Cutoff(book, years)
        if cutoff.obstacle:
            notes.append(f"Nothing is tested from {cutoff.day}: {cutoff.obstacle}.")
            continue
        cutoffs.append(cutoff.day)
        training = Training.of(cutoff.book, project)
        parts += _run_off(cutoff, training, tested, measure, ledger)
        if closed_tests and years in CLOSED_TESTS:
            closed = _closed_claims(cutoff, training, tested)
            parts += closed
            if not closed:
                notes.append(
                    f"{CLOSED_TESTS[years]} is not run: no claim that was known at {cutoff.day} "
                    "is recorded as closed."
                )
        training.forget()
    ledger.keep_only(tested.models)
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
        cohorts=ledger.table(),
        lots=ledger.lots(),
        notes=notes,
        failures=tested.failures,
    )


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


@dataclass
class _Contestants:
    """The models that are still in the test, and why the others have left it."""

    models: list[str]
    failures: list[ModelFailure] = field(default_factory=list)

    def refit(
        self, training: Training, periods: int | None
    ) -> Iterator[tuple[str, Fitted, dict[Measure, Array]]]:
        """Each model, and its predictions per claim."""
        for model in list(self.models):
            try:
                fitted = fit_model(model, training)
                amounts = {m: fitted.project(m, periods) for m in training.book.measures}
                if not all(np.isfinite(each).all() for each in amounts.values()):
                    raise ReservingError(NOT_A_NUMBER)
            except Exception as error:  # noqa: BLE001 (reported, not swallowed)
                self.models.remove(model)
                self.failures.append(ModelFailure.of(model, training.book.as_of, error))
            else:
                yield model, fitted, amounts


def _run_off(
    cutoff: Cutoff, training: Training, tested: _Contestants, deciding: Measure, ledger: Ledger
) -> list[pl.DataFrame]:
    actual = {measure: cutoff.actual(measure) for measure in cutoff.book.measures}
    parts, predictions = [], {}
    for model, fitted, amounts in tested.refit(training, cutoff.periods):
        if model == INCUMBENT:
            incumbent = fitted.segments
        for measure, outcome in actual.items():
            predicted = cutoff.placed(amounts[measure])
            rows = _rows(model, measure, RANKED_TESTS.get(cutoff.years), cutoff, predicted, outcome)
            unclaimed = pl.Series(_of_origins_without_claims(fitted, measure, cutoff))
            parts.append(rows.with_columns(pl.col("predicted") + unclaimed))
            if measure == deciding:
                predictions[model] = predicted
    ledger.keep_only(tested.models)
    ledger.add(cutoff, predictions, incumbent)
    return parts


def _of_origins_without_claims(fitted: Fitted, measure: Measure, cutoff: Cutoff) -> Array:
    """By origin: one without any claim may be expected to move. In others, claims carry it."""
    if not isinstance(fitted, SegmentedChainLadder):
        return np.zeros(len(cutoff.origins))
    expected = fitted.patterns[measure].movements[..., : cutoff.periods].sum(axis=-1)
    expected[:, cutoff.book.origin_index] = 0.0
    return expected.sum(axis=0)[: len(cutoff.origins)]


def _closed_claims(cutoff: Cutoff, training: Training, tested: _Contestants) -> list[pl.DataFrame]:
    """Rolland's variant: only the claims that turned out to be closed by the valuation date."""
    closed = cutoff.later.claims["is_closed"].fill_null(False).to_numpy()
    among = closed[cutoff.known]
    if not among.any():
        return []
    chosen = training.subset(among)
    actual = {measure: cutoff.actual(measure) * closed for measure in cutoff.book.measures}
    parts = []
    for model, _, amounts in tested.refit(chosen, None):
        for measure, outcome in actual.items():
            predicted = cutoff.placed(amounts[measure], among)
            test = CLOSED_TESTS[cutoff.years]
            parts.append(_rows(model, measure, test, cutoff, predicted, outcome))
    chosen.forget()
    return parts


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
