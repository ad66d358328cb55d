"""The blend against the true run-off of simulated claims books, and the speed of the booked range.

RESERVING_REFERENCE_DATA=FOLDER python -m benchmarks.blend_books [--books 20]
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.bootstrap_speed import best_time
from benchmarks.estimates import simulated
from benchmarks.schedule_p import reference_folder
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.close.booked_range import booked_range
from reserving_pipeline.close.booking import book_reserves
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.close.standalone_estimates import unselected
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book
from reserving_pipeline.simulate.risks import DRIFT_FEATURES
from reserving_pipeline.triangles.mack import fit_mack
from reserving_pipeline.triangles.prediction_error import prediction_error

# The valuation year, and all that was paid afterwards.
BOOKS = {
    "faster-settlement": (2019, 315_429_369),
    "inflation-shock": (2019, 534_186_428),
    "accident-book": (2005, 106_900_142),
    "drifting-book": (2005, 87_982_836),
}


def errors(project: Project, as_of: date, truth: float) -> tuple[float, float]:
    """Of the paid chain ladder and of the blend, as shares of the true reserve."""
    book = load_book(project, as_of)
    projection = book_reserves(book, booked_segmentation(book, project), project).projection
    ladder, blend = (
        float((projection.ultimate_of(name) - projection.balance("paid")).sum()) / truth - 1
        for name in ("paid_chain_ladder", "blend")
    )
    return ladder, blend


def simulated_errors(scenario: str, seed: int) -> tuple[float, float]:
    book = simulate_book(15_000, seed, scenario, DRIFT_FEATURES[seed % len(DRIFT_FEATURES)])
    with tempfile.TemporaryDirectory() as folder:
        project = load_project(write_book(book, Path(folder), "parquet"))
        return errors(project, book.as_of, book.true_reserve())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=20, help="per scenario")
    seeds = range(1000, 1000 + parser.parse_args().books)
    rows = [
        (
            name,
            *errors(load_project(reference_folder() / "books" / name), date(year, 12, 31), truth),
        )
        for name, (year, truth) in BOOKS.items()
    ]
    for scenario in ("drift", "no_signal") if seeds else ():
        sizes = np.abs([simulated_errors(scenario, seed) for seed in seeds]).mean(axis=0)
        rows.append((f"{scenario}, mean absolute", *sizes))
    with pl.Config(float_precision=3, tbl_hide_column_data_types=True):
        print(pl.DataFrame(rows, ["book", "paid chain ladder", "blend"], orient="row"))

    projection = unselected(simulated())
    own = best_time(lambda: booked_range(projection))[0]
    peer = best_time(lambda: prediction_error(fit_mack(projection.first_pattern)))[0]
    print(f"Booked range of 12 segments by 40 quarters: {own:.3f} s, {own / peer:.2f} of Mack's")


if __name__ == "__main__":
    main()
