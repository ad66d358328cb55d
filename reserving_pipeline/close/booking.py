"""The booked reserves."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.segmentation import BookedSegmentation
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.segmented import SegmentedChainLadder


@dataclass(frozen=True)
class Booked:
    table: pl.DataFrame


def book_reserves(book: Book, segmentation: BookedSegmentation, project: Project) -> Booked:
    segments, size, basis = segmentation.segments, book.grid.size, book.measures[0]
    cell, cells = (
        segments.codes.astype(np.int64) * size + book.origin_index,
        len(segments.names) * size,
    )
    latest = {m: pl.Series(np.bincount(cell, book.balance(m), cells)) for m in book.measures}
    ahead = SegmentedChainLadder(book, OneSegment(), segments).project(basis)
    unknown = pl.lit(None, pl.Float64)
    table = pl.select(
        segment=pl.Series(segments.names).gather(np.arange(cells) // size),
        origin=pl.Series(book.grid.origins * len(segments.names)),
        method=pl.lit(f"{basis}_chain_ladder"),
        paid=latest.get("paid", unknown),
        incurred=latest.get("incurred", unknown),
        ultimate=latest[basis] + np.bincount(cell, ahead, cells),
    )
    reserve = pl.col("ultimate") - pl.col("paid")
    return Booked(table.with_columns(reserve=reserve, untouched_reserve=reserve))
