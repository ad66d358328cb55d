"""One learner fitted under one scenario: from a claim's features to its cost."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
from threadpoolctl import ThreadpoolController

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.settings.severity import Scenario
from reserving_pipeline.severity.learners import FOREST, STARTS, XGBOOST, Parameters, learner
from reserving_pipeline.severity.sampling import stratified_share

# With so many claims, a category's own mean cost gets a credibility of one half.
HALF_CREDIBLE = 30
# Fits are small, so threads only get in each other's way.
one_thread = ThreadpoolController().wrap(limits=1)


@dataclass(frozen=True)
class Examples:
    """Closed claims to fit or to score on. `CostData` explains `cost` and `closed_factor`."""

    features: pl.DataFrame
    cost: Array
    closed_factor: Array

    def take(self, rows: Codes | Mask) -> "Examples":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Examples(self.features[rows], self.cost[rows], self.closed_factor[rows])

    def using(self, names: list[str]) -> "Examples":
        return replace(self, features=pl.DataFrame([self.features[name] for name in names]))


@dataclass(frozen=True)
class Encoding:
    """Replaces each category by its shrunk mean, so a feature stays one column and one SHAP value.

    A category that the fit did not see takes the overall mean.
    """

    names: list[str]
    means: dict[str, Array]

    @classmethod
    def fit(cls, features: pl.DataFrame, target: Array) -> Self:
        means = {}
        for column in features:
            if isinstance(column.dtype, pl.Enum):
                codes, levels = column.to_physical().to_numpy(), len(column.dtype.categories)
                totals = np.bincount(codes, target, levels) + HALF_CREDIBLE * target.mean()
                means[column.name] = totals / (np.bincount(codes, None, levels) + HALF_CREDIBLE)
        return cls(features.columns, means)

    def __call__(self, features: pl.DataFrame) -> Array:
        columns = [(name, features[name].to_physical().to_numpy()) for name in self.names]
        encoded = [self.means[name][x] if name in self.means else x for name, x in columns]
        return np.column_stack(encoded).astype(np.float32)


@dataclass(frozen=True)
class CostModel:
    """The trees predict cost over `scale`, or the logarithm of that in a `log` scenario."""

    scenario: Scenario
    name: str
    encoding: Encoding
    trees: Any
    scale: float

    @property
    def multiplies(self) -> bool:
        """Whether its trees add up on the scale of logarithms."""
        return self.scenario.log or self.name != FOREST

    @one_thread
    def expected(self, features: pl.DataFrame) -> Array:
        """The cost of a claim of which nothing is known but its features."""
        raw = self.trees.predict(self.encoding(features)).astype(float)
        return self.scale * (np.exp(raw) if self.scenario.log else raw)

    def predict(self, closed: Examples) -> Array:
        """The cost of claims known to have closed by the valuation date."""
        expected = self.expected(closed.features)
        return expected * closed.closed_factor if self.scenario.corrected else expected


@one_thread
def fit_cost_model(
    examples: Examples, scenario: Scenario, name: str, parameters: Parameters, seed: int
) -> CostModel:
    """Net recoveries are fitted as nil. Logarithms are fitted on the positive costs alone."""
    cost = examples.cost.clip(0)
    closed_factor = examples.closed_factor if scenario.corrected else np.ones(len(cost))
    if scenario.cap:
        cap = np.quantile(cost[cost > 0], 0.99) if scenario.cap == "auto" else scenario.cap
        cost = cost.clip(max=cap)
    used = cost > 0 if scenario.log else np.ones(len(cost), dtype=bool)
    if scenario.balanced:
        used &= _as_many_small_as_large(cost, np.random.default_rng(seed))
    target = (cost / closed_factor)[used]
    scale = target.mean()
    target = np.log(target / scale) if scenario.log else target / scale
    features = examples.features.filter(used)
    encoding = Encoding.fit(features, target.clip(max=np.quantile(target, 0.99)))
    trees = learner(name, parameters, scenario.log, seed)
    trees.fit(
        encoding(features), target, sample_weight=None if scenario.log else closed_factor[used]
    )
    model = CostModel(scenario, name, encoding, trees, scale)
    if not scenario.corrected:
        return model
    # One factor gives back what logarithms, a cap or a balanced sample took from the total. It
    # takes off net recoveries too, unless they outweigh the payments.
    total = examples.cost.sum() if examples.cost.sum() > 0 else examples.cost.clip(0).sum()
    return replace(model, scale=scale * total / model.predict(examples).sum())


def _as_many_small_as_large(cost: Array, rng: np.random.Generator) -> Mask:
    """All of the dearest fifth of claims, and as many of the others."""
    used = cost > np.quantile(cost, 0.8)
    if not used.any():
        return ~used
    small = np.flatnonzero(~used)
    used[small] = stratified_share(cost[small], used.sum() / len(small), rng)
    return used


def pilot_costs(examples: Examples, seed: int) -> Array:
    """An untuned model's expected costs."""
    model = fit_cost_model(examples, Scenario(), XGBOOST, STARTS[XGBOOST], seed)
    return model.expected(examples.features)
