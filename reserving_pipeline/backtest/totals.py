"""What the back-tests say of each model's total, and whether today's is in keeping with it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.models.registry import INCUMBENT

# A drifting mix parts two models further each year, so today's gap may exceed every tested one.
MOST_EXTRAPOLATION = 4


@dataclass(frozen=True)
class Totals:
    """Per model.

    miss: the absolute errors of each cut-off's total, as a share of the actual movement. A year
        too high does not make up for one too low.
    move: today's reserve against the incumbent's. NaN where that is unknown or nil.
    narrowest, widest: such gaps at the cut-offs, positive in the direction of `move`.
    """

    miss: Array
    move: Array
    narrowest: Array
    widest: Array

    def is_untested(self, leeway: float) -> Mask:
        """Whether today's reserve is far beyond anything that the back-tests saw the model do."""
        return np.abs(self.move) > MOST_EXTRAPOLATION * self.widest + leeway


def compare_totals(backtest: Backtest, reserves: pl.DataFrame | None) -> Totals:
    sums = (
        backtest.run_offs.filter(measure=backtest.measure)
        .group_by("model", "cutoff", maintain_order=True)
        .agg(pl.col("predicted", "actual").sum())
    )
    # (model, cut-off)
    predicted, actual = (
        np.array([sums.filter(model=model)[column] for model in backtest.models])
        for column in ("predicted", "actual")
    )
    incumbent = backtest.models.index(INCUMBENT)
    today = np.zeros(len(backtest.models))
    if reserves is not None:
        own = reserves.filter(measure=backtest.measure)
        today[:] = [own.filter(model=model)["reserve"].sum() for model in backtest.models]
    move = _gap(today, today[incumbent])
    gaps = np.nan_to_num(np.sign(move)[:, None] * _gap(predicted, predicted[incumbent]))
    return Totals(
        miss=np.abs(predicted - actual).sum(axis=1) / backtest.lots.scale,
        move=move,
        narrowest=gaps.min(axis=1),
        widest=gaps.max(axis=1, initial=0.0),
    )


def _gap(amounts: Array, incumbent: Array) -> Array:
    return (amounts - incumbent) / np.where(incumbent != 0, np.abs(incumbent), np.nan)
