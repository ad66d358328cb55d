"""How closely pairs of features go together, on the rows where both are known."""

from itertools import combinations

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.encoding import GAP, side_by_side

# Fewer shared rows than this say nothing about a pair.
_LEAST_ROWS = 20
_DENSE_CELLS = 250_000


def pearson(columns: list[pl.Series]) -> Array:
    """(column, column), NaN where a pair has too few rows or does not vary."""
    rows = len(columns[0]) if columns else 0
    numbers = side_by_side([column.to_numpy() for column in columns], rows, np.float64)
    known = (~np.isnan(numbers)).astype(np.float64)
    means = np.nansum(numbers, axis=0) / np.maximum(known.sum(axis=0), 1)
    values = np.nan_to_num(numbers - means)
    count, sums, squares = known.T @ known, values.T @ known, (values**2).T @ known
    spread = count * squares - sums**2
    spread[spread <= 1e-12 * count * squares] = np.nan
    correlation = (count * (values.T @ values) - sums * sums.T) / np.sqrt(spread * spread.T)
    return np.where(count >= _LEAST_ROWS, np.clip(correlation, -1, 1), np.nan)


def spearman(columns: list[pl.Series]) -> Array:
    """Pearson's correlation of ranks, taken afresh for a pair whose gaps differ."""
    correlation = pearson([column.rank() for column in columns])
    for i, j in combinations(range(len(columns)), 2):
        if columns[i].has_nulls() or columns[j].has_nulls():
            both = columns[i].is_not_null() & columns[j].is_not_null()
            pair = [columns[i].filter(both).rank(), columns[j].filter(both).rank()]
            correlation[i, j] = correlation[j, i] = pearson(pair)[0, 1]
    return correlation


def cramers_v(columns: list[pl.Series]) -> Array:
    """(column, column) of Enums."""
    codes = [c.to_physical().cast(pl.Int64).fill_null(GAP).to_numpy() for c in columns]
    matrix = np.eye(len(codes))
    for i, j in combinations(range(len(codes)), 2):
        matrix[i, j] = matrix[j, i] = cramers_v_of(codes[i], codes[j])
    return matrix


def cramers_v_of(one: Codes, other: Codes) -> float:
    """With Bergsma's correction, without which many small categories look associated."""
    both = (one != GAP) & (other != GAP)
    one, other, count = one[both], other[both], int(both.sum())
    if count < _LEAST_ROWS:
        return np.nan
    row_totals, column_totals = np.bincount(one), np.bincount(other)
    key = one * len(column_totals) + other
    if len(row_totals) * len(column_totals) <= _DENSE_CELLS:
        table = np.bincount(key)
        cells = np.flatnonzero(table)
        counts = table[cells]
    else:
        cells, counts = np.unique(key, return_counts=True)
    row, column = np.divmod(cells, len(column_totals))
    phi_squared = (counts**2 / (row_totals[row] * column_totals[column])).sum() - 1
    rows, columns = np.count_nonzero(row_totals) - 1, np.count_nonzero(column_totals) - 1
    room = min(rows - rows**2 / (count - 1), columns - columns**2 / (count - 1))
    if room <= 0:
        return np.nan
    return float(np.sqrt(np.clip((phi_squared - rows * columns / (count - 1)) / room, 0, 1)))
