"""What one topic adds to a set of results, and writing such a set to a folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from reserving_pipeline.reports.page import Section, render_page
from reserving_pipeline.reports.tables import write_tables


@dataclass(frozen=True)
class Chapter:
    """`tables` go under tables/, and `files` (text) beside the report, each by its relative name.

    `alerts` are single sentences on what needs a look, with their amounts if they are `Alert`s.
    """

    sections: Sequence[Section] = ()
    tables: Mapping[str, pl.DataFrame | pl.LazyFrame] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    alerts: Sequence[str] = ()


def as_appendix(title: str, chapters: Sequence[Chapter]) -> list[Chapter]:
    return [
        replace(chapter, sections=[replace(each, appendix=title) for each in chapter.sections])
        for chapter in chapters
    ]


def write_chapters(
    title: str, subtitle: str, chapters: Sequence[Chapter], folder: Path, page: str = "report.html"
) -> None:
    """Writes every table and file, then the page."""
    sections = [section for chapter in chapters for section in chapter.sections]
    texts = {name: text for chapter in chapters for name, text in chapter.files.items()}
    for chapter in chapters:
        write_tables(chapter.tables, folder / "tables")
    for name, text in {**texts, page: render_page(title, subtitle, sections)}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
