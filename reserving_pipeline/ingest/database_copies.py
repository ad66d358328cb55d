"""Keeps what a database gave as a file, so that a close can be sealed and replayed without it."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel

from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.ingest.forms.typed import COPY_OF, is_plain

_Source = tuple[str | None, str | None, str | None]
_DATABASE_KEYS = ("database_env", "table", "query")


def with_database_copies(project: Project, folder: Path) -> Project:
    """The same project, reading a Parquet file in `folder` wherever it read a database.

    Each table or query is read once. The same rows give the same path, in whatever order they come.
    """
    by_variable: dict[str, dict[_Source, FileSection]] = defaultdict(dict)
    for section in _sections(project):
        if section.database_env:
            by_variable[section.database_env][_source(section)] = section
    if not by_variable:
        return project
    # Only users of a database wait for SQLAlchemy.
    from reserving_pipeline.ingest.forms.database import read_server

    copies = {}
    for variable, sections in by_variable.items():
        fetched = read_server(variable, list(sections.values()))
        for (source, section), rows in zip(sections.items(), fetched, strict=True):
            copies[source] = _keep(rows, section, folder)
    return _repointed(project, copies)


def _source(section: FileSection) -> _Source:
    return section.database_env, section.table, section.query


def _sections(value: Any) -> Iterator[FileSection]:
    if isinstance(value, FileSection):
        yield value
    if isinstance(value, BaseModel):
        value = list(dict(value).values())
    if isinstance(value, list):
        for item in value:
            yield from _sections(item)


def _keep(rows: pl.DataFrame, section: FileSection, folder: Path) -> Path:
    plain = [k for k, kind in enumerate(rows.dtypes) if is_plain(kind)]
    what = section.name_in_database if section.table else f"the query {section.query!r}"
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"draft-{uuid.uuid4().hex}"
    rows.select(pl.nth(plain)).sort(pl.all()).rechunk().write_parquet(
        draft, metadata={COPY_OF: f"database in {section.database_env}, {what}"}
    )
    name = re.sub(r"[^\w.-]", "_", section.table or "query")
    copy = folder / file_hash(draft)[:16] / f"{name}.parquet"
    copy.parent.mkdir(exist_ok=True)
    copy.parent.touch()
    # Replacing an equal file would look like a change to a run that is reading it.
    if copy.is_file() and file_hash(copy) == file_hash(draft):
        draft.unlink()
    else:
        draft.replace(copy)
    return copy


def _repointed(value: Any, copies: dict[_Source, Path]) -> Any:
    if isinstance(value, list):
        return [_repointed(item, copies) for item in value]
    if not isinstance(value, BaseModel):
        return value
    changes = {name: new for name, old in value if (new := _repointed(old, copies)) != old}
    if isinstance(value, FileSection) and value.database_env:
        changes |= {"path": copies[_source(value)], **dict.fromkeys(_DATABASE_KEYS)}
    return value.model_copy(update=changes)
