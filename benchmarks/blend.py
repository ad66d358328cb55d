"""Learns the blend's constants from Schedule P, and scores it on companies that it has not seen.

    RESERVING_REFERENCE_DATA=FOLDER python -m benchmarks.blend [--write]

`--write` stores the constants that are learnt from every company in the package.
"""

import argparse
import json
import time
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.blend_spreads import ENDS, Outcomes, learn_spread
from benchmarks.blend_weights import GIVEN, Cells, learn_case_load, learn_trust
from benchmarks.schedule_p import EVERYTHING, FOLDS, Squares, Valuation, reference_folder
from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.methods.blend import blend
from reserving_pipeline.methods.blend.constants import FILE, Spread, Trust, spread_name
from reserving_pipeline.methods.blend.distribution import Distribution
from reserving_pipeline.methods.blend.risk import Risk
from reserving_pipeline.triangles.calibrated import calibrated_quantiles, is_thin
from reserving_pipeline.triangles.distributions import PROBABILITIES
from reserving_pipeline.triangles.mack import fit_mack
from reserving_pipeline.triangles.prediction_error import prediction_error

# (first origin, valuation year). The last is after the market had turned.
FULL, FIVE, SEVEN = (1988, 1997), (1988, 1992), (1988, 1994)
DATES = (FULL, FIVE, SEVEN, (1988, 1995), (1988, 1996), (1991, 1997), (1993, 1997), (1990, 1999))
SHORT = ((1990, 1992),)
BOTH, PAID, INCURRED = ("paid", "incurred"), ("paid",), ("incurred",)
LINES = ("comauto", "othliab", "ppauto", "wkcomp")
# Mean error over the ultimate, by line (Kuo, 2019, table 1).
DEEP_TRIANGLE = (0.043, 0.109, 0.025, 0.046)

Spreads = dict[str, Spread]
Given = tuple[str, ...]


@dataclass(frozen=True)
class Learnt:
    """Item k of each list is learnt without the companies of fold k, and the last from all."""

    squares: Squares
    trusts: list[Trust]
    spreads: list[Spreads]

    def reserves(self, date: tuple[int, int], given: Given) -> Array:
        """Per triangle, to the last age."""
        inputs, folds = Valuation(self.squares, *date).inputs(given), self.squares.folds
        totals = [blend(inputs, each).reserve_to_last_age.sum(axis=1) for each in self.trusts[:-1]]
        return np.choose(folds, totals)

    def spreads_for(self, fold: int, given: Given) -> dict[bool, Spread]:
        measures = [each for each in given if each != "premium"]
        return {thin: self.spreads[fold][spread_name(measures, thin)] for thin in (False, True)}


def unseen(squares: Squares, trusts: list[Trust], date: tuple[int, int], given: Given) -> Outcomes:
    """Each fold's cases, blended as the other folds taught."""
    valuations = (Valuation(squares[squares.folds == fold], *date) for fold in range(FOLDS))
    return Outcomes.joined(
        [
            Outcomes.of(valuation, given, partial(blend, trust=trust))
            for valuation, trust in zip(valuations, trusts, strict=False)
        ]
    )


def learn(squares: Squares) -> Learnt:
    valuations = [Valuation(squares, *date) for date in DATES]
    cells = cache(partial(Cells.of, valuations))
    trusts = []
    for fold in range(FOLDS + 1):
        load = learn_case_load(valuations, squares.folds != fold)
        trusts.append(learn_trust(cells(load), squares.folds != fold, load))
    spreads: list[Spreads] = [{} for _ in trusts]
    for measures in (BOTH, PAID, INCURRED):
        settings = [
            (date, measures + more) for date in DATES + SHORT for more in ((), ("premium",))
        ]
        cases = Outcomes.joined([unseen(squares, trusts, *each) for each in settings])
        for fold, own in enumerate(spreads):
            for thin in (False, True):
                kind = cases[cases.fold != fold].of_kind(thin)
                own[spread_name(measures, thin)] = learn_spread(kind)
    return Learnt(squares, trusts, spreads)


