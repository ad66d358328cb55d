"""What a triangle book cedes, where it gives net triangles in place of its treaties' terms."""

from datetime import date

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.book import HALF_A_CENT, Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.triangle_book import TriangleBook, quarter_ends
from reserving_pipeline.close.wording import listed_cells
from reserving_pipeline.provisions.reinsurance.programme import Programme, sums_by
from reserving_pipeline.triangles.chain_ladder import ROUNDING
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled


def with_net_triangles(book: Book, programme: Programme) -> TriangleBook | None:
    """The book, if it has them. They and their treaty come together."""
    kinds = [each.kind for each in programme.treaties]
    if not (isinstance(book, TriangleBook) and f"net_{book.measures[0]}" in book.history):
        if "net_triangles" in kinds:
            raise InputError(
                'close.reinsurance: kind = "net_triangles" needs net_paid or net_incurred under '
                "[triangles]. Name them, or give the treaty's own terms."
            )
        return None
    if kinds[:1] != ["net_triangles"] or "net_triangles" in kinds[1:]:
        raise InputError(
            "close.reinsurance: [triangles] gives net amounts, so the first treaty, and no other, "
            'must have kind = "net_triangles". Any further treaties apply to those net amounts.'
        )
    return book


def ceded_at(
    book: TriangleBook, day: date, cell: Codes, shape: tuple[int, ...]
) -> dict[Measure, Array]:
    """(segment, origin): gross less net at a quarter end. NaN where either is not known."""
    quarter = quarter_ends(book.grid).index(day)
    ceded = {m: book.history[m] - book.history[f"net_{m}"] for m in book.measures}
    return {m: sums_by(cell, each[..., quarter].ravel(), shape) for m, each in ceded.items()}


def ceded_share(book: TriangleBook, cell: Codes, shape: tuple[int, ...]) -> Array:
    """(segment, origin): what the chain ladders of both triangles cede of what is outstanding.

    Where nothing is, it is the origin's ceded share of the ultimate, or else the segment's.
    """

    def projected(prefix: str) -> tuple[Array, Array]:
        cumulative = book.by_age(prefix + book.fullest_measure, book.grid.ages)
        ultimate = select_pattern(unlabelled(cumulative), "paid").ultimate
        outstanding = ultimate - book.history[prefix + book.measures[0]][..., -1]
        return sums_by(cell, ultimate.ravel(), shape), sums_by(cell, outstanding.ravel(), shape)

    (gross, gross_left), (net, net_left) = projected(""), projected("net_")
    of_segment = quotient(net.sum(axis=1), gross.sum(axis=1), 1.0)[:, None]
    kept = np.where(gross > 0, quotient(net, gross), of_segment)
    np.divide(net_left, gross_left, out=kept, where=np.abs(gross_left) > ROUNDING * np.abs(gross))
    return 1 - kept.clip(0.0, 1.0)


def net_alerts(book: TriangleBook) -> list[str]:
    gross, net = (book.history[prefix + book.measures[0]][..., -1] for prefix in ("", "net_"))
    return [
        f"The net triangles {fault} in "
        f"{listed_cells(cells, book.segments, book.grid.origins, gross)}. Check their columns."
        for fault, cells in (
            ("exceed the gross ones", net > np.maximum(gross, 0.0) + HALF_A_CENT),
            ("hold nothing, so that all is ceded,", (net == 0) & (gross > 0)),
        )
        if cells.any()
    ]
