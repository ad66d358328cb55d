"""How often each change is named, and how far the estimate that it points to is from the truth.

python -m benchmarks.shifts [--books 40] [--first-seed 1000] [--grain quarter] [--as-of DATE]
"""

import argparse
import os
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.schedule_p import SIZE, Squares
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import Calendar
from reserving_pipeline.book.project import load_project
from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.close.shifts import find_shifts
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.simulate.claims import AS_OF, simulate_book
from reserving_pipeline.simulate.memory import as_book
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled

KINDS = ("inflation", "settlement", "case_strength", "trend")
# The kind that should be named, the chain ladder that it misleads, and the effect to take.
SCENARIOS = {
    "stable": None,
    "drift": None,
    "inflation": ("inflation", "paid", "reserve_impact"),
    "inflation_spike": ("inflation", "paid", "impact_if_ended"),
    "faster_settlement": ("settlement", "paid", "reserve_impact"),
    "stronger_reserves": ("case_strength", "incurred", "reserve_impact"),
}
OUTSIDE = {"inflation-shock": 534_186_428, "faster-settlement": 315_429_369}


def tested(book: Book) -> tuple[dict[str, pl.DataFrame], dict[str, float]]:
    """The findings with and without the claims, and each chain ladder's reserve."""
    triangles = book_triangles(book)
    found = {
        "claims": find_shifts(triangles, 0.05, book, np.zeros(len(book), dtype=np.int64)),
        "triangles": find_shifts(triangles, 0.05),
    }
    paid = book.balance("paid").sum()
    return found, {m: select_pattern(triangles, m).ultimate.sum() - paid for m in book.measures}


def scored(scenario: str, seed: int, calendar: Calendar, as_of: date) -> list[dict[str, object]]:
    """Where nothing is flagged, the estimate stays the chain ladder."""
    simulated = simulate_book(15_000, seed, scenario)
    found, reserves = tested(as_book(simulated, calendar).at(as_of))
    truth, rows = simulated.true_reserve(as_of=as_of), []
    for evidence, shifts in found.items():
        flags = shifts.filter("flagged")
        row = {"evidence": evidence, "scenario": scenario, "any": flags.height > 0}
        row |= {kind: kind in flags["kind"] for kind in KINDS}
        if expected := SCENARIOS[scenario]:
            kind, measure, column = expected
            matched = reserves[measure] + flags.filter(kind=kind)[column].sum()
            row |= {"chain_ladder": reserves[measure] / truth - 1, "matched": matched / truth - 1}
        else:
            row["chain_ladder"] = reserves["paid"] / truth - 1
        rows.append(row)
    return rows


def outside(folder: Path) -> None:
    for name, truth in OUTSIDE.items():
        project = load_project(folder / "books" / name / "reserving.toml")
        found, reserves = tested(load_book(project, date(2019, 12, 31)))
        errors = {measure: reserve / truth - 1 for measure, reserve in reserves.items()}
        print(name, *(f"{measure} chain ladder {error:+.1%}" for measure, error in errors.items()))
        for shifts in found.values():
            error = pl.col("measure").replace_strict(errors) + pl.col("reserve_impact") / truth
            columns = "kind", "evidence", "where", "change", "detectable", "p_value", "flagged"
            print(shifts.select(*columns, error=error))


def schedule_p(folder: Path) -> pl.DataFrame:
    """Real triangles, whose causes nobody knows: does following a flag bring the outcome closer?"""
    squares = Squares.read(folder)
    past = np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE
    positive = ((squares.paid > 0) & (squares.incurred > 0) | ~past).all(axis=(1, 2))
    known = {m: np.where(past, getattr(squares, m)[positive], np.nan) for m in MEASURES}
    tables = []
    for measures in (("paid",), MEASURES):
        triangles = replace(unlabelled(known["paid"]), **{m: known[m] for m in measures})
        paid = select_pattern(triangles, "paid")
        outcome = squares.paid[positive, :, -1]
        row = pl.col("segment").cast(pl.Int64)
        miss = pl.lit(pl.Series((paid.ultimate - outcome).sum(axis=1))).gather(row)
        truth = pl.lit(pl.Series((outcome - paid.latest).sum(axis=1))).gather(row).abs()
        flags = find_shifts(triangles, 0.05).filter("flagged", measure="paid")
        errors = flags.with_columns(
            chain_ladder=miss.abs() / truth, matched=(miss + pl.col("reserve_impact")).abs() / truth
        )
        tables.append(
            errors.group_by("kind", maintain_order=True).agg(
                pl.col("chain_ladder", "matched").median(),
                measures=pl.lit(" and ".join(measures)),
                flags=pl.len(),
                triangles=pl.lit(int(positive.sum())),
                closer=(pl.col("matched") < pl.col("chain_ladder")).mean(),
            )
        )
    return pl.concat(tables)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--books", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--grain", choices=("year", "quarter"), default="year")
    parser.add_argument("--as-of", type=date.fromisoformat, default=AS_OF)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.books)
    table = pl.DataFrame(
        [
            row
            for scenario in SCENARIOS
            for seed in seeds
            for row in scored(scenario, seed, Calendar(options.grain), options.as_of)
        ],
        infer_schema_length=None,
    )
    errors = pl.col("chain_ladder", "matched")
    summary = table.group_by("evidence", "scenario", maintain_order=True).agg(
        pl.col(*KINDS, "any").mean(), errors.abs().mean(), errors.mean().name.suffix("_bias")
    )
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=170, float_precision=3):
        print(summary.sort("evidence", maintain_order=True))
        if reference := os.environ.get("RESERVING_REFERENCE_DATA"):
            outside(Path(reference))
            print(schedule_p(Path(reference)))