def errors(reserves: Array, actual: Array, rows: Mask) -> tuple[float, float, float]:
    """Over triangles that went on to pay: the median and the weighted error, and the bias."""
    gap, actual = (each[rows & (actual > 0)] for each in (reserves - actual, actual))
    shares = gap / actual
    return np.median(np.abs(shares)), np.abs(gap).sum() / actual.sum(), np.median(shares)


def accuracy(learnt: Learnt) -> pl.DataFrame:
    rows = []
    for date, givens in ((FULL, GIVEN), (SEVEN, GIVEN[::3]), (FIVE, GIVEN[::3])):
        valuation = Valuation(learnt.squares, *date)
        paid, actual = valuation.inputs().pattern("paid"), valuation.outcome().sum(axis=1)
        estimates = {"paid chain ladder": (paid.ultimate - paid.latest).sum(axis=1)}
        estimates |= {f"blend of {', '.join(each)}": learnt.reserves(date, each) for each in givens}
        groups = {
            "positive": valuation.positive,
            "thin": is_thin(paid.cumulative) & valuation.active,
        }
        for group, kept in list(groups.items())[: 2 if date == FULL else 1]:
            count = int((kept & (actual > 0)).sum())
            rows += [
                (f"{group}, at {date[1]}", count, name, *errors(reserves, actual, kept))
                for name, reserves in estimates.items()
            ]
    columns = ["triangles", "count", "estimate", "median error", "weighted error", "median bias"]
    return pl.DataFrame(rows, columns, orient="row")


def published(learnt: Learnt, folder: Path) -> pl.DataFrame:
    paid = Valuation(learnt.squares, *FULL).inputs().pattern("paid").latest.sum(axis=1)
    ours = learnt.squares.keys.with_columns(
        paid=paid, blend=paid + learnt.reserves(FULL, EVERYTHING)
    )
    table = pl.read_csv(folder / "reference/meyers_200.csv").join(ours, on=["Line", "GroupCode"])
    reserve, rows = (table["actual"] - table["paid"]).to_numpy(), []
    for name in ("mack", "paid_incurred", "blend"):
        estimate = (table[name] - table["paid"]).to_numpy()
        shares = np.abs(estimate - reserve) / table["actual"].to_numpy()
        by_line = [shares[(table["Line"] == line).to_numpy()].mean() for line in LINES]
        rows.append((name, *errors(estimate, reserve, reserve > 0)[:2], *by_line))
    rows.append(("DeepTriangle", None, None, *DEEP_TRIANGLE))
    return pl.DataFrame(rows, ["model", "median error", "weighted error", *LINES], orient="row")


def held(percentiles: Array) -> tuple[int, float, float, float]:
    known = percentiles[~np.isnan(percentiles)]
    inside = (known >= ENDS[0]) & (known <= ENDS[1])
    return len(known), inside.mean(), (known > ENDS[1]).mean(), (known > 0.995).mean()


def coverage(learnt: Learnt) -> pl.DataFrame:
    cases = cache(partial(unseen, learnt.squares, learnt.trusts))

    def scored(
        name: str, date: tuple[int, int], given: Given, view: str, thin: bool = False
    ) -> tuple:
        kind, percentiles = cases(date, given).of_kind(thin), []
        for fold in range(FOLDS):
            own = kind[kind.fold == fold]
            risk, outcome = {
                "blend": (own.risk, own.actual),
                "one year": (own.risk, own.after_a_year),
                "booked": (own.of_ladder, own.actual),
                "tail": (own.with_tail, own.actual + own.beyond),
            }[view]
            spreads = learnt.spreads_for(fold, given)
            percentiles.append(
                Distribution.of(risk, spreads, view == "one year").percentile(outcome)
            )
        return (name, *held(np.concatenate(percentiles)))

    rows = [
        scored("10 by 10", FULL, EVERYTHING, "blend"),
        scored("without premium", FULL, BOTH, "blend"),
        scored("paid and premium", FULL, (*PAID, "premium"), "blend"),
        scored("paid alone", FULL, PAID, "blend"),
        scored("incurred alone", FULL, INCURRED, "blend"),
        scored("7 by 7", SEVEN, EVERYTHING, "blend"),
        scored("5 by 5", FIVE, EVERYTHING, "blend"),
        scored("at 1999", DATES[-1], EVERYTHING, "blend"),
        scored("thin", FULL, EVERYTHING, "blend", thin=True),
        scored("one year", FULL, EVERYTHING, "one year"),
        scored("booked: the paid chain ladder", FULL, EVERYTHING, "booked"),
        scored("booked: 7 by 7 and its tail", SEVEN, EVERYTHING, "tail"),
        ("a company's lines together", *held(company_totals(learnt))),
    ]
    columns = ["range", "outcomes", "inside 90%", "above it", "above 99.5%"]
    return pl.DataFrame(rows, columns, orient="row")


