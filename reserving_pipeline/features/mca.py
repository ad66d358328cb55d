"""Filling gaps in categories by multiple correspondence analysis."""

from typing import Any, Self

import numpy as np
import polars as pl
from sklearn.utils.validation import check_is_fitted

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.component_imputer import ComponentImputer
from reserving_pipeline.features.encoding import GAP, categories_of, category_codes, side_by_side
from reserving_pipeline.features.frames import checked_frame, fitted_columns, with_filled
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.features.mca_model import MCAProblem


class MCAImputer(ComponentImputer):
    """Fills each gap in a text column with its likeliest category, by regularised iterative MCA.

    Known values never change. Numeric columns, and columns with no known value, pass through.
    In `transform`, a category unseen in `fit` stays as it is and says nothing about other gaps.

    Parameters
    ----------
    n_components : dimensions kept; 0 gives the mode. At most one fewer than the table has.
    tol : iterations stop when the fitted category-by-category matrix changes by less.
    max_iter : the most iterations; reaching it gives a ConvergenceWarning.

    Attributes
    ----------
    memberships_ : (row, category) of the fitted table; columns in frame order, categories sorted.
    categories_ : the sorted categories of each column that is filled.
    n_components_, n_iter_ : the dimensions and iterations used.
    """

    def fit(self, X: Any, y: None = None) -> Self:
        frame = self._fitting_frame(X, categorical=True)
        self.categories_ = [categories_of(frame.to_series(at)) for at in self._positions]
        self._fitted_codes = self._codes([frame.to_series(at) for at in self._positions])
        problem = MCAProblem(self._fitted_codes, np.array([len(c) for c in self.categories_]))
        with serial_algebra():
            self._model = self._solved(problem.solve(self.n_components, self.tol, self.max_iter))
        self.n_components_ = len(self._model.shrinkage)
        return self

    @property
    def memberships_(self) -> Array:
        check_is_fitted(self)
        codes, model = self._fitted_codes, self._model
        table = np.zeros((len(codes), len(model.shares)))
        with serial_algebra():
            gaps = model.gap_memberships(codes)
        for column, block, memberships in zip(codes.T, model.blocks, gaps, strict=True):
            known = np.flatnonzero(column != GAP)
            table[known, block.start + column[known]] = 1.0
            table[column == GAP, block] = memberships
        return table

    def transform(self, X: Any) -> Any:
        """A frame of the same library and shape, with its text columns filled."""
        check_is_fitted(self)
        frame = checked_frame(self, X, fitting=False, gaps=True)
        columns = fitted_columns(frame, self._positions, categorical=True)
        codes = self._codes(columns)
        with serial_algebra():
            gaps = self._model.gap_memberships(codes)
        filled = {}
        for feature, (at, column) in enumerate(zip(self._positions, columns, strict=True)):
            likeliest = codes[:, feature].copy()
            likeliest[likeliest == GAP] = gaps[feature].argmax(axis=1)
            filled[at] = column.fill_null(pl.Series(self.categories_[feature]).gather(likeliest))
        return with_filled(X, frame, filled)

    def _codes(self, columns: list[pl.Series]) -> Codes:
        codes = [
            category_codes(c, names) for c, names in zip(columns, self.categories_, strict=True)
        ]
        return side_by_side(codes, len(columns[0]), np.int32)
