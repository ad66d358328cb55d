"""From a path, a pattern or a database to raw tables, whatever form each file is in."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import matching_files
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header, limits, sas
from reserving_pipeline.ingest.forms.content import first_bytes
from reserving_pipeline.ingest.forms.delimited import read_delimited
from reserving_pipeline.ingest.forms.raw import RawTable
from reserving_pipeline.ingest.forms.typed import read_parquet, typed_table
from reserving_pipeline.ingest.forms.workbook import is_workbook, read_workbook, sheet_names

_SQLITE = b"SQLite format 3\0"


def read_files(path: Path, options: ReadOptions, wanted: Collection[str] | None) -> list[RawTable]:
    """One table for each form among the files: those saved alike share their conventions."""
    if options.database_env:
        # Imported here and below so that only users of a database wait for SQLAlchemy.
        from reserving_pipeline.ingest.forms.database import read_server

        (rows,) = read_server(options.database_env, [options])
        return [typed_table(rows.lazy(), options.name_in_database, "database", options, wanted)]
    files = named_files(path)
    alike: dict[object, dict[str, RawTable]] = {}
    for name, file in files.items():
        table = _read_file(file, name, options, wanted)
        if wanted is None:
            table = _without_margins(table)
            wanted = table.headers
        form = (table.delimiter, table.day_zero, table.stored.width, *table.cells.schema.items())
        alike.setdefault((*form, *table.units.items()), {})[name] = table
    return [_stacked(tables) for tables in alike.values()]


def named_files(path: Path) -> dict[str, Path]:
    """The files that a path names, by the shortest names that tell them apart."""
    # Excel keeps a lock file, ~$name.xlsx, beside a workbook that is open.
    files = [file for file in matching_files(path.absolute()) if not file.name.startswith("~$")]
    if not files:
        raise InputError(_not_found(path))
    if len(files) > limits.MOST_FILES:
        raise InputError(
            f"{path.name}: matches {len(files):,} files, over the limit of {limits.MOST_FILES:,}. "
            "Narrow the pattern, or join the files."
        )
    folder = os.path.commonpath([file.parent for file in files])
    return {file.relative_to(folder).as_posix(): file for file in files}


def _not_found(path: Path) -> str:
    if path.is_dir():
        return f'{path}: this is a folder. Name a file, or several as "{path.name}/*.csv".'
    beside = [file.name for file in path.parent.glob("*") if file.is_file()]
    return f"{path}: no such file. " + (
        suggestion(path.name, beside) if beside else "Check the path."
    )


def _read_file(
    file: Path, name: str, options: ReadOptions, wanted: Collection[str] | None
) -> RawTable:
    with _opened(file, name):
        start = first_bytes(file)
        if start.startswith(_SQLITE):
            from reserving_pipeline.ingest.forms.database import read_sqlite

            rows = read_sqlite(file, name, options)
            return typed_table(rows.lazy(), name, "SQLite database", options, wanted)
        if options.table or options.query:
            raise InputError(
                f"{name}: not a SQLite database, so it has no table and takes no query. Remove "
                "that setting. To choose a workbook's sheet, set sheet."
            )
        if start.startswith(b"PAR1"):
            return read_parquet(file, name, options, wanted)
        if sas.is_sas(start):
            rows = sas.read_sas(file, name, start, options.encoding)
            return typed_table(rows.lazy(), name, "SAS data set", options, wanted)
        read = read_workbook if is_workbook(file, name) else read_delimited
        return read(file, name, options, wanted)


def parts_of(file: Path, name: str) -> list[dict[str, str]]:
    """The setting that chooses each sheet of a workbook, or each table of a SQLite database."""
    with _opened(file, name):
        if first_bytes(file).startswith(_SQLITE):
            from reserving_pipeline.ingest.forms.database import sqlite_tables

            return [{"table": table} for table in sqlite_tables(file, name)]
        sheets = sheet_names(file, name) if is_workbook(file, name) else []
        return [{"sheet": sheet} for sheet in sheets] if len(sheets) > 1 else []


@contextmanager
def _opened(file: Path, name: str) -> Iterator[None]:
    try:
        limits.require_size(name, file.stat().st_size)
        yield
    except OSError as error:
        raise InputError(
            f"{name}: cannot read the file ({error.strerror or error}). Check its permissions, and "
            "close any program that has it open."
        ) from error


def _without_margins(table: RawTable) -> RawTable:
    """Drops the columns that have neither a header nor a value."""
    margins = [
        title
        for k, title in enumerate(table.headers)
        if title == header.unnamed(k) and not table.cells[title].str.contains(r"\S").any()
    ]
    stored = table.stored.drop(margins, strict=False)
    return replace(table, cells=table.cells.drop(margins), stored=stored)


def _stacked(tables: dict[str, RawTable]) -> RawTable:
    first, *others = parts = list(tables.values())
    if not others:
        return first
    return replace(
        first,
        cells=pl.concat(part.cells for part in parts),
        places=pl.concat(part.places for part in parts),
        stored=pl.concat(part.stored for part in parts),
        currencies=_stacked_currencies(parts),
        detected=merged({name: table.detected for name, table in tables.items()}),
    )


def _stacked_currencies(parts: list[RawTable]) -> pl.DataFrame:
    def shown(part: RawTable, title: str) -> pl.Series:
        unmarked = pl.repeat(None, part.cells.height, dtype=pl.String, eager=True)
        return part.currencies.get_column(title, default=unmarked)

    titles = dict.fromkeys(title for part in parts for title in part.currencies.columns)
    return pl.DataFrame({title: pl.concat(shown(p, title) for p in parts) for title in titles})


def merged(detected: dict[str, dict[str, str]]) -> dict[str, str]:
    """What was detected in several files: once where they agree, otherwise file by file."""
    result = {}
    for topic in dict.fromkeys(topic for found in detected.values() for topic in found):
        values = {name: found[topic] for name, found in detected.items() if topic in found}
        if len(values) == len(detected) and len(set(values.values())) == 1:
            result[topic] = next(iter(values.values()))
        else:
            result[topic] = "; ".join(f"{name}: {value}" for name, value in values.items())
    return result
