"""What the UI shows of an asset. Previews are tables, not markdown, so users' text stays text."""

import dataclasses
import math
from typing import Any

import dagster as dg
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.triangle_book import TriangleBook


def describe(value: Any) -> dict[str, dg.MetadataValue[Any]]:
    frame = _main_frame(value)
    if frame is None:
        return {}
    return {
        "dagster/row_count": dg.MetadataValue.int(frame.height),
        "dagster/column_schema": dg.MetadataValue.table_schema(_schema(frame)),
        "preview": preview(frame.head(10)),
    }


def preview(frame: pl.DataFrame) -> dg.MetadataValue[Any]:
    records = [
        dg.TableRecord({name: _cell(cell) for name, cell in row.items()})
        for row in frame.iter_rows(named=True)
    ]
    return dg.MetadataValue.table(records, schema=_schema(frame))


def _main_frame(value: Any) -> pl.DataFrame | None:
    if isinstance(value, TriangleBook):
        latest = {name: each[..., -1].ravel() for name, each in value.history.items()}
        return value.claims.select("origin", segment="incumbent", **latest)
    if isinstance(value, Book):
        return value.claims
    if dataclasses.is_dataclass(value):
        members = [
            getattr(value, "table", None),
            *(getattr(value, f.name) for f in dataclasses.fields(value)),
        ]
    else:
        members = [value]
    return next((member for member in members if isinstance(member, pl.DataFrame)), None)


def _schema(frame: pl.DataFrame) -> dg.TableSchema:
    return dg.TableSchema(
        [dg.TableColumn(name, dtype.base_type().__name__) for name, dtype in frame.schema.items()]
    )


def _cell(value: Any) -> str | float | bool | None:
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool) else str(value)
