"""Five feature selectors side by side, on the training claims alone."""

import numpy as np
import polars as pl
from scipy.stats import binom
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import RFECV, f_regression, mutual_info_regression
from sklearn.linear_model import LassoCV
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import StandardScaler

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.project import Project
from reserving_pipeline.severity.claims import TRAINING, CostData
from reserving_pipeline.severity.estimator import Encoding, one_thread
from reserving_pipeline.severity.sampling import at_most, stratified_share

MOST_CLAIMS = 9_000
BORUTA_ROUNDS, SIGNIFICANCE = 12, 0.05


@one_thread
def select_features(data: CostData, project: Project) -> pl.DataFrame:
    """One row per feature: each selector's verdict, their `votes`, and whether it is `selected`."""
    seed, rng = project.book.seed, np.random.default_rng(project.book.seed)
    examples = data.examples(data.rows(TRAINING))
    examples = examples.take(at_most(examples.cost, MOST_CLAIMS, rng))
    # A square root tames the tail, yet unlike a logarithm it keeps nil claims and large ones apart.
    target = np.sqrt(examples.cost.clip(0) / examples.closed_factor)
    target = (target - target.mean()) / (target.std() or 1.0)
    # Categories are encoded on other claims, or a feature of many values would always look good.
    apart = stratified_share(target, 1 / 3, rng)
    encoding = Encoding.fit(examples.features.filter(apart), target[apart])
    x = StandardScaler().fit_transform(encoding(examples.features.filter(~apart)).astype(float))
    y = target[~apart]

    strength, p_values = f_regression(x, y)
    verdicts = {
        "boruta": _boruta(x, y, rng),
        "f_test": p_values < SIGNIFICANCE,
        "mutual_information": _informative(x, y, rng),
        "elimination": _not_eliminated(x, y, seed),
        "lasso": LassoCV(cv=5, alphas=30, max_iter=10_000).fit(x, y).coef_ != 0,
    }
    votes = np.sum(list(verdicts.values()), axis=0)
    selected = verdicts.get(project.severity.selector, votes > len(verdicts) / 2).copy()
    if not selected.any():
        selected[np.lexsort((strength, votes))[-1]] = True
    return pl.DataFrame(
        {"feature": data.features.columns, **verdicts, "votes": votes, "selected": selected}
    )


def _forest(seed: int) -> RandomForestRegressor:
    return RandomForestRegressor(
        20, max_depth=6, min_samples_leaf=10, max_features=0.4, max_samples=0.5, random_state=seed
    )


def _boruta(x: Array, y: Array, rng: np.random.Generator) -> Mask:
    """Kursa and Rudnicki's test: a feature must keep beating the best of the shuffled copies."""
    count = x.shape[1]
    hits = np.zeros(count, dtype=int)
    for _ in range(BORUTA_ROUNDS):
        shadows = rng.permuted(x[:, np.arange(max(count, 5)) % count], axis=0)
        forest = _forest(int(rng.integers(2**31))).fit(np.hstack([x, shadows]), y)
        importance = forest.feature_importances_
        hits += importance[:count] > importance[count:].max()
    return binom.sf(hits - 1, BORUTA_ROUNDS, 0.5) < SIGNIFICANCE


def _informative(x: Array, y: Array, rng: np.random.Generator) -> Mask:
    """Those that share more information with cost than any does with a shuffled cost."""
    real, chance = (
        mutual_info_regression(x, cost, n_neighbors=10, random_state=int(rng.integers(2**31)))
        for cost in (y, rng.permutation(y))
    )
    return real > chance.max()


def _not_eliminated(x: Array, y: Array, seed: int) -> Mask:
    if x.shape[1] == 1:
        return np.ones(1, dtype=bool)
    splits = ShuffleSplit(2, test_size=0.4, random_state=seed)
    search = RFECV(_forest(seed), step=max(1, x.shape[1] // 10), cv=splits)
    return search.fit(x, y).support_
