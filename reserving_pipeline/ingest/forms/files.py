"""From a path or a pattern to raw tables, whatever form each file is in."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import matching_files
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import content, header, limits
from reserving_pipeline.ingest.forms.delimited import read_delimited
from reserving_pipeline.ingest.forms.parquet import read_parquet
from reserving_pipeline.ingest.forms.raw import RawTable
from reserving_pipeline.ingest.forms.workbook import is_workbook, read_workbook, sheet_names


def read_files(path: Path, options: ReadOptions, wanted: Collection[str] | None) -> list[RawTable]:
    """One table for each form among the files: those saved alike share their conventions."""
    files = named_files(path)
    alike: dict[object, dict[str, RawTable]] = {}
    for name, file in files.items():
        table = _read_file(file, name, options, wanted)
        if wanted is None:
            table = _without_margins(table)
            wanted = table.headers
        form = (table.delimiter, table.day_zero, table.stored.width, *table.cells.dtypes)
        alike.setdefault(form, {})[name] = table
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
        if content.first_bytes(file).startswith(b"PAR1"):
            return read_parquet(file, name, options, wanted)
        read = read_workbook if is_workbook(file, name) else read_delimited
        return read(file, name, options, wanted)


def sheets_of(file: Path, name: str) -> list[str]:
    """The sheets to choose from; none unless the file is a workbook."""
    with _opened(file, name):
        return sheet_names(file, name) if is_workbook(file, name) else []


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
        detected=merged({name: table.detected for name, table in tables.items()}),
    )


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
