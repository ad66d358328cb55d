"""Filling gaps in numbers by principal components."""

from typing import Any, Self

import polars as pl
from sklearn.utils.validation import check_is_fitted

from reserving_pipeline.features.component_imputer import ComponentImputer
from reserving_pipeline.features.frames import checked_frame, fitted_columns, with_filled
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.features.pca_model import PCAProblem


class PCAImputer(ComponentImputer):
    """Fills the gaps in numeric columns by regularised iterative PCA on the scaled columns.

    Known values never change. Text columns, and columns with no known value, pass through.

    Parameters
    ----------
    n_components : dimensions kept; 0 gives the mean. At most one fewer than the table has.
    tol : iterations stop when no filled value moves by this many standard deviations.
    max_iter : the most iterations; reaching it gives a ConvergenceWarning.

    Attributes
    ----------
    n_components_, n_iter_ : the dimensions and iterations used.
    """

    def fit(self, X: Any, y: None = None) -> Self:
        frame = self._fitting_frame(X, categorical=False)
        problem = PCAProblem(frame[:, self._positions].to_numpy(order="c"))
        with serial_algebra():
            self._model = self._solved(problem.solve(self.n_components, self.tol, self.max_iter))
        self.n_components_ = len(self._model.shrinkage)
        return self

    def transform(self, X: Any) -> Any:
        """A table of the same library and shape, with its numeric columns filled."""
        check_is_fitted(self)
        frame = checked_frame(self, X, fitting=False, gaps=True)
        columns = fitted_columns(frame, self._positions, categorical=False)
        with serial_algebra():
            completed = self._model.complete(pl.DataFrame(columns).to_numpy(order="c"))
        filled = {
            at: pl.Series(column.name, values)
            for at, column, values in zip(self._positions, columns, completed.T, strict=True)
        }
        return with_filled(X, frame, filled)
