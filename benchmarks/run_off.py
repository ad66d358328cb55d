"""Paid reserves against the true run-off, in total and by cohort.

python -m benchmarks.run_off [--models a,b] [--years 2003 2004 2005] [--simulated 12]

The truth includes the claims reported after the valuation date, up to the triangle's last age.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import chosen_models, fit_model
from reserving_pipeline.simulate.claims import SCENARIOS, simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline.simulate.risks import DRIFT_FEATURES

BOOKS = ("accident-book", "drifting-book")
COHORTS = ("LoB", "inj_part")
RUN_OFF_END = date(2016, 12, 31)
FACTOR_MODELS = "factor_leaves,factor_trees,factor_boosting,pattern_tree"


def true_run_off(complete: Book, book: Book) -> Array:
    """Per claim of the complete book: what it paid after `book`'s date, within `book`'s square."""
    last = book.grid.size - 1
    increments = complete.increments("paid").tocoo()
    origin, age = complete.origin_index[increments.row], increments.col
    later = (origin + age > last) & (origin <= last) & (age <= last)
    return np.bincount(increments.row, increments.data * later, len(complete)).astype(float)


def fitted(training: Training, models: list[str]) -> Iterator[tuple[str, Array, int, float]]:
    """Name, paid reserves, segments and CPU seconds. Shared work falls on the first to need it."""
    for name in models:
        start = time.process_time()
        model = fit_model(name, training)
        reserves = {measure: model.project(measure) for measure in training.book.measures}
        yield name, reserves["paid"], len(model.segments.names), time.process_time() - start


def reference(folder: Path, years: list[int], models: list[str]) -> None:
    project = load_project(folder)
    complete = load_book(project, RUN_OFF_END)
    for year in years:
        book = complete.at(date(year, 12, 31))
        truth, rows = true_run_off(complete, book), book.positions_in(complete)
        print(f"\n{folder.name} at {book.as_of}: true run-off {truth.sum():,.0f}")
        print(f"{'model':<20}{'total':>8}{'LoB':>8}{'inj_part':>10}{'segments':>10}{'CPU s':>8}")
        for name, reserves, segments, seconds in fitted(Training.of(book, project), models):
            error = (np.bincount(rows, reserves, len(complete)) - truth) / truth.sum()
            frame = complete.attributes.select(COHORTS).with_columns(error=error)
            line, part = (
                frame.group_by(cohort).agg(pl.col("error").sum())["error"].abs().sum()
                for cohort in COHORTS
            )
            print(
                f"{name:<20}{error.sum():>+8.1%}{line:>8.1%}{part:>10.1%}{segments:>10}"
                f"{seconds:>8.2f}"
            )


def simulated(scenario: str, books: int, claims: int, models: list[str]) -> None:
    rows = []
    for seed in range(books):
        drawn = simulate_book(claims, seed, scenario, DRIFT_FEATURES[seed % len(DRIFT_FEATURES)])
        with tempfile.TemporaryDirectory() as folder:
            project = load_project(write_book(drawn, Path(folder), "parquet"))
            training = Training.of(load_book(project, drawn.as_of), project)
        for name, reserves, _, seconds in fitted(training, models):
            rows.append((name, reserves.sum() / drawn.true_reserve() - 1, seconds))
    results = pl.DataFrame(rows, ["model", "error", "seconds"], orient="row")
    error = pl.col("error")
    means = results.group_by("model", maintain_order=True).agg(
        error.mean(), error.abs().mean().alias("size"), pl.col("seconds").median()
    )
    print(f"\n{books} simulated books of {claims:,} claims, {scenario}")
    print(f"{'model':<20}{'mean':>8}{'absolute':>10}{'CPU s':>8}")
    for name, mean, size, seconds in means.rows():
        print(f"{name:<20}{mean:>+8.1%}{size:>10.1%}{seconds:>8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default=FACTOR_MODELS, help="challengers, separated by commas")
    parser.add_argument("--years", type=int, nargs="*", default=[2005], help="valuation years")
    parser.add_argument("--simulated", type=int, default=0, help="books per scenario")
    parser.add_argument(
        "--scenarios", nargs="+", choices=SCENARIOS, default=["drift", "stable", "no_signal"]
    )
    parser.add_argument("--claims", type=int, default=15_000, help="per simulated book")
    arguments = parser.parse_args()
    models = chosen_models(arguments.models.split(","))

    if folder := os.environ.get("RESERVING_REFERENCE_DATA"):
        for name in BOOKS if arguments.years else ():
            reference(Path(folder) / "books" / name, arguments.years, models)
    else:
        print("RESERVING_REFERENCE_DATA is not set, so the two outside books are left out.")
    for scenario in arguments.scenarios if arguments.simulated else ():
        simulated(scenario, arguments.simulated, arguments.claims, models)


if __name__ == "__main__":
    main()
