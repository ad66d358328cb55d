"""The net reserve of simulated books against their true run-off.

python -m benchmarks.net_reserve [--seeds 101 120] [--ceded 0.2] [--scenario stable] [--paid-only]
    [--estimate paid_chain_ladder]

Each book has one unlimited layer, attached where it takes that share of the true cost.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import brentq

from reserving_pipeline.book.project import load_project
from reserving_pipeline.book.settings.treaty import ReinsuranceSettings
from reserving_pipeline.close.booking import book_reserves
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.provisions.reinsurance.cession import cede
from reserving_pipeline.provisions.reinsurance.programme import programme_of
from reserving_pipeline.simulate.claims import SCENARIOS, SimulatedBook, simulate_book
from reserving_pipeline.simulate.files import write_book


def true_ceded(simulated: SimulatedBook, attachment: float) -> np.ndarray:
    """The layer's payments in each year after the valuation date."""
    excess = (pl.col("paid").cum_sum() - attachment).clip(lower_bound=0)
    ceded = (excess - excess.shift(fill_value=0)).over("claim_id")
    later = simulated.transactions.with_columns(ceded=ceded).filter(
        pl.col("date") > simulated.as_of
    )
    year = later["date"].dt.year().to_numpy() - simulated.as_of.year - 1
    return np.bincount(year, later["ceded"].to_numpy())


def mean_term(payments: np.ndarray) -> float:
    return float(payments @ (np.arange(len(payments)) + 0.5) / payments.sum())


def errors(
    simulated: SimulatedBook, share: float, paid_only: bool, estimate: str
) -> dict[str, float]:
    cost = simulated.transactions.group_by("claim_id").agg(pl.col("paid").sum())["paid"].to_numpy()
    attachment = brentq(
        lambda at: (cost - at).clip(min=0).sum() / cost.sum() - share, 0, cost.max()
    )
    with tempfile.TemporaryDirectory() as folder:
        file = write_book(simulated, Path(folder), "parquet")
        file.write_text(f'{file.read_text()}\n[close]\nestimate = "{estimate}"\n')
        project = load_project(file)
        book = load_book(project, simulated.as_of)
        book = replace(book, measures=("paid",)) if paid_only else book
        booked = book_reserves(book, booked_segmentation(book, project), project)
    layer = ReinsuranceSettings(name="Layer", kind="excess_of_loss", attachment=attachment)
    programme, _ = programme_of([layer], booked.segments, book.grid)
    payments = booked.projection.payments
    assert payments is not None
    cession = cede(book, booked, programme, payments)
    flows, truth = cession.payments.sum(axis=(0, 1, 2)), true_ceded(simulated, attachment)
    gross, true_gross = payments.sum(), simulated.true_reserve()
    true_net = true_gross - truth.sum()
    paid_share = cession.to_date["paid"].sum() / book.balance("paid").sum()
    return {
        "gross reserve": gross / true_gross - 1,
        "net reserve": (gross - flows.sum()) / true_net - 1,
        "net by the ceded share of paid": gross * (1 - paid_share) / true_net - 1,
        "ceded reserve": flows.sum() / truth.sum() - 1,
        "mean term of the ceded payments": mean_term(flows) / mean_term(truth) - 1,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[101, 120], help="first and last")
    parser.add_argument("--claims", type=int, default=15_000)
    parser.add_argument("--ceded", type=float, default=0.2)
    parser.add_argument("--scenario", choices=SCENARIOS, default="stable")
    parser.add_argument("--paid-only", action="store_true")
    parser.add_argument("--estimate", default="paid_chain_ladder", help="the one booked gross")
    given = parser.parse_args()
    found = pl.DataFrame(
        errors(
            simulate_book(given.claims, seed, given.scenario),
            given.ceded,
            given.paid_only,
            given.estimate,
        )
        for seed in range(given.seeds[0], given.seeds[1] + 1)
    )
    print(f"{'Error of':34}{'mean':>8}{'absolute':>10}{'worst':>8}")
    for column in found:
        error = column.to_numpy()
        print(
            f"{column.name:34}{error.mean():+8.1%}{abs(error).mean():10.1%}{abs(error).max():8.1%}"
        )
    closer = found["net reserve"].abs() < found["net by the ceded share of paid"].abs()
    print(f"Closer than the ceded share of paid in {closer.sum()} of {found.height} books.")


if __name__ == "__main__":
    main()
