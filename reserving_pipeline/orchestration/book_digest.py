"""A digest of what a book holds, whichever later book it was cut from."""

import hashlib
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.orchestration import serialization


def book_digest(book: Book) -> str:
    frames = {"versions": book.versions, "movements": book.movements, "foreign": book.foreign}
    emptied: Any = {name: None if each is None else pl.DataFrame() for name, each in frames.items()}
    digest = hashlib.sha256(_stored(replace(book, **emptied)))
    for name, frame in frames.items():
        for column in () if frame is None else frame:
            for part in _parts(column):
                digest.update(repr((name, column.name, part.nbytes)).encode())
                digest.update(part)
    return digest.hexdigest()


def _parts(column: pl.Series) -> Iterator[memoryview]:
    kind = column.dtype
    yield memoryview(repr((column.name, kind.base_type(), len(column))).encode())
    if column.has_nulls():
        yield np.packbits(column.is_null().to_numpy()).data
    if isinstance(kind, pl.Struct):
        for field in column.struct.unnest():
            yield from _parts(field)
    elif isinstance(kind, pl.Enum):
        # The type also lists the categories of later claims, which must leave no trace.
        codes = column.drop_nulls().to_physical().to_numpy()
        is_present = np.bincount(codes, minlength=len(kind.categories)) > 0
        yield _stored(kind.categories.filter(is_present))
        yield is_present.cumsum(dtype=np.uint32).take(codes).data
    elif kind.is_float() or kind in (pl.Date, pl.Boolean, pl.UInt32):
        yield column.drop_nulls().to_physical().to_numpy().data
    else:
        yield _stored(column)


def _stored(value: object) -> memoryview:
    serialization.save(value, content := io.BytesIO())
    return content.getbuffer()
