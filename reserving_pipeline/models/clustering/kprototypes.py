"""Clustering rows of numbers and categories."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, check_random_state

from reserving_pipeline.book.arrays import Codes
from reserving_pipeline.features.encoding import categories_of, category_codes, is_categorical
from reserving_pipeline.features.frames import checked_frame, fitted_columns, require_number
from reserving_pipeline.models.clustering.prototypes import Points, cluster, nearest


class KPrototypes(ClusterMixin, BaseEstimator):
    """k-prototypes: k-means when all columns are numbers, k-modes when all are text.

    The distance is the squared one over the numbers, as given, plus `gamma` for each category
    that differs. Starts run on up to NUMBA_NUM_THREADS threads, which never change the result.

    Parameters
    ----------
    n_clusters : fewer are found, with a warning, if there are fewer distinct rows.
    gamma : by default half the mean standard deviation of the numbers, or 1 if none varies.
    n_init : starts, each seeded from real rows by k-means++. The lowest cost is kept.
    max_iter : the most iterations of each start.
    random_state : an integer makes the result repeatable.

    Attributes
    ----------
    labels_, inertia_ : each row's cluster, and the sum of the distances to the prototypes.
    prototypes_ : a polars frame with one row per cluster: its means and modes.
    n_clusters_, gamma_, n_iter_ : as used by the start that was kept.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        gamma: float | None = None,
        n_init: int = 10,
        max_iter: int = 100,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.gamma = gamma
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        for name in ("n_clusters", "n_init", "max_iter"):
            require_number(name, getattr(self, name), 1)
        if self.gamma is not None:
            require_number("gamma", self.gamma, 0, whole=False)
        frame = checked_frame(self, X, fitting=True, gaps=False)
        self._numeric = [at for at, column in enumerate(frame) if not is_categorical(column)]
        self._categories = {
            at: categories_of(column) for at, column in enumerate(frame) if is_categorical(column)
        }
        points = self._points(frame)
        spread = float(points.numbers.std(axis=1).mean()) if self._numeric else 0.0
        self.gamma_ = float(spread / 2 or 1.0 if self.gamma is None else self.gamma)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        best = cluster(points, self.n_clusters, self.gamma_, self.n_init, self.max_iter, int(seed))
        self.labels_, self.inertia_, self.n_iter_ = best.labels, best.cost, best.iterations
        self._prototypes, self.n_clusters_ = best.prototypes, len(best.prototypes)
        self.prototypes_ = self._as_frame(best.prototypes, frame.columns)
        if self.n_clusters_ < self.n_clusters:
            warnings.warn(
                f"Found {self.n_clusters_} clusters, not {self.n_clusters}: there are no more "
                "distinct rows.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def predict(self, X: Any) -> Codes:
        """Each row's nearest prototype. A category unseen in `fit` differs from all of them."""
        check_is_fitted(self)
        frame = checked_frame(self, X, fitting=False, gaps=False)
        return nearest(self._points(frame), self._prototypes, self.gamma_)[0]

    def _points(self, frame: pl.DataFrame) -> Points:
        numbers = fitted_columns(frame, self._numeric, categorical=False)
        texts = fitted_columns(frame, list(self._categories), categorical=True)
        codes = map(category_codes, texts, self._categories.values())
        return Points.of([column.to_numpy() for column in numbers], list(codes), frame.height)

    def _as_frame(self, prototypes: Points, names: list[str]) -> pl.DataFrame:
        columns = dict(zip(self._numeric, prototypes.numbers, strict=True))
        for (at, categories), codes in zip(self._categories.items(), prototypes.codes, strict=True):
            columns[at] = np.array(categories)[codes]
        return pl.DataFrame({name: columns[at] for at, name in enumerate(names)})
