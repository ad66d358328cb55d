"""König's (2019) decision tree for a ratio of sums, as a scikit-learn estimator."""

from typing import Any, Self, get_args

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.features.frames import checked_frame, fitted_columns, require_number
from reserving_pipeline.models.factors.ratios.bins import Bins
from reserving_pipeline.models.factors.ratios.growth import Criterion, Grower, grow_validated
from reserving_pipeline.models.factors.ratios.sample import Sample
from reserving_pipeline.models.segments.rules import RuleTree

_SEARCHED_ROWS = 200_000


class RatioTree(RegressorMixin, BaseEstimator):
    """A tree whose leaves predict the sum of `y` over the sum of a denominator.

    It serves development factors, loss ratios and frequencies alike. Text columns are categorical,
    and a split may send any subset of their categories left. Features may have no gaps.

    Parameters
    ----------
    criterion : "squared_error" weights each row's ratio by its denominator; "difference" seeks the
        largest gap between the two sides' ratios, and relies on `min_exposure`.
    max_leaves : the most leaves. The best split anywhere in the tree is made first.
    min_exposure : the least exposure in a leaf. A row's exposure is 1 unless `fit` is told more.
    cv : the number of folds that choose the tree's size, among splits that stand out from noise.
        None keeps every split.
    random_state : seeds the folds, and the sample that is searched beyond 200,000 rows.

    Attributes
    ----------
    leaves_ : a polars frame of each leaf's rule, exposure, numerator, denominator and ratio.
    lift_ : the highest leaf's ratio over the lowest's; NaN unless that is positive.

    Examples
    --------
    >>> policies = pl.DataFrame({"use": ["private", "private", "taxi", "taxi"]})
    >>> losses, premiums = [50, 70, 300, 150], [100, 100, 200, 300]
    >>> tree = RatioTree(min_exposure=2, cv=None).fit(policies, losses, premiums)
    >>> tree.predict(policies).tolist()
    [0.6, 0.6, 0.9, 0.9]
    """

    def __init__(
        self,
        criterion: Criterion = "squared_error",
        *,
        max_leaves: int = 12,
        min_exposure: float = 30.0,
        cv: int | None = 5,
        random_state: Any = None,
    ) -> None:
        self.criterion = criterion
        self.max_leaves = max_leaves
        self.min_exposure = min_exposure
        self.cv = cv
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        denominator: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """`y` is the numerator, and the denominator is 1 unless given.

        A row whose denominator is not positive has no ratio: it is left out of the search for
        splits, and stays in its leaf's sums.
        """
        self._check_settings()
        frame = checked_frame(self, X, fitting=True, gaps=False)
        if y is None:
            raise ValueError("RatioTree requires y to be passed, but the target y is None.")
        above = _amounts("y", y, frame.height)
        below = _amounts("denominator", denominator, frame.height)
        exposures = _amounts("exposure", exposure, frame.height)
        if below.sum() <= 0:
            raise ValueError("The denominators must have a positive sum.")
        if (exposures < 0).any():
            raise ValueError("exposure must not be negative.")

        self._bins = Bins.of(frame)
        codes = self._bins.codes(frame, frame.height)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        sample = Sample.of_one_ratio(codes, above, below, exposures).take(below > 0)
        sample = sample.condensed(_SEARCHED_ROWS, rng)
        grower = Grower(
            self._bins, self.max_leaves, self.min_exposure, self.criterion, self.cv is not None
        )
        if self.cv is None:
            tree = grower.grow(sample)
        else:
            tree = grow_validated(grower, sample, self.cv, rng).tree
        leaf = tree.leaves(codes)
        # A searched sample only estimates exposure, and the threshold is a promise.
        while tree.size > 1 and np.bincount(leaf, exposures).min() < self.min_exposure * (1 - 1e-9):
            tree = tree.pruned(tree.size - 1)
            leaf = tree.leaves(codes)
        self._tree = tree

        sums = [np.bincount(leaf, of, tree.size) for of in (exposures, above, below)]
        ratios = quotient(sums[1], sums[2], otherwise=above.sum() / below.sum())
        self.leaves_ = pl.DataFrame(
            [RuleTree(tree.rule_root(self._bins)).rules(), *sums, ratios],
            schema=["rule", "exposure", "numerator", "denominator", "ratio"],
            orient="col",
        )
        self.lift_ = float(quotient(ratios.max(), ratios.min(), otherwise=np.nan))
        return self

    def apply(self, X: Any) -> Codes:
        """Each row's leaf, as a row of `leaves_`. An unseen category goes to the larger side."""
        check_is_fitted(self)
        frame = checked_frame(self, X, fitting=False, gaps=False)
        columns = [
            fitted_columns(frame, [at], bool(self._bins.categorical[at]))[0].alias(bins.feature)
            for at, bins in enumerate(self._bins.features)
        ]
        return self._tree.leaves(self._bins.codes(pl.DataFrame(columns), frame.height))

    def predict(self, X: Any) -> Array:
        """Each row's ratio. Times its denominator, that is its expected numerator."""
        leaf = self.apply(X)
        return self.leaves_["ratio"].to_numpy()[leaf]

    def score(self, X: Any, y: ArrayLike, denominator: ArrayLike | None = None) -> float:
        """R² of the rows' ratios, weighted by their denominators where those are positive."""
        predicted = self.predict(X)
        above = _amounts("y", y, len(predicted))
        below = _amounts("denominator", denominator, len(predicted))
        return float(r2_score(quotient(above, below), predicted, sample_weight=below.clip(min=0)))

    def _check_settings(self) -> None:
        if self.criterion not in get_args(Criterion):
            raise ValueError(
                f'criterion must be "squared_error" or "difference", not {self.criterion!r}.'
            )
        require_number("max_leaves", self.max_leaves, 1)
        require_number("min_exposure", self.min_exposure, 0, whole=False)
        if self.cv is not None:
            require_number("cv", self.cv, 2)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # Splits that do not stand out from noise are refused, which costs fit on small data.
        tags.regressor_tags.poor_score = True
        return tags


def _amounts(name: str, values: ArrayLike | None, rows: int) -> Array:
    if values is None:
        return np.ones(rows)
    amounts = check_array(values, ensure_2d=False, dtype=np.float64, input_name=name)
    amounts = column_or_1d(amounts, warn=True)
    if len(amounts) != rows:
        raise ValueError(f"{name} has {len(amounts)} values, and X has {rows} rows.")
    return amounts
