"""Which origins are old enough for their claims' durations to be nearly final."""

import numpy as np

from reserving_pipeline.book.book import Book
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.chain_ladder import developed_shares
from reserving_pipeline.triangles.pattern import select_pattern


def last_mature_origin(book: Book, mature_share: float) -> int:
    """Its position in the grid. It and all older ones are that developed, in every measure."""
    mature = np.ones(book.grid.size, dtype=bool)
    triangles = book_triangles(book, amounts_only=True)
    for measure in book.measures:
        factors = select_pattern(triangles, measure).factors[0]
        # Incurred can approach its ultimate from above.
        distance = np.nan_to_num(np.abs(1 - developed_shares(factors)[::-1]), nan=1.0)
        mature &= np.minimum(distance, 1.0) <= 1 - mature_share + 1e-12
    return int(np.logical_and.accumulate(mature).sum()) - 1
