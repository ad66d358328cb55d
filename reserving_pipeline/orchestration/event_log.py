"""Keeps Dagster's SQLite event log from taking longer than the close it records."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from sqlalchemy import event
from sqlalchemy.pool import Pool


@contextmanager
def deferred_flushes() -> Iterator[None]:
    """Dagster opens a connection per event, and SQLite flushes whenever its last one closes.

    An idle connection per file defers that to the end. A power cut can then lose the run's last
    log lines, but cannot damage the log.
    """
    held: set[str] = set()

    def on_connect(connection: Any, _: Any) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            return
        connection.execute("PRAGMA synchronous = NORMAL")
        file = connection.execute("PRAGMA database_list").fetchone()[2]
        if file not in held:
            held.add(file)
            idle = stack.enter_context(closing(sqlite3.connect(file, check_same_thread=False)))
            idle.execute("PRAGMA schema_version").fetchall()

    with ExitStack() as stack:
        event.listen(Pool, "connect", on_connect)
        stack.callback(event.remove, Pool, "connect", on_connect)
        yield
