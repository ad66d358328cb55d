"""The candidate models. Each is fitted to sites and their pure premiums, and predicts a rate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, TweedieRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.catastrophe import SiteModel
from reserving_pipeline.catastrophe.rating.design import Sites

Predict = Callable[[Sites], Array]
POWER = 1.5
_TREES, _SVM_SITES, _LOWEST_RELATIVITY = 60, 1_500, 1e-3


@dataclass(frozen=True)
class Sample:
    """`threshold` is the pure premium above which a site is extreme."""

    sites: Sites
    premium: Array
    threshold: float
    seed: int

    @property
    def flat_rate(self) -> float:
        return float(self.premium.sum() / self.sites.insured.sum())

    @property
    def relativity(self) -> Array:
        return self.premium / self.sites.insured / self.flat_rate

    @property
    def weight(self) -> Array:
        """With these, a Tweedie fit to the rate is one to the premium, offset by insured value."""
        weight = self.sites.insured ** (2 - POWER)
        return weight / weight.mean()


@dataclass(frozen=True)
class Candidate:
    """`fit` takes one of `values` for the `setting` that cross-validation tunes."""

    target: str
    fit: Callable[[Sample, Any], Predict]
    setting: str = ""
    values: tuple[float | None, ...] = (None,)


def fit_model(name: SiteModel, sample: Sample, value: float | None) -> Predict:
    """Rates are kept above zero, and scaled to give back the sample's total premium."""
    predict = CANDIDATES[name].fit(sample, value)

    def relativity(sites: Sites) -> Array:
        return np.maximum(predict(sites).astype(float), _LOWEST_RELATIVITY)

    balance = sample.premium.sum() / (relativity(sample.sites) * sample.sites.insured).sum()
    return lambda sites: balance * relativity(sites)


def extreme_probability(sample: Sample) -> Predict:
    return _probability(sample.sites, sample.premium > sample.threshold)


def _on_rate(estimator: Any, sample: Sample) -> Predict:
    estimator.fit(sample.sites.x, sample.relativity, sample_weight=sample.weight)
    return lambda sites: estimator.predict(sites.x)


def _flat(sample: Sample, _: None) -> Predict:
    return lambda sites: np.ones(len(sites.insured))


def _glm(sample: Sample, penalty: float) -> Predict:
    glm = partial(TweedieRegressor, link="log", alpha=penalty, solver="newton-cholesky")
    if (sample.premium > 0).all():
        gamma = glm(power=2).fit(sample.sites.x, sample.relativity)
        return lambda sites: gamma.predict(sites.x)
    return _on_rate(glm(power=POWER), sample)


def _tree(sample: Sample, pruning: float) -> Predict:
    tree = partial(DecisionTreeRegressor, criterion="poisson", random_state=sample.seed)
    root = tree(max_depth=1).fit(sample.sites.x, sample.relativity, sample.weight).tree_.impurity[0]
    return _on_rate(tree(min_samples_leaf=20, ccp_alpha=pruning * max(root, 0)), sample)


def _random_forest(sample: Sample, leaf: int, **more: Any) -> Any:
    return RandomForestRegressor(
        _TREES, min_samples_leaf=leaf, max_features=0.5, random_state=sample.seed, **more
    )


def _forest(sample: Sample, leaf: int) -> Predict:
    return _on_rate(_random_forest(sample, leaf, criterion="poisson"), sample)


def _boosting(sample: Sample, rounds: int) -> Predict:
    boosting = HistGradientBoostingRegressor(
        loss="poisson",
        max_iter=rounds,
        max_depth=3,
        min_samples_leaf=30,
        l2_regularization=10,
        early_stopping=False,
        random_state=sample.seed,
    )
    return _on_rate(boosting, sample)


def _xgboost(sample: Sample, rounds: int) -> Predict:
    from xgboost import XGBRegressor

    boosting = XGBRegressor(
        objective="reg:tweedie",
        tweedie_variance_power=POWER,
        n_estimators=rounds,
        learning_rate=0.08,
        max_depth=3,
        min_child_weight=10,
        subsample=0.8,
        base_score=1.0,
        n_jobs=1,
        random_state=sample.seed,
    )
    return _on_rate(boosting, sample)


