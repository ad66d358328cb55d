"""Tables whose columns come with their types: Parquet, and what databases and SAS give."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header, limits
from reserving_pipeline.ingest.forms.raw import RawTable, places

# In the metadata of a Parquet file that keeps what a database gave: where that came from.
COPY_OF = "reserving_pipeline.copy_of"


def read_parquet(
    file: Path, name: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    try:
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        with file.open("rb") as stream:
            form = pl.read_parquet_metadata(stream).get(COPY_OF, "Parquet")
        return typed_table(scan, name, form, options, wanted)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(
            f"{name}: this Parquet file is cut short or damaged. Copy or export it again."
        ) from error


def typed_table(
    scan: pl.LazyFrame, name: str, form: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    schema = scan.collect_schema()
    height = scan.select(pl.len()).collect().item()
    limits.require_shape(name, len(schema), height)
    names, headers = schema.names(), header.header_names(schema.names())
    plain = [title for title, kind in zip(headers, schema.values(), strict=True) if is_plain(kind)]
    positions = header.locate(headers, plain if wanted is None else wanted, name)
    for title in wanted or ():
        if title in positions and not is_plain(kind := schema[names[positions[title]]]):
            raise InputError(
                f'{name}, column "{title}": holds {kind}. Export it as text, numbers or dates.'
            )
    positions = {title: k for title, k in positions.items() if headers[k] in plain}
    loaded = scan.select(pl.nth(sorted(set(positions.values())))).collect()
    cells = pl.DataFrame({title: loaded[names[k]] for title, k in positions.items()})
    numbers = pl.int_range(1, height + 1, dtype=pl.UInt32, eager=True)
    return RawTable(cells, places(name, numbers), options, {"format": form})


def is_plain(kind: pl.DataType) -> bool:
    return not (kind.is_nested() or kind in (pl.Binary, pl.Duration, pl.Time, pl.Object))
