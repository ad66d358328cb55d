"""The border of the public estimators: polars, pandas or numpy in, and the same kind out."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from reserving_pipeline.features.encoding import is_categorical


def checked_frame(
    estimator: BaseEstimator, data: Any, *, fitting: bool, gaps: bool
) -> pl.DataFrame:
    """Columns are String, Enum or Float64, and a gap is null."""
    if isinstance(data, pl.DataFrame | pd.DataFrame):
        validate_data(estimator, data, reset=fitting, skip_check_array=True)
        if 0 in data.shape:
            raise ValueError(f"Found a frame of shape {data.shape}; give it a row and a column.")
        if isinstance(data, pd.DataFrame):
            data = [_from_pandas(column).alias(str(name)) for name, column in data.items()]
        frame = pl.DataFrame([_plain(column) for column in data])
    else:
        finite = "allow-nan" if gaps else True
        numbers = validate_data(
            estimator, data, reset=fitting, dtype=np.float64, ensure_all_finite=finite
        )
        frame = pl.DataFrame(numbers, orient="row").fill_nan(None)
    for column in frame:
        if not gaps and column.has_nulls():
            raise ValueError(
                f'Column "{column.name}" has missing values (NaN or null). Fill them first, for '
                "example with MCAImputer and PCAImputer."
            )
        if not is_categorical(column) and column.is_infinite().any():
            raise ValueError(f'Column "{column.name}" holds infinity. Replace it or leave a gap.')
    return frame


def fitted_columns(frame: pl.DataFrame, positions: list[int], categorical: bool) -> list[pl.Series]:
    """The columns at `positions`, which must be of the kind that they had in `fit`."""
    columns = [frame.to_series(position) for position in positions]
    for column in columns:
        if is_categorical(column) != categorical and column.null_count() < len(column):
            was = "text" if categorical else "numbers"
            raise ValueError(f'Column "{column.name}" held {was} in fit. Cast it to match.')
    return [column.cast(pl.String if categorical else pl.Float64) for column in columns]


def with_filled(data: Any, frame: pl.DataFrame, filled: dict[int, pl.Series]) -> Any:
    """A copy of the caller's `data`, with gaps taken from the columns at these positions."""
    gappy = {at: column for at, column in filled.items() if frame.to_series(at).has_nulls()}
    if isinstance(data, pd.DataFrame):
        result = data.copy()
        for at, column in gappy.items():
            values, was = column.to_numpy(), data.iloc[:, at]
            if is_categorical(column):
                # The caller's own objects, such as True, rather than their text.
                own = {str(value): value for value in was.dropna().unique()}
                values = pd.Series(values).map(lambda text, own=own: own.get(text, text)).to_numpy()
                if isinstance(was.dtype, pd.CategoricalDtype):
                    new = pd.Index(values).unique().difference(was.cat.categories)
                    values = pd.Categorical(values, [*was.cat.categories, *new], was.cat.ordered)
            result.isetitem(at, values)
        return result
    if not isinstance(data, pl.DataFrame):
        return frame.with_columns(*gappy.values()).to_numpy(writable=True)
    return data.with_columns(_like(column, data.to_series(at)) for at, column in gappy.items())


def require_number(name: str, value: Any, least: float, whole: bool = True) -> None:
    if not isinstance(value, Integral if whole else Real) or not float(value) >= least:
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{name} must be {kind} of at least {least}, not {value!r}.")


def _like(column: pl.Series, original: pl.Series) -> pl.Series:
    if original.dtype == pl.Boolean:
        return column == "True"
    if isinstance(original.dtype, pl.Enum | pl.Categorical):
        kept = column.cast(original.dtype, strict=False)
        return column if kept.has_nulls() else kept
    return column


def _from_pandas(column: pd.Series) -> pl.Series:
    if column.dtype.kind in "iuf":
        return pl.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    if column.dtype.kind in "mM":
        return pl.Series(column)
    return pl.Series(column.astype("string"))


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).fill_nan(None)
    if column.dtype.is_temporal() or column.dtype.is_nested():
        raise ValueError(f'Column "{column.name}" is {column.dtype}. Make it a number or text.')
    if column.dtype == pl.Boolean:
        return column.cast(pl.String).str.to_titlecase()
    return column if isinstance(column.dtype, pl.Enum) else column.cast(pl.String)
