"""Is the recommendation right? Books with a known run-off, closed with every model.

The plain chain ladder is booked, so the incumbent stands for the booked basis.

python -m benchmarks.recommendation [--books 20] [--claims 15000] [--models a,b]
"""

import argparse
import os
import tempfile
import time
from collections import Counter
from datetime import date
from pathlib import Path

import polars as pl

from reserving_pipeline.backtest.ranking import rank_models
from reserving_pipeline.backtest.run import run_backtest
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import INCUMBENT, chosen_models, fit_model
from reserving_pipeline.simulate.claims import SCENARIOS, simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline.simulate.risks import DRIFT_FEATURES

REFERENCE_BOOKS = ("drifting-book", "accident-book")
REFERENCE_AS_OF, REFERENCE_END = date(2005, 12, 31), date(2016, 12, 31)


def close(project: Project, as_of: date, truth: float, models: list[str]) -> pl.DataFrame:
    """One row per model: its place in the ranking, and its paid reserve's error as a share."""
    book = load_book(project, as_of)
    training = Training.of(book, project)
    totals = [fit_model(name, training).project("paid").sum() for name in models]
    reserves = pl.DataFrame({"model": models, "measure": "paid", "reserve": totals})
    backtest = run_backtest(book, project, models, closed_tests=False)
    table = rank_models(backtest, project, reserves).table
    return table.with_columns(error=pl.col("reserve") / truth - 1)


def simulated(scenario: str, seed: int, claims: int, models: list[str]) -> pl.DataFrame:
    feature = DRIFT_FEATURES[seed % len(DRIFT_FEATURES)]
    book = simulate_book(claims, seed, scenario, feature)
    with tempfile.TemporaryDirectory() as folder:
        project = load_project(write_book(book, Path(folder), "parquet"))
        table = close(project, book.as_of, book.true_reserve(), models)
    _print_book(f"{scenario} {seed} {feature}", table)
    return table.with_columns(seed=seed)


def reference(folder: Path, models: list[str]) -> None:
    project = load_project(folder)
    later = load_book(project, REFERENCE_END).movements.filter(pl.col("date") > REFERENCE_AS_OF)
    table = close(project, REFERENCE_AS_OF, float(later["paid"].sum()), models)
    _print_book(folder.name, table)
    for row in table.iter_rows(named=True):
        print(f"  {row['model']:<20}{row['error']:+7.1%}  {row['verdict']}")


def _print_book(name: str, table: pl.DataFrame) -> None:
    chosen = table.filter("recommended").row(0, named=True)
    incumbent = table.filter(model=INCUMBENT)["error"].item()
    print(
        f"{name:<34}incumbent {incumbent:+6.1%}   {chosen['model']} {chosen['error']:+.1%}",
        flush=True,
    )


def _print_summary(scenario: str, books: pl.DataFrame) -> None:
    chosen = books.filter("recommended")
    size = pl.col("error").abs().mean()
    own, incumbent = chosen.select(size).item(), books.filter(model=INCUMBENT).select(size).item()
    first = books.unique("seed", keep="first").select(size).item()
    counts = Counter(chosen["model"])
    print(
        f"\n{scenario}: a change in {chosen.height - counts[INCUMBENT]} of {chosen.height} books. "
        f"Mean absolute error: recommended {own:.1%}, incumbent {incumbent:.1%} "
        f"(ratio {own / incumbent:.2f}), lowest rank sum {first:.1%}."
    )
    for model, error in books.group_by("model").agg(size).sort("error", "model").rows():
        print(f"  {model:<20}{error:6.1%}  recommended {counts[model]} times")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=20, help="per scenario")
    parser.add_argument("--claims", type=int, default=15_000)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--scenarios", nargs="*", choices=SCENARIOS, default=["drift", "no_signal"])
    parser.add_argument("--models", help="challengers, separated by commas; by default all")
    arguments = parser.parse_args()
    models = chosen_models(arguments.models.split(",") if arguments.models else None)

    if folder := os.environ.get("RESERVING_REFERENCE_DATA"):
        for name in REFERENCE_BOOKS:
            reference(Path(folder) / "books" / name, models)
    else:
        print("RESERVING_REFERENCE_DATA is not set: simulated books only.")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.books)
    for scenario in arguments.scenarios if seeds else []:
        books = [simulated(scenario, seed, arguments.claims, models) for seed in seeds]
        _print_summary(scenario, pl.concat(books))
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