def _svm(sample: Sample, cost: float) -> Predict:
    # The kernel's cost grows with the square of the sites, so it is fitted on a sample of them.
    rows = np.random.default_rng(sample.seed).permutation(len(sample.premium))[:_SVM_SITES]
    shift = 0.0 if (sample.premium > 0).all() else 0.1
    svm = SVR(C=cost).fit(sample.sites.x[rows], np.log(sample.relativity[rows] + shift))
    return lambda sites: np.exp(svm.predict(sites.x))


def _as_relativity(sample: Sample, premium: Predict) -> Predict:
    return lambda sites: premium(sites) / sites.insured / sample.flat_rate


def _linear(sample: Sample, _: None) -> Predict:
    def terms(sites: Sites) -> Array:
        return np.column_stack((sites.insured / sample.sites.insured.mean(), sites.x[:, 1:]))

    line = LinearRegression().fit(terms(sample.sites), sample.premium)
    return _as_relativity(sample, lambda sites: line.predict(terms(sites)))


def _log_linear(sample: Sample, _: None) -> Predict:
    """Zero has no logarithm, so the chance of any loss is modelled apart."""
    has_loss = sample.premium > 0
    chance, logs = _probability(sample.sites, has_loss), np.log(sample.premium[has_loss])
    terms = _with_log_value(sample.sites[has_loss])
    line = Ridge(alpha=0.1).fit(terms, logs)
    smearing = np.exp(logs - line.predict(terms)).mean()
    return _as_relativity(
        sample,
        lambda sites: chance(sites) * smearing * np.exp(line.predict(_with_log_value(sites))),
    )


def _extreme_split(sample: Sample, leaf: int) -> Predict:
    """The two forests are mixed by probability: a wrong yes or no would cost a whole extreme."""
    is_extreme, chance = sample.premium > sample.threshold, extreme_probability(sample)
    sides = [side if side.any() else ~side for side in (is_extreme, ~is_extreme)]
    extreme, ordinary = (
        _random_forest(sample, leaf).fit(sample.sites.x[side], sample.premium[side])
        for side in sides
    )

    def premium(sites: Sites) -> Array:
        high = chance(sites)
        return high * extreme.predict(sites.x) + (1 - high) * ordinary.predict(sites.x)

    return _as_relativity(sample, premium)


def _probability(fitted: Sites, outcome: Mask) -> Predict:
    if outcome.all() or not outcome.any():
        return lambda sites: np.full(len(sites.insured), outcome.mean())
    logistic = LogisticRegression(solver="newton-cholesky").fit(_with_log_value(fitted), outcome)
    return lambda sites: logistic.predict_proba(_with_log_value(sites))[:, 1]


def _with_log_value(sites: Sites) -> Array:
    return np.column_stack((np.log(sites.insured), sites.x[:, 1:]))


CANDIDATES: dict[SiteModel, Candidate] = {
    "flat": Candidate("rate", _flat),
    "glm": Candidate("rate", _glm, "ridge penalty", (1.0, 0.1, 0.01, 0.001)),
    "tree": Candidate("rate", _tree, "pruning", (0.1, 0.03, 0.01, 0.003, 0.0005)),
    "forest": Candidate("rate", _forest, "sites per leaf", (100, 25, 5)),
    "boosting": Candidate("rate", _boosting, "rounds", (10, 40, 160)),
    "xgboost": Candidate("rate", _xgboost, "rounds", (15, 60, 240)),
    "svm": Candidate("rate", _svm, "cost", (0.1, 1.0, 5.0)),
    "linear": Candidate("loss", _linear),
    "log_linear": Candidate("loss", _log_linear),
    "extreme_split": Candidate("loss", _extreme_split, "sites per leaf", (30, 5)),
}
