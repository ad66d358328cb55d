"""When each claim closed, reopened, or stood closed at no cost."""

import numpy as np
import polars as pl
from scipy import sparse

from reserving_pipeline.book.book import Book


def closing_changes(book: Book) -> tuple[sparse.csr_array, sparse.csr_array] | tuple[None, None]:
    """Two (claim, age) tables: 1 where a claim joins the closed, or the nil, and -1 as it leaves.

    None where the extract has no status, or only today's.
    """
    if not book.status_is_dated or book.versions["is_closed"].is_null().all():
        return None, None
    closed = _closed(book)
    return closed, _nil(book, closed)


def _closed(book: Book) -> sparse.csr_array:
    grid, is_replaced = book.grid, pl.col("claim") == pl.col("claim").shift(-1)
    spells = (
        book.versions.select(
            "claim",
            "is_closed",
            start=grid.diagonal_of(pl.max_horizontal("since", "closed")),
            end=pl.when(is_replaced).then(grid.diagonal_of(pl.col("since").shift(-1))),
        )
        .with_columns(pl.col("end").fill_null(grid.size))
        .filter("is_closed", pl.col("start") < pl.col("end"))
    )
    changes = pl.concat(
        [
            spells.select("claim", diagonal="start", change=1.0),
            spells.filter(pl.col("end") < grid.size).select("claim", diagonal="end", change=-1.0),
        ]
    )
    claim, diagonal, change = (column.to_numpy() for column in changes)
    age = np.maximum(diagonal - book.origin_index[claim], 0)
    return sparse.csr_array((change, (claim, age)), (len(book), grid.size))


def _nil(book: Book, closed: sparse.csr_array) -> sparse.csr_array:
    """A claim is judged on what it had cost by each age, not on what it was paid later."""
    costs = book.increments("paid" if "paid" in book.measures else "incurred").tocsc()
    closings = closed.tocsc()
    cost, is_closed, was_nil = np.zeros((3, len(book)))
    claims, changes = [], []
    for age in range(book.grid.size):
        touched = []
        for balance, table in ((cost, costs), (is_closed, closings)):
            column = slice(table.indptr[age], table.indptr[age + 1])
            balance[table.indices[column]] += table.data[column]
            touched.append(table.indices[column])
        rows = np.concatenate(touched)
        is_nil = is_closed[rows] * (book.without_rounding_error(cost[rows]) == 0)
        changed = np.unique(rows[is_nil != was_nil[rows]])
        claims.append(changed)
        changes.append(1 - 2 * was_nil[changed])
        was_nil[rows] = is_nil
    ages = np.repeat(np.arange(book.grid.size), [len(each) for each in claims])
    return sparse.csr_array((np.concatenate(changes), (np.concatenate(claims), ages)), closed.shape)
