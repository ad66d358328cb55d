"""Parquet, whose columns come with their types."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header, limits
from reserving_pipeline.ingest.forms.raw import RawTable, places


def read_parquet(
    file: Path, name: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    try:
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        schema = scan.collect_schema()
        height = scan.select(pl.len()).collect().item()
        limits.require_shape(name, len(schema), height)
        names, headers = schema.names(), header.header_names(schema.names())
        plain = [
            title for title, kind in zip(headers, schema.values(), strict=True) if _is_plain(kind)
        ]
        positions = header.locate(headers, plain if wanted is None else wanted, name)
        for title, k in positions.items():
            if not _is_plain(schema[names[k]]):
                raise InputError(
                    f'{name}, column "{title}": holds {schema[names[k]]}. Export it as text, '
                    "numbers or dates."
                )
        loaded = scan.select(pl.nth(sorted(set(positions.values())))).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{name}: this Parquet file is cut short or damaged. Copy or export it again."
        ) from error
    cells = pl.DataFrame({title: loaded[names[k]] for title, k in positions.items()})
    numbers = pl.int_range(1, height + 1, dtype=pl.UInt32, eager=True)
    return RawTable(cells, places(name, numbers), options, {"format": "Parquet"})


def _is_plain(kind: pl.DataType) -> bool:
    return not (kind.is_nested() or kind in (pl.Binary, pl.Duration, pl.Time, pl.Object))