def company_totals(learnt: Learnt) -> Array:
    """The percentile of the outcome of each company that has several positive triangles."""
    squares = learnt.squares[Valuation(learnt.squares, *FULL).positive]
    companies, percentiles = squares.keys["GroupCode"].to_numpy(), []
    for company in np.unique(companies[squares.keys["GroupCode"].is_duplicated().to_numpy()]):
        valuation = Valuation(squares[companies == company], *FULL)
        inputs, fold = valuation.inputs(), valuation.squares.folds[0]
        risk = Risk.of(blend(inputs, learnt.trusts[fold]), replace(inputs.triangles, one_book=True))
        distribution = Distribution.of(risk, learnt.spreads_for(fold, EVERYTHING))
        percentiles.append(distribution.percentile(valuation.outcome().sum())[-1])
    return np.array(percentiles)


def widths(learnt: Learnt) -> str:
    ours, theirs = [], []
    positive = Valuation(learnt.squares, *FULL).positive
    for fold in range(FOLDS):
        inputs = Valuation(
            learnt.squares[positive & (learnt.squares.folds == fold)], *FULL
        ).inputs()
        risk = Risk.of(blend(inputs, learnt.trusts[fold]), inputs.triangles)
        ours.append(Distribution.of(risk, learnt.spreads_for(fold, EVERYTHING)).quantiles(ENDS))
        mack = fit_mack(inputs.pattern("paid"))
        ladder = mack.reserves.sum(axis=1), prediction_error(mack).total[:, -1]
        theirs.append(calibrated_quantiles(*ladder, risk.latest, risk.thin, ENDS))
    own, other = (np.diff(np.concatenate(each))[:, 0] for each in (ours, theirs))
    own, other = own[other > 0], other[other > 0]
    return (
        f"Width of the 90% range over that of `calibrated`: {np.median(own / other):.2f} at the "
        f"median, {own.sum() / other.sum():.2f} in sum."
    )


def speed(learnt: Learnt) -> str:
    valuation = Valuation(learnt.squares[np.arange(1000) % len(learnt.squares.paid)], *FULL)
    start = time.process_time()
    inputs = valuation.inputs()
    risk = Risk.of(blend(inputs, learnt.trusts[-1]), inputs.triangles)
    Distribution.of(risk, learnt.spreads_for(FOLDS, EVERYTHING)).quantiles(PROBABILITIES)
    middle = time.process_time()
    prediction_error(fit_mack(valuation.inputs(PAID).pattern("paid")))
    ours, peer = middle - start, time.process_time() - middle
    return (
        f"1,000 triangles with blend and range: {ours:.2f} CPU seconds, {ours / peer:.1f} times "
        "the paid chain ladder with Mack's error."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help=f"rebuild {FILE.name}")
    write, folder = parser.parse_args().write, reference_folder()
    learnt = learn(Squares.read(folder))
    if write:
        spreads = {name: asdict(each) for name, each in learnt.spreads[-1].items()}
        text = json.dumps({"trust": asdict(learnt.trusts[-1]), "spreads": spreads}, indent=2)
        FILE.write_text(text + "\n", encoding="utf-8")
    with pl.Config(
        tbl_rows=-1,
        float_precision=3,
        tbl_hide_column_data_types=True,
        fmt_str_lengths=40,
        tbl_width_chars=130,
    ):
        print(accuracy(learnt), published(learnt, folder), coverage(learnt), sep="\n")
    print(widths(learnt), speed(learnt), sep="\n")


if __name__ == "__main__":
    main()
