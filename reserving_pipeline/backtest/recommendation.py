"""Whether to leave the incumbent, for which challenger, and why."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import polars as pl

from reserving_pipeline.backtest.gains import cohort_products, gains, total_products
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

# Of the squared error that the best challenger removes, the share that makes another its peer.
_NEARLY_AS_GOOD = 0.8
_KEEP = "Keep the incumbent segmentation:"
_FIGURES = ("systematic_error", "gain", "gain_low", "gain_high", "total_error", "total_error_se")


class Verdict(StrEnum):
    RECOMMENDED = "recommended"
    SHORTLISTED = "shortlisted"
    BETTER = "better"
    WORSE_IN_TOTAL = "worse in total"
    SLIGHT = "gain too small"
    NOISE = "within noise"
    WORSE = "worse"
    IN_USE = "in use"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Recommendation:
    """`evidence` has one row per model: its errors, its gain and its verdict."""

    model: str
    reason: str
    evidence: pl.DataFrame


def recommend(
    backtest: Backtest, project: Project, reserves: pl.DataFrame | None
) -> Recommendation:
    models, lots, settings = backtest.models, backtest.lots, project.backtest
    if not lots.scale:
        return _untested(backtest)
    incumbent = models.index(INCUMBENT)
    in_total = total_products(lots)
    overall, total = (
        gains(products, incumbent, settings.confidence, project.book.seed)
        for products in (in_total + cohort_products(lots), in_total)
    )
    obstacles = {
        Verdict.IN_USE: np.arange(len(models)) == incumbent,
        Verdict.WORSE: overall.high < 0,
        Verdict.NOISE: overall.low <= 0,
        Verdict.SLIGHT: overall.gain < settings.minimum_gain,
        Verdict.WORSE_IN_TOTAL: total.high < 0,
    }
    verdicts = np.select(list(obstacles.values()), list(obstacles), Verdict.BETTER)
    by_lot = lots.errors[..., 0] / lots.scale
    totals, noise = by_lot.sum(axis=-1), by_lot.std(axis=-1, ddof=1) * np.sqrt(by_lot.shape[-1])

    if len(better := np.flatnonzero(verdicts == Verdict.BETTER)):
        saved = overall.error[incumbent] ** 2 - overall.error**2
        shortlist = _shortlist(better, saved, totals, 2 * noise[incumbent] + settings.minimum_gain)
        chosen = _middle(shortlist, saved, totals)
        verdicts[shortlist] = Verdict.SHORTLISTED
        finding = (
            f"cut the systematic error of the {backtest.measure} back-tests from "
            f"{overall.error[incumbent]:.1%} to {overall.error[chosen]:.1%}, which is beyond noise"
        )
        move = _move(reserves, backtest, models[chosen])
        if move is not None and abs(move) < settings.minimum_gain:
            reason = (
                f"{_KEEP} {models[chosen]} {finding}, but it would only share the reserve "
                f"differently between cohorts. The total would move by {move:+.1%}."
            )
            chosen = incumbent
        else:
            reason = (
                f"Model {models[chosen]} is recommended over the incumbent: it {finding}. In total "
                f"its error was {totals[chosen]:+.1%} against {totals[incumbent]:+.1%}"
                + ("." if move is None else f", and it moves today's reserve by {move:+.1%}.")
            )
    else:
        chosen = incumbent
        challengers = np.flatnonzero(verdicts != Verdict.IN_USE)
        best = challengers[np.argmax(overall.low[challengers])]
        reason = _why_not(backtest, project, models[best], verdicts[best], overall.gain[best])
    verdicts[chosen] = Verdict.RECOMMENDED
    figures = (overall.error, overall.gain, overall.low, overall.high, totals, noise)
    evidence = {"model": models, **dict(zip(_FIGURES, figures, strict=True)), "verdict": verdicts}
    return Recommendation(models[chosen], reason, pl.DataFrame(evidence))


def _shortlist(better: Codes, saved: Array, totals: Array, tolerance: float) -> Codes:
    """The challengers that are nearly as good as the best, overall and then in total."""
    near = better[saved[better] >= _NEARLY_AS_GOOD * saved[better].max()]
    miss = np.abs(totals[near])
    return near[miss <= miss.min() + tolerance]


def _middle(shortlist: Codes, saved: Array, totals: Array) -> int:
    """The model with the median prediction, or the better of the middle two.

    All models were tested on the same years. Bad years flatter whichever predicts most, and good
    years whichever predicts least, so the apparent winner among near equals tends to be an outlier.
    """
    ordered = shortlist[np.argsort(totals[shortlist].round(12), kind="stable")]
    middle = ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]]
    return int(middle[np.argmax(saved[middle].round(12))])


def _move(reserves: pl.DataFrame | None, backtest: Backtest, model: str) -> float | None:
    """The change of today's total reserve, as a share of the incumbent's."""
    if reserves is None:
        return None
    new, old = (
        float(reserves.filter(model=name, measure=backtest.measure)["reserve"].sum())
        for name in (model, INCUMBENT)
    )
    return (new - old) / abs(old) if old else None


def _why_not(backtest: Backtest, project: Project, nearest: str, verdict: str, gain: float) -> str:
    if verdict == Verdict.WORSE_IN_TOTAL:
        return f"{_KEEP} {nearest} was better by cohort, but clearly worse in total."
    if verdict == Verdict.SLIGHT:
        return (
            f"{_KEEP} {nearest} gained {gain:.1%} in the back-tests, less than the "
            f"{project.backtest.minimum_gain:.1%} that a change must bring."
        )
    return f"{_KEEP} no challenger beat it beyond noise in the {backtest.measure} back-tests."


def _untested(backtest: Backtest) -> Recommendation:
    cause = (
        f"no {backtest.measure} movement followed the cut-offs"
        if backtest.cutoffs
        else "no back-test could be run"
    )
    evidence = pl.DataFrame({"model": backtest.models}).with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in _FIGURES),
        verdict=pl.when(pl.col("model") == INCUMBENT)
        .then(pl.lit(Verdict.RECOMMENDED.value))
        .otherwise(pl.lit(Verdict.UNTESTED.value)),
    )
    reason = f"{_KEEP} {cause}, so there is no evidence for a change."
    return Recommendation(INCUMBENT, reason, evidence)
