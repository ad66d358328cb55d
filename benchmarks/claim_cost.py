"""The figures of docs/claim-cost.md: `python -m benchmarks.claim_cost [PART ...]`.

The parts that read outside books need RESERVING_REFERENCE_DATA.
"""

import os
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.severity import Scenario
from reserving_pipeline.features.prepare import prepare_features
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.severity.claims import RANDOM, TRAINING, CostData, cost_data
from reserving_pipeline.severity.estimator import CostModel, fit_cost_model
from reserving_pipeline.severity.learners import GRADIENT_BOOSTING, STARTS
from reserving_pipeline.severity.open_claims import open_claims
from reserving_pipeline.simulate.claims import AS_OF, simulate_book
from reserving_pipeline.simulate.files import write_book

MODELS = ("single", "claim_state")
RUN_OFF = date(2037, 12, 31)
# Not those on which the model was developed.
SEEDS = range(200, 206)


def outside(name: str) -> Project:
    folder = os.environ.get("RESERVING_REFERENCE_DATA")
    if not folder:
        sys.exit("Set RESERVING_REFERENCE_DATA, or name only: simulated speed shortfall.")
    return load_project(Path(folder) / "books" / name)


def simulated_book(claims: int, seed: int, scenario: str = "drift") -> tuple[Project, Book]:
    with tempfile.TemporaryDirectory() as folder:
        file = write_book(simulate_book(claims, seed, scenario), Path(folder), "parquet")
        project = load_project(file)
        return project, load_book(project, RUN_OFF)


def later_movements(later: Book, book: Book, measure: Measure) -> Array:
    """Per claim of the later book: what moved after the earlier date, within its grid."""
    cells, size = later.increments(measure).tocoo(), book.grid.size
    origin = later.origin_index[cells.row]
    counted = (origin < size) & (cells.col < size) & (origin + cells.col >= size)
    return np.bincount(cells.row, cells.data * counted, len(later)).astype(float)


def errors(later: Book, training: Training, model: str, measure: Measure, by: pl.Series) -> Array:
    """In total, and added up over the values of `by`, as shares of the actual movement."""
    book = training.book
    actual, predicted = later_movements(later, book, measure), np.zeros(len(later))
    periods = later.grid.size - book.grid.size
    predicted[book.positions_in(later)] = fit_model(model, training).project(measure, periods)
    cohorts = np.bincount(by.rank("dense").to_numpy(), predicted - actual)
    return np.array([cohorts.sum(), np.abs(cohorts).sum()]) / actual.sum()


def run_off() -> None:
    for name in ("accident-book", "drifting-book"):
        project = outside(name)
        later = load_book(project, date(2016, 12, 31))
        for year in (2001, 2003, 2005):
            training = Training.of(later.at(date(year, 12, 31)), project)
            for model in MODELS:
                total, parts = errors(later, training, model, "paid", later.attributes["inj_part"])
                print(f"{name} {year} {model}: total {total:+.1%}, by inj_part {parts:.1%}")


def loss_runs() -> None:
    project = outside("loss-runs")
    later = load_book(project, date(2019, 12, 31))
    for year in (2014, 2016, 2018):
        training = Training.of(later.at(date(year, 12, 31)), project)
        for measure in later.measures:
            for model in MODELS:
                total, parts = errors(later, training, model, measure, later.claims["origin"])
                print(f"loss-runs {year} {measure} {model}: {total:+.1%}, by origin {parts:.1%}")
    training = Training.of(later, project)
    for model in MODELS:
        fitted = fit_model(model, training)
        print(
            f"loss-runs 2019 {model}:", *(f"{fitted.project(m).sum():,.0f}" for m in later.measures)
        )


def simulated() -> None:
    for scenario in ("drift", "stable"):
        found: dict[str, list[Array]] = {model: [] for model in MODELS}
        for seed in SEEDS:
            project, later = simulated_book(15_000, seed, scenario)
            training = Training.of(later.at(AS_OF), project)
            for model in MODELS:
                found[model].append(errors(later, training, model, "paid", later.claims["origin"]))
        for model, each in found.items():
            total, parts = np.transpose(each)
            print(
                f"{scenario} {model}: total {total.mean():+.1%} ({total.min():+.1%} to "
                f"{total.max():+.1%}), by origin {parts.mean():.1%}"
            )


def speed() -> None:
    for claims in (15_000, 500_000):
        project, later = simulated_book(claims, 0)
        training = Training.of(later.at(AS_OF), project)
        seconds = []
        for model in ("single", "factor_boosting", "factor_boosting", "claim_state"):
            start = time.process_time()
            fitted = fit_model(
                model, Training(training.book, project, training.prepared, training.indicators)
            )
            for measure in training.book.measures:
                fitted.project(measure)
            seconds.append(time.process_time() - start)
        # The first two fits only fill caches and compile kernels.
        peer, own = seconds[-2:]
        print(f"{claims:,} claims: {own:.1f} CPU seconds, {own / peer:.1f} times factor_boosting")


def _untuned(book: Book, project: Project) -> tuple[CostData, CostModel]:
    data = cost_data(book, prepare_features(book, project), project)
    training, settings = data.examples(data.rows(TRAINING)), STARTS[GRADIENT_BOOSTING]
    return data, fit_cost_model(training, Scenario(), GRADIENT_BOOSTING, settings, 0)


def holdout() -> None:
    project = outside("injury-claims")
    book, totals, ratios = load_book(project, date(1998, 6, 30)), [], []
    for seed in range(20):
        settings = project.book.model_copy(update={"seed": seed})
        data, model = _untuned(book, project.model_copy(update={"book": settings}))
        held, constant = data.examples(data.rows(RANDOM)), data.column("cost")[data.rows(TRAINING)]
        error = model.predict(held) - held.cost
        totals.append(error.sum() / held.cost.sum())
        ratios.append(np.linalg.norm(error) / np.linalg.norm(constant.mean() - held.cost))
    print(
        f"injury-claims, 20 seeds: total {min(totals):+.1%} to {max(totals):+.1%}, within 5% in "
        f"{np.sum(np.abs(totals) < 0.05)}; RMSE under a constant's in {np.sum(np.less(ratios, 1))}"
    )


def shortfall() -> None:
    project, later = simulated_book(15_000, SEEDS[0])
    book = later.at(AS_OF)
    listed = open_claims(book, *_untuned(book, project))
    cost = later.balance("paid")[later.claims["claim_id"].search_sorted(listed["claim_id"])]
    actual, top = cost - listed["case_estimate"].to_numpy(), listed.height // 10
    print(
        f"open claims: total {listed['predicted_cost'].sum() / cost.sum() - 1:+.1%}; the first "
        f"tenth of the list holds {actual[:top].sum() / actual.sum():.0%} of the true shortfall"
    )


PARTS = {part.__name__: part for part in (run_off, loss_runs, simulated, speed, holdout, shortfall)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
