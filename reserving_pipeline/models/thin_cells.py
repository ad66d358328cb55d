"""Thin cells in a model: which claims carry their reserve, and what the evidence says of them."""

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.triangles.pattern import Pattern


def claim_movements(
    book: Book, measure: Measure, segment: Codes, pattern: Pattern, periods: int | None
) -> Array:
    """Per claim: its part of what the pattern expects of its segment and origin.

    That is in proportion to its amount. In a thin cell amounts are chance, so the claims share
    equally; where it has no claim yet, all those of its origin do.
    """
    last, origin = pattern.multiples.shape[-1] - 1, book.origin_index
    rise = pattern.multiples[..., last if periods is None else min(periods, last)] - 1.0
    cell = segment.astype(np.int64) * book.grid.size + origin
    movements = book.balance(measure) * np.where(pattern.thin, 0.0, rise).ravel()[cell]
    if not pattern.thin.any():
        return movements
    expected = pattern.base * rise * pattern.thin
    claims = np.bincount(cell, minlength=rise.size).reshape(rise.shape)
    unclaimed = (expected * (claims == 0)).sum(axis=0) / claims.sum(axis=0).clip(min=1)
    return movements + (expected / claims.clip(min=1)).ravel()[cell] + unclaimed[origin]


def thin_note(measure: Measure, cells: int, plain: float, reserve: float) -> str:
    return (
        f"The {measure} factors of {cells} thin {'cell' if cells == 1 else 'cells'} rest on almost "
        "nothing, so they multiply the share of the origin that such claims usually have. That "
        f"gives a reserve of {reserve:,.0f} there, where the amounts to date would give "
        f"{plain:,.0f}."
    )


def thin_notes(measure: Measure, pattern: Pattern) -> list[str]:
    if not pattern.thin.any():
        return []
    rise = (pattern.to_ultimate - 1) * pattern.thin
    plain, reserve = (float((start * rise).sum()) for start in (pattern.latest, pattern.base))
    return [thin_note(measure, int(pattern.thin.sum()), plain, reserve)]
