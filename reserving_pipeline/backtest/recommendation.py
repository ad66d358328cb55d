"""Whether to leave the incumbent, for which challenger, and why."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import polars as pl

from reserving_pipeline.backtest.gains import cohort_products, gains, total_products
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.totals import Totals, compare_totals
from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import INCUMBENT

# Of the squared error that the best challenger removes, the share that makes another its peer.
_NEARLY_AS_GOOD = 0.8
_KEEP = "Keep the incumbent segmentation:"
_FIGURES = (
    "systematic_error",
    "gain",
    "gain_low",
    "gain_high",
    "total_error",
    "total_error_se",
    "cutoff_error",
    "reserve_change",
)


class Verdict(StrEnum):
    RECOMMENDED = "recommended"
    SHORTLISTED = "shortlisted"
    BETTER = "better"
    WORSE_IN_TOTAL = "worse in total"
    UNSUPPORTED = "beyond its tests"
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
    compared = compare_totals(backtest, reserves)
    obstacles = {
        Verdict.IN_USE: np.arange(len(models)) == incumbent,
        Verdict.WORSE: overall.high < 0,
        Verdict.NOISE: overall.low <= 0,
        Verdict.SLIGHT: overall.gain < settings.minimum_gain,
        Verdict.WORSE_IN_TOTAL: total.high < 0,
        Verdict.UNSUPPORTED: compared.is_untested(settings.minimum_gain),
    }
    verdicts = np.select(list(obstacles.values()), list(obstacles), Verdict.BETTER)
    by_lot = lots.errors[..., 0] / lots.scale
    totals, noise = by_lot.sum(axis=-1), by_lot.std(axis=-1, ddof=1) * np.sqrt(by_lot.shape[-1])

    if len(better := np.flatnonzero(verdicts == Verdict.BETTER)):
        saved = overall.error[incumbent] ** 2 - overall.error**2
        shortlist = _shortlist(better, saved, totals, 2 * noise[incumbent] + settings.minimum_gain)
        chosen = _middle(shortlist, saved, totals)
        verdicts[shortlist] = Verdict.SHORTLISTED
        if objection := _objection(backtest, project, compared, chosen):
            chosen, reason = incumbent, f"{_KEEP} {objection}"
        else:
            reason = _why(backtest, compared, chosen)
    else:
        chosen = incumbent
        challengers = np.flatnonzero(verdicts != Verdict.IN_USE)
        best = challengers[np.argmax(overall.low[challengers])]
        reason = _why_not(backtest, project, compared, best, verdicts[best], overall.gain[best])
    verdicts[chosen] = Verdict.RECOMMENDED
    figures: tuple[Array, ...] = (
        overall.error,
        overall.gain,
        overall.low,
        overall.high,
        totals,
        noise,
    )
    figures += (compared.miss, compared.move)
    evidence = {"model": models, **dict(zip(_FIGURES, figures, strict=True)), "verdict": verdicts}
    return Recommendation(models[chosen], reason, pl.DataFrame(evidence, nan_to_null=True))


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


def _misses(backtest: Backtest, totals: Totals, model: int) -> str:
    incumbent = totals.miss[backtest.models.index(INCUMBENT)]
    return f"{totals.miss[model]:.1%} on average, against the incumbent's {incumbent:.1%}"


def _objection(backtest: Backtest, project: Project, totals: Totals, model: int) -> str | None:
    """A change must move the total, and the back-tests must speak for that move."""
    least, move = project.backtest.minimum_gain, totals.move[model]
    finding = f"{backtest.models[model]} did better in the {backtest.measure} back-tests"
    if abs(move) < least:
        return (
            f"{finding}, but it would only share the reserve differently between cohorts. "
            f"The total would move by {move:+.1%}."
        )
    if np.isnan(move) or _was_closer(backtest, totals, model):
        return None
    # A shift in the mix shows at every cut-off, even where a trend hides it from the total.
    if totals.narrowest[model] >= least:
        return None
    return (
        f"{finding} by cohort only: it missed the total by {_misses(backtest, totals, model)}, and "
        f"was not steadily {_side(move)} it. That does not justify moving the reserve "
        f"by {move:+.1%}."
    )


def _was_closer(backtest: Backtest, totals: Totals, model: int) -> bool:
    return bool(totals.miss[model] < totals.miss[backtest.models.index(INCUMBENT)])


def _side(move: float) -> str:
    return "above" if move > 0 else "below"


def _why(backtest: Backtest, totals: Totals, model: int) -> str:
    name, move = backtest.models[model], totals.move[model]
    sentences = [
        f"Model {name} is recommended over the incumbent: its gain in the {backtest.measure} "
        f"back-tests is beyond noise. It missed the total by {_misses(backtest, totals, model)}."
    ]
    if not np.isnan(move):
        sentences.append(f"It moves today's reserve by {move:+.1%}.")
        if not _was_closer(backtest, totals, model):
            sentences.append(
                f"The case rests on cohorts: it was {_side(move)} the incumbent at every cut-off."
            )
    return " ".join(sentences)


def _why_not(
    backtest: Backtest, project: Project, totals: Totals, model: int, verdict: str, gain: float
) -> str:
    nearest = backtest.models[model]
    if verdict == Verdict.UNSUPPORTED:
        return (
            f"{_KEEP} {nearest} did better in the back-tests, but would move today's reserve by "
            f"{totals.move[model]:+.1%}. At no cut-off was it more than {totals.widest[model]:.1%} "
            f"{_side(totals.move[model])} the incumbent, so that is untested."
        )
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
