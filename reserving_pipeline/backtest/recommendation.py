"""Whether to change what is booked, for which model, and why.

The model with the lowest rank sum is recommended if it was `minimum_gain` closer than the booked
basis, both in total and by origin, and would move the booked reserve by as much. Nothing changes
while the booked basis's bias is no more than chance explains.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import polars as pl

from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.models.registry import INCUMBENT, SINGLE

Row = dict[str, Any]
_KEEP = "Keep the booked basis"
_ROUNDING = 1e-9


class Verdict(StrEnum):
    RECOMMENDED = "recommended"
    BETTER = "better"
    SLIGHT = "gain too small"
    NOISE = "within noise"
    WORSE = "worse"
    SAME = "same as booked"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Recommendation:
    """change: the model to book, if any. alternative: the best-ranked that is not booked."""

    reason: str
    alternative: str | None = None
    change: str | None = None


def verdict(row: Row, booked: Row, least: float) -> Verdict:
    """Both are rows of the ranking."""
    if row["cutoff_error"] is None or booked["cutoff_error"] is None:
        return Verdict.UNTESTED
    gains = _gains(row, booked)
    if max(map(abs, gains)) <= _ROUNDING:
        return Verdict.SAME
    if min(gains) < -_ROUNDING:
        return Verdict.WORSE
    if min(gains) < least - _ROUNDING or _hardly_moves(row, least):
        return Verdict.SLIGHT
    if abs(booked["total_error"]) <= booked["chance"]:
        return Verdict.NOISE
    return Verdict.BETTER


def recommend(backtest: Backtest, table: pl.DataFrame, booked: Row, least: float) -> Recommendation:
    """`table` is the ranking, in order of rank sum and with verdicts."""
    if booked["cutoff_error"] is None:
        return Recommendation(
            f"{_KEEP}: {_why_untested(backtest)}, so there is no evidence for a change."
        )
    others = table.filter(pl.col("model").is_in(backtest.models), pl.col("verdict") != Verdict.SAME)
    has_challengers = not set(backtest.models) <= {SINGLE, INCUMBENT}
    without = Recommendation(f"{_KEEP}: no challenger was back-tested.")
    if others.is_empty():
        alike = Recommendation(f"{_KEEP}: every model had the same errors in the back-tests.")
        return alike if has_challengers else without
    best = others.row(0, named=True)
    name, move = best["model"], best["against_booked"]
    tests = f"In the {backtest.measure} back-tests"
    missed = (
        f"missed by {best['cutoff_error']:.1%} in total and {best['origin_error']:.1%} by origin, "
        f"against {booked['cutoff_error']:.1%} and {booked['origin_error']:.1%} for the booked "
        "basis."
    )
    if objection := _objection(best, booked, least):
        reason = f"{_KEEP}. {tests} the best-ranked alternative, {name}, {missed} {objection}"
        return Recommendation(reason, name) if has_challengers else without
    effect = "" if move is None else f" It would move the booked reserve by {move:+.1%}."
    return Recommendation(f"Model {name} is recommended. {tests} it {missed}{effect}", name, name)


def _gains(row: Row, booked: Row) -> list[float]:
    return [booked[error] - row[error] for error in ("cutoff_error", "origin_error")]


def _hardly_moves(row: Row, least: float) -> bool:
    return row["against_booked"] is not None and abs(row["against_booked"]) < least - _ROUNDING


def _objection(row: Row, booked: Row, least: float) -> str | None:
    if row["verdict"] == Verdict.WORSE:
        return "A change must be closer on both."
    if min(_gains(row, booked)) < least - _ROUNDING:
        return f"A change must be {100 * least:g} points closer on both."
    if _hardly_moves(row, least):
        return f"But it would move the booked reserve by only {row['against_booked']:+.1%}."
    if row["verdict"] == Verdict.NOISE:
        return (
            f"But the booked basis's bias, {booked['total_error']:+.1%}, is within the "
            f"{booked['chance']:.1%} that chance explains."
        )
    if row["rank_sum"] and booked["rank_sum"] and booked["rank_sum"] < row["rank_sum"]:
        return f"But its rank sum is {row['rank_sum']}, against {booked['rank_sum']}."
    return None


def _why_untested(backtest: Backtest) -> str:
    if not backtest.cutoffs:
        return "no back-test could be run"
    if not backtest.group_errors.scale:
        return f"no {backtest.measure} movement followed the cut-offs"
    return "it could not be replayed at every cut-off"
