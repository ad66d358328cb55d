"""The scikit-learn face that MCAImputer and PCAImputer share."""

import warnings
from typing import Any, TypeVar

import polars as pl
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from reserving_pipeline.features.encoding import is_categorical
from reserving_pipeline.features.frames import checked_frame, require_number

T = TypeVar("T")


class ComponentImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    def __init__(self, n_components: int = 2, tol: float = 1e-8, max_iter: int = 1000) -> None:
        self.n_components = n_components
        self.tol = tol
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fitting_frame(self, data: Any, categorical: bool) -> pl.DataFrame:
        """Also notes the `_positions` of the columns to fill."""
        require_number("n_components", self.n_components, 0)
        require_number("tol", self.tol, 0, whole=False)
        require_number("max_iter", self.max_iter, 1)
        frame = checked_frame(self, data, fitting=True, gaps=True)
        self._positions = [
            position
            for position, column in enumerate(frame)
            if is_categorical(column) == categorical and column.null_count() < len(column)
        ]
        if not self._positions:
            kind = "text" if categorical else "numeric"
            raise ValueError(
                f"{type(self).__name__} fills {kind} columns, and none has a known value. Cast the "
                f"columns to fill to a {kind} type."
            )
        return frame

    def _solved(self, solution: tuple[T, int, bool]) -> T:
        model, self.n_iter_, converged = solution
        if not converged:
            warnings.warn(
                f"{type(self).__name__} did not converge in {self.max_iter} iterations. Raise "
                "max_iter or tol, or lower n_components.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return model
