"""SQL tables and queries, on a server or in a SQLite file. Nothing is ever written to them."""

import os
import re
import sqlite3
from collections.abc import Callable, Sequence
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa
import sqlalchemy as sql

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms.cells import as_text

Result = TypeVar("Result")
_BATCH_ROWS = 50_000


def read_server(variable: str, tables: Sequence[ReadOptions]) -> list[pl.DataFrame]:
    """In one transaction, so that on PostgreSQL claims and movements are of the same moment."""
    url, place = _url(variable), f"The database in {variable}"
    return _connected(
        url, place, lambda connection: [_fetch(connection, each, place) for each in tables]
    )


def read_sqlite(file: Path, name: str, options: ReadOptions) -> pl.DataFrame:
    log = file.with_name(f"{file.name}-wal")
    if log.is_file() and log.stat().st_size:
        raise InputError(
            f"{name}: its latest changes are still in {log.name}, so the file alone is not the "
            "whole database. Close the program that has it open, or read it through database_env."
        )
    return _connected(_file_url(file), name, lambda connection: _fetch(connection, options, name))


def sqlite_tables(file: Path, name: str) -> list[str]:
    return _connected(_file_url(file), name, _table_names)


def _file_url(file: Path) -> sql.URL:
    return sql.URL.create("sqlite", database=str(file))


def _url(variable: str) -> sql.URL:
    example = "such as postgresql://user:password@host/database"
    if not (text := os.environ.get(variable, "").strip()):
        raise InputError(
            f"database_env: the environment variable {variable} is not set. Set it to the "
            f"database's SQLAlchemy URL, {example}."
        )
    try:
        url = sql.make_url(re.sub("^postgres:", "postgresql:", text))
    except (sql.exc.ArgumentError, ValueError):
        url = None
    # An unescaped @ would have the rest of the password looked up as a host.
    if url is None or "@" in (url.host or ""):
        raise InputError(
            f"database_env: {variable} does not hold a SQLAlchemy URL, {example}. In a password, "
            "write @ as %40."
        )
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise InputError(f"database_env: {variable} names a SQLite file that does not exist.")
    if url.drivername == "postgresql" and not find_spec("psycopg"):
        return url.set(drivername="postgresql+psycopg2")
    return url


def _connected(url: sql.URL, place: str, work: Callable[[sql.Connection], Result]) -> Result:
    remedy = "Check the URL, and that the database is running."
    try:
        with _engine(url).connect() as connection:
            remedy = "Check the table or query, and that this user may read it."
            return work(connection)
    except (ImportError, sql.exc.NoSuchModuleError):
        cause = "its driver is not installed"
        remedy = (
            'For PostgreSQL, `pip install ".[postgres]"`; for another database, install the '
            "driver that its SQLAlchemy dialect needs."
        )
    except InputError:
        raise
    except (sql.exc.SQLAlchemyError, ValueError, TypeError) as error:
        cause = _without_url(str(getattr(error, "orig", None) or error), url)
    # Raised here so that no traceback leads to the driver's error, which may quote the URL.
    raise InputError(f"{place}: {cause}. {remedy}")


def _engine(url: sql.URL) -> sql.Engine:
    if url.get_backend_name() == "sqlite":
        read_only = f"{Path(url.database or '').resolve().as_uri()}?mode=ro"
        return sql.create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(read_only, uri=True),
            poolclass=sql.NullPool,
        )
    engine = sql.create_engine(url, poolclass=sql.NullPool)
    if url.get_backend_name() == "postgresql":
        return engine.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
    return engine


def _without_url(message: str, url: sql.URL) -> str:
    """The first line of a driver's message, less every part of the URL."""
    values = [value for given in url.normalized_query.values() for value in given]
    for secret in filter(None, [url.password]):
        message = message.replace(str(secret), "…")
    parts = [url.host, url.username, url.database, url.port, *values]
    for part in sorted(map(str, filter(None, parts)), key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "…", message)
    return message.strip().partition("\n")[0].rstrip(". ")


def _table_names(connection: sql.Connection, schema: str | None = None) -> list[str]:
    inspector = sql.inspect(connection)
    return [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]


def _select(connection: sql.Connection, table: str | None, place: str) -> sql.Select[Any]:
    if table is None:
        names = _table_names(connection)
        if len(names) != 1:
            raise InputError(
                f"{place}: this database has {len(names)} tables. Name one beside the path, as in "
                f'table = "claims", or give a query. {suggestion("", names) if names else ""}'
            )
        return sql.select(sql.text("*")).select_from(sql.table(names[0]))
    schema, _, name = table.rpartition(".")
    if not sql.inspect(connection).has_table(name, schema or None):
        known = _table_names(connection, schema or None)
        raise InputError(
            f'{place}: no table "{table}". '
            + (suggestion(name, known) if known else 'Name its schema too: "schema.table".')
        )
    return sql.select(sql.text("*")).select_from(sql.table(name, schema=schema or None))


def _fetch(connection: sql.Connection, options: ReadOptions, place: str) -> pl.DataFrame:
    # Without parameters, a % or a : in the user's query is no placeholder.
    settings = {"stream_results": True, "no_parameters": True}
    if options.query:
        query = options.query.strip().rstrip(";")
        result = connection.exec_driver_sql(query, execution_options=settings)
    else:
        result = connection.execute(
            _select(connection, options.table, place), execution_options=settings
        )
    names = list(result.keys())
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'{place}: the query gives two columns "{twice[0]}". Rename one with AS.')
    batches: list[list[pl.Series]] = [[] for _ in names]
    for rows in result.partitions(_BATCH_ROWS):
        for column, values in zip(batches, zip(*rows, strict=True), strict=True):
            column.append(_series(values))
    return pl.DataFrame(dict(zip(names, map(_joined, batches), strict=True)))


def _series(values: Sequence[Any]) -> pl.Series:
    """Typed where the values agree. SQLite lets a column mix numbers and text."""
    first = next((value for value in values if value is not None), None)
    if isinstance(first, datetime) and first.tzinfo:
        # As in files, the day is the one that the database shows.
        values = [value and value.replace(tzinfo=None) for value in values]
    try:
        array = pa.array(values)
        if not (pa.types.is_nested(array.type) or isinstance(array.type, pa.BaseExtensionType)):
            # Arrow sizes a decimal by its values, and polars holds 38 digits at most.
            return pl.Series(array.cast(pa.float64()) if _is_too_long(array.type) else array)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass  # They disagree, so they are read as a text file's cells are.
    return pl.Series([_as_written(value) for value in values], dtype=pl.String)


def _is_too_long(kind: pa.DataType) -> bool:
    return pa.types.is_decimal(kind) and (kind.precision > 38 or kind.scale > 18)


def _as_written(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value)


def _joined(batches: list[pl.Series]) -> pl.Series:
    kinds = {batch.dtype for batch in batches} - {pl.Null()}
    if not kinds:
        return pl.repeat(None, sum(map(len, batches)), dtype=pl.String, eager=True)
    if len(kinds) > 1 and not all(kind.is_numeric() for kind in kinds):
        batches = [as_text(batch) for batch in batches]
    frames = [batch.to_frame("values") for batch in batches]
    return pl.concat(frames, how="vertical_relaxed").to_series()
