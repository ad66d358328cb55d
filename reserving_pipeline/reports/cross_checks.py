"""Two checks of what is booked: paid against incurred, and its own past against what followed."""

import numpy as np
import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.wording import brief
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Heading,
    Section,
    Table,
    Text,
    compact,
)

_LADDERS = ("paid_chain_ladder", "incurred_chain_ladder")
# As shares of the movement that followed the cut-offs.
_LARGE_MISS, _ONE_SIDED_MISS = 0.1, 0.05


def cross_checks_chapter(
    projection: Projection, run_offs: pl.DataFrame, measure: str, threshold: float
) -> Chapter:
    """`run_offs` has the booked basis's predicted and actual `measure` movement, by cut-off.

    A gap between paid and incurred is large beyond `threshold`, a share of the booked reserve.
    """
    blocks: list[Block] = []
    alerts, tables = [], {}
    if all(name in projection.estimates for name in _LADDERS):
        gaps = tables["paid_against_incurred.csv"] = _gaps(projection)
        alerts += gap_alerts(gaps, threshold)
        blocks += [Heading("Paid against incurred"), _gaps_table(gaps)]
    blocks.append(Heading("The booked basis against what followed"))
    if run_offs.is_empty():
        blocks.append(Text("The booked basis has no back-test. The appendix says why."))
    else:
        run_offs = run_offs.select("cutoff", "predicted", "actual").sort("cutoff")
        tables["booked_backtest.csv"] = run_offs.with_columns(measure=pl.lit(measure))
        alerts += miss_alerts(run_offs, measure)
        blocks.append(_run_offs_table(run_offs, measure))
    return Chapter([Section("Cross-checks", blocks)], tables, alerts=alerts)


def gap_alerts(gaps: pl.DataFrame, threshold: float) -> list[Alert]:
    """The whole book's gap or, where segments' gaps cancel, the largest of theirs."""
    total = gaps.drop("segment").sum().row(0, named=True)
    largest = gaps.sort(pl.col("gap").abs()).row(-1, named=True)
    least = max(threshold * abs(total["booked"]), 0.5)
    for row, scope in ((total, ""), (largest, f" in {brief(largest['segment'])}")):
        if abs(row["gap"]) > least:
            paid, incurred = (compact(row[name]) for name in _LADDERS)
            text = (
                f"Paid and incurred disagree{scope}: after any selections, the paid chain ladder "
                f"gives a reserve of {paid} and the incurred one {incurred}. The booked reserve"
                f"{' there' * bool(scope)} is {compact(row['booked'])}."
            )
            return [Alert(text, row["gap"], pinned=True)]
    return []


def miss_alerts(run_offs: pl.DataFrame, measure: str) -> list[Alert]:
    errors = (run_offs["predicted"] - run_offs["actual"]).to_numpy()
    if not (followed := float(run_offs["actual"].abs().sum())):
        return []
    miss, bias = np.abs(errors).sum() / followed, errors.sum() / followed
    if miss <= _LARGE_MISS and abs(bias) <= _ONE_SIDED_MISS:
        return []
    worst = int(np.abs(errors).argmax())
    day, error = run_offs["cutoff"][worst], errors[worst]
    if len(errors) > 1 and abs(np.sign(errors).sum()) == len(errors):
        verdict = f"was too {_side(bias)} in all {len(errors)} back-tests, by {miss:.1%}"
    else:
        verdict = f"was {abs(bias):.1%} too {_side(bias)} on balance in the back-tests, and missed "
        verdict += f"by {miss:.1%}"
    text = (
        f"The booked basis {verdict} of the {measure} movement. Its worst prediction, from "
        f"{day}, was {compact(abs(error))} too {_side(error)}."
    )
    return [Alert(text, error, pinned=True)]


def _side(error: float) -> str:
    return "high" if error > 0 else "low"


def _gaps(projection: Projection) -> pl.DataFrame:
    paid = projection.balance("paid")
    ultimates = {name: projection.ultimate_of(name) for name in _LADDERS}
    ultimates["booked"] = projection.ultimate
    reserves = {name: (each - paid).sum(axis=1) for name, each in ultimates.items()}
    frame = pl.DataFrame({"segment": projection.triangles.segments, **reserves})
    return frame.with_columns(gap=pl.col(_LADDERS[0]) - pl.col(_LADDERS[1]))


def _gaps_table(gaps: pl.DataFrame) -> Table:
    total = gaps.select(pl.lit("Total").alias("segment"), pl.exclude("segment").sum())
    frame = pl.concat([gaps, total]) if gaps.height > 1 else total
    frame.columns = ["Segment", "Paid chain ladder", "Incurred chain ladder", "Booked", "Gap"]
    caption = "Reserves: ultimate less paid, after any selections. The gap is paid less incurred."
    return Table(frame, caption, {"Gap": "+,.0f"}, has_total=True, most=frame.height)


def _run_offs_table(run_offs: pl.DataFrame, measure: str) -> Table:
    error, actual = pl.col("predicted") - pl.col("actual"), pl.col("actual")
    frame = run_offs.select(
        pl.col("cutoff").cast(pl.String).alias("Booked again at"),
        Predicted="predicted",
        Actual=actual,
        Error=error,
        **{"Share of actual": pl.when(actual != 0).then(error / actual.abs())},
    )
    caption = (
        f"The {measure} movement since each date, as today's basis would have predicted it then. "
        "Below zero, the prediction was too low. The periods overlap, so errors tend to agree."
    )
    return Table(frame, caption, {"Error": "+,.0f", "Share of actual": SIGNED_PERCENT})
