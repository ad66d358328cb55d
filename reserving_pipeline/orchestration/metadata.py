"""What the UI shows of an asset. Previews are tables, not markdown, so users' text stays text."""

import dataclasses
import math
import os
from datetime import date
from typing import Any

import dagster as dg
import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.estimates import Estimates
from reserving_pipeline.models.registry import SINGLE
from reserving_pipeline.orchestration.columns import meaning
from reserving_pipeline.triangles.triangles import Triangles

REPORTS_VARIABLE = "RESERVING_REPORTS_URL"


def describe(asset: str, value: Any) -> dict[str, dg.MetadataValue[Any]]:
    if isinstance(value, Estimates):
        return _grids(value.projection.triangles)
    frame = _main_frame(value)
    if frame is None:
        return {}
    return {
        "dagster/row_count": dg.MetadataValue.int(frame.height),
        "dagster/column_schema": dg.MetadataValue.table_schema(_schema(frame, asset)),
        "preview": preview(frame.head(10)),
        **(_whole_book_grids(frame) if asset == "triangles" else {}),
        **(_totals(value.table) if isinstance(value, Booked) else {}),
    }


def preview(frame: pl.DataFrame) -> dg.MetadataValue[Any]:
    records = [
        dg.TableRecord({name: _cell(cell) for name, cell in row.items()})
        for row in frame.iter_rows(named=True)
    ]
    return dg.MetadataValue.table(records, schema=_schema(frame))


def report_link(as_of: date | None = None) -> dict[str, dg.UrlMetadataValue]:
    """An asset's metadata. Empty outside `reserving ui`."""
    address = os.environ.get(REPORTS_VARIABLE)
    title = "open the report" if as_of else "open the latest report"
    return {title: dg.MetadataValue.url(f"{address}/{as_of or ''}")} if address else {}


def _totals(booked: pl.DataFrame) -> dict[str, dg.MetadataValue[Any]]:
    """Dagster plots each number across the quarters."""
    known = [name for name in ("reserve", "ultimate") if booked[name].is_not_null().any()]
    return {name: dg.MetadataValue.float(round(float(booked[name].sum()), 2)) for name in known}


def _grids(triangles: Triangles) -> dict[str, dg.MetadataValue[Any]]:
    """Origins down, months across. A cell that any segment lacks is empty."""
    grids = {}
    for measure in triangles.measures:
        total = np.round(getattr(triangles, measure).sum(axis=0))
        by_age = {str(age): total[:, k] for k, age in enumerate(triangles.ages)}
        grid = pl.DataFrame({"origin": triangles.origins, **by_age})
        grids[f"cumulative {measure}, without claims set apart"] = preview(grid)
    return grids


def _whole_book_grids(cells: pl.DataFrame) -> dict[str, dg.MetadataValue[Any]]:
    rows = cells.filter(model=SINGLE).sort("development", "origin")
    return {
        f"cumulative {measure}": preview(
            own.with_columns(pl.col("cumulative").round())
            .pivot("development", index="origin", values="cumulative")
            .sort("origin")
        )
        for (measure,), own in rows.group_by("measure", maintain_order=True)
    }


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


def _schema(frame: pl.DataFrame, asset: str = "") -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                name, dtype.base_type().__name__, meaning(asset, name) if asset else None
            )
            for name, dtype in frame.schema.items()
        ]
    )


def _cell(value: Any) -> str | float | bool | None:
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool) else str(value)
