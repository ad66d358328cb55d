"""Models are tuned and chosen by cross-validation, then judged on sites that took no part in it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score, roc_curve

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.catastrophe import SiteModel, SitesSettings
from reserving_pipeline.catastrophe.rating import explain, scores
from reserving_pipeline.catastrophe.rating.design import Design, Sites
from reserving_pipeline.catastrophe.rating.models import (
    CANDIDATES,
    Sample,
    extreme_probability,
    fit_model,
)

FOLDS = 4
HELD_OUT = -1
# Of every six groups of similar premium, one goes to each fold and two are held out.
_FOLD_CYCLE = (*range(FOLDS), HELD_OUT, HELD_OUT)
_CURVE = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Comparison:
    """`explained` is the chosen model or, where the flat rate is kept, its best challenger."""

    scores: pl.DataFrame
    chosen: SiteModel
    explained: SiteModel
    lorenz: pl.DataFrame
    importances: pl.DataFrame
    partial_dependence: pl.DataFrame
    threshold: float
    mean_residual_life: pl.DataFrame
    roc: pl.DataFrame
    auc: float | None

    @property
    def tuned_value(self) -> float | None:
        value = self.scores.filter(model=self.chosen)["value"].item()
        return next(known for known in CANDIDATES[self.chosen].values if known == value)


def assign_folds(group: Codes, premium: Array, seed: int) -> Codes:
    """Each site's fold, or HELD_OUT. A group stays together, and every part gets large losses."""
    random = np.random.default_rng(seed)
    totals = np.bincount(group, premium)
    order = np.lexsort((random.random(len(totals)), -totals))
    cycles = random.permuted(np.tile(_FOLD_CYCLE, (len(order) // len(_FOLD_CYCLE) + 1, 1)), axis=1)
    return cycles.ravel()[np.argsort(order)][group]


def compare_models(
    features: pl.DataFrame,
    premium: Array,
    group: Codes,
    fold: Codes,
    settings: SitesSettings,
    seed: int,
) -> Comparison:
    train, test = fold != HELD_OUT, fold == HELD_OUT
    design = Design(seed).fit(features.filter(train))
    threshold = settings.extreme_threshold or scores.extreme_threshold(premium[train])
    sample = Sample(design.encode(design.filled_), premium[train], threshold, seed)
    filled, actual = design.fill(features.filter(test)), premium[test]
    sites = design.encode(filled)

    names = [name for name in CANDIDATES if name in ("flat", *(settings.models or CANDIDATES))]
    tuned = {name: _tune(name, sample, fold[train]) for name in names}
    fitted = {name: fit_model(name, sample, tuned[name][0]) for name in names}
    rates = {name: design.rates(predict, filled) for name, predict in fitted.items()}
    gains = {name: scores.gain(tuned[name][1], tuned["flat"][1], group[train]) for name in names}
    # A tree pruned to its root is the flat rate under another name.
    challengers = [name for name in names if not np.allclose(rates[name], rates["flat"], atol=0)]
    best = max(challengers or names[:1], key=lambda name: gains[name][0])
    chosen: SiteModel = "flat"
    if _beyond_noise(*gains[best]):
        # The one-standard-error rule: the first listed of the models that are close to the best.
        behind = {
            name: scores.gain(tuned[best][1], tuned[name][1], group[train]) for name in challengers
        }
        chosen = best = next(name for name, (gap, error) in behind.items() if gap <= error)
    rows = [
        {"model": name, "target": CANDIDATES[name].target, "chosen": name == chosen}
        | _held_out(actual, rates[name], rates["flat"], sites.insured, group[test])
        | {
            "cross_validated_gain": gains[name][0],
            "setting": CANDIDATES[name].setting or None,
            "value": tuned[name][0],
        }
        for name in names
    ]
    roc, auc = _roc(sample, sites, actual)
    return Comparison(
        scores=pl.DataFrame(rows, schema_overrides={"setting": pl.String, "value": pl.Float64}),
        chosen=chosen,
        explained=best,
        lorenz=_lorenz(actual, rates, sites.insured),
        importances=explain.importances(fitted[best], design, filled, actual, seed),
        partial_dependence=explain.partial_dependence(fitted[best], design, filled, seed),
        threshold=threshold,
        mean_residual_life=scores.mean_residual_life(sample.premium),
        roc=roc,
        auc=auc,
    )


def _beyond_noise(gain: float, standard_error: float) -> bool:
    return gain > max(2 * standard_error, 1e-6)


def _tune(name: SiteModel, sample: Sample, fold: Codes) -> tuple[float | None, Array]:
    """The best value of the model's setting, and each site's out-of-fold deviance with it."""

    def out_of_fold(value: float | None) -> Array:
        rate = np.empty(len(fold))
        for left_out in (fold == number for number in range(FOLDS)):
            rest = Sample(
                sample.sites[~left_out], sample.premium[~left_out], sample.threshold, sample.seed
            )
            rate[left_out] = fit_model(name, rest, value)(sample.sites[left_out])
        return scores.deviance(sample.premium, rate * sample.sites.insured)

    trials = [(value, out_of_fold(value)) for value in CANDIDATES[name].values]
    return min(trials, key=lambda trial: trial[1].sum())


def _held_out(
    actual: Array, rate: Array, flat: Array, insured: Array, group: Codes
) -> dict[str, object]:
    predicted = rate * insured
    errors = (scores.deviance(actual, premium) for premium in (predicted, flat * insured))
    gain, error = scores.gain(next(errors), next(errors), group)
    return {
        "rmse": float(np.sqrt(np.mean((predicted - actual) ** 2))),
        "gini": scores.gini(scores.lorenz(actual, predicted, np.ones(len(actual)))),
        "rate_gini": scores.gini(scores.lorenz(actual, rate, insured)),
        "total_predicted": float(predicted.sum()),
        "total_actual": float(actual.sum()),
        "gain": gain,
        "gain_standard_error": error,
        "beats_flat": _beyond_noise(gain, error),
    }


def _lorenz(actual: Array, rates: dict[SiteModel, Array], insured: Array) -> pl.DataFrame:
    curves = []
    for name, rate in [*rates.items(), ("perfect", actual / insured)]:
        by_site = scores.lorenz(actual, rate * insured, np.ones(len(actual)))
        by_value = scores.lorenz(actual, rate, insured)
        shares = {"of_sites": np.interp(_CURVE, *by_site), "of_value": np.interp(_CURVE, *by_value)}
        curves.append(pl.DataFrame({"model": name, "share": _CURVE, **shares}))
    return pl.concat(curves)


def _roc(sample: Sample, sites: Sites, actual: Array) -> tuple[pl.DataFrame, float | None]:
    is_extreme = actual > sample.threshold
    if is_extreme.all() or not is_extreme.any():
        return pl.DataFrame(), None
    chance = extreme_probability(sample)(sites)
    false, true, _ = roc_curve(is_extreme, chance)
    curve = pl.DataFrame({"false_positive_rate": false, "true_positive_rate": true})
    return curve, float(roc_auc_score(is_extreme, chance))
