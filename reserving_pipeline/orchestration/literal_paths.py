"""Lets Dagster keep its state in a folder with any name, such as "Close [Q4]" or "final?".

Dagster reads the path of dagster.yaml as a pattern, and would go on without its settings. It also
pastes the path of a SQLite file into a URL, where ? and % mean something else. It has no option for
either, so the two functions are replaced; pyproject.toml bounds its version for that reason.
"""

import glob
from pathlib import Path
from typing import Any

from dagster._core.instance import config
from dagster._core.storage.event_log.sqlite import sqlite_event_log
from dagster._core.storage.runs.sqlite import sqlite_run_storage
from dagster._core.storage.schedules.sqlite import sqlite_schedule_storage
from dagster_shared.yaml_utils import load_yaml_from_globs
from sqlalchemy import URL


def take_paths_literally() -> None:
    vars(config)["load_yaml_from_globs"] = _load_settings
    for storage in (sqlite_event_log, sqlite_run_storage, sqlite_schedule_storage):
        vars(storage)["create_db_conn_string"] = _database_url


def _load_settings(path: str) -> Any:
    return load_yaml_from_globs(glob.escape(path))


def _database_url(folder: str, name: str) -> str:
    file = Path(folder, f"{name}.db").absolute()
    return URL.create("sqlite", database=file.as_posix()).render_as_string()
